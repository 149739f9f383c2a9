-- mod_jidgate: enforces the RFC 7622 address format by asking the jidgate component.
-- It knows no Unicode. docs/module-protocol.md in jidgate's manual says what it asks, and when.

local internals = module:require "internals";
internals.check(module:require "slots".newest_tested);

-- Components under a host are judged on that host's behalf.
local loader = module:require "loader";
if module:get_host_type() ~= "local" then return loader.start(); end

local function positive(name, default)
	local value = module:get_option_number(name, default);
	assert(value and value > 0, name.." must be a number above 0");
	return value;
end

local options = {
	component = assert(module:get_option_string("jidgate_component") or loader.component(),
		'jidgate_component must name the component, as in jidgate_component = "jid.'..module.host..'"');
	fail_closed = module:get_option_boolean("jidgate_fail_closed", false);
	timeout = positive("jidgate_timeout", 3);
	cache_size = math.ceil(positive("jidgate_cache_size", 10000));
	rescan = positive("jidgate_rescan", 300);
};

-- The longest answer that the component sends. Prosody closes its stream over one above the limit.
local MAX_ANSWER_BYTES = 256 * 1024;
local global = module:context("*");
local size_limit = global:get_option_number("component_stanza_size_limit", global:get_option_number("s2s_stanza_size_limit"));
if size_limit and size_limit < MAX_ANSWER_BYTES then
	module:log("warn", "Set component_stanza_size_limit to at least %d, or a long answer will disconnect %s",
		MAX_ANSWER_BYTES, options.component);
end

-- One for the whole server. It outlives a reload, and so do the stanzas that it holds.
local shared = module:shared("/*/jidgate/shared");
shared.gates = shared.gates or {};
shared.holds = shared.holds or {};
shared.early = shared.early or setmetatable({}, { __mode = "k" });
shared.resumed_as = shared.resumed_as or setmetatable({}, { __mode = "k" });
shared.queries = shared.queries or {};
shared.kept = shared.kept or {};
shared.kept[module.host] = shared.kept[module.host] or {};
local kept = shared.kept[module.host];

local tally = module:require "tally".new(kept);
local link = module:require "link".new(options, tally, internals);
local native = prosody.jidgate_native;
local verdicts = module:require "verdicts".new(options, link, tally, native and native.policies);
local questions = module:require "questions";
local bounce = module:require "bounce";

shared.gates[module.host] = {
	host = module.host;
	options = options;
	link = link;
	tally = tally;
	verdicts = verdicts;
};

local hold = module:require "hold".new(shared, questions, bounce, internals);
shared.admit = hold.admit;
if native then
	module:require "handover".start(link, native.policies);
	module:require "spelling".start(shared, bounce, internals);
end
internals.intercept(shared);

local accounts = module:require "accounts".new(options, link, kept);
module:require "registration".start(link, tally, accounts, questions, bounce, internals, kept);
module:require "strangers".start(options, link, tally, bounce, internals, kept);
module:require "queries".start(shared, options.component, link, internals);

module:hook("pre-stanza", hold.judge_early_stanza, 1000);
module:hook("pre-resource-unbind", hold.delay_unbind, 1000);
module:hook("pre-resource-bind", hold.wait_for_old_session, 1000);
internals.on_resumed(function (session, newcomer) shared.resumed_as[newcomer] = session; end);
module:hook_global("server-stopping", function () link.give_up(); end, 1000);

link.start(kept);

function module.unload()
	shared.gates[module.host] = nil;
	link.stop(kept);
	if not module.reloading then shared.kept[module.host] = nil; end
end
