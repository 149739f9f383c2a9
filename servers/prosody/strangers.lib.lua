-- The policy for strangers: a remote sender whom the recipient has had nothing to do with.
--
-- Waiting stanzas leave the stream, so that the contacts who share it are not held up.

local jid = require "util.jid";
local new_cache = require "util.cache".new;
local monotonic = require "util.time".monotonic;
local rostermanager = require "core.rostermanager";

-- Pairs of user and remote address that the user wrote to. The oldest are forgotten.
local MAX_CONVERSATIONS = 100000;
-- Stanzas that wait for verdicts. One more sends its domain's stanzas on unjudged.
local MAX_WAITING = 10000;

local function is_approach(stanza)
	local kind = stanza.attr.type;
	return stanza.name == "message" and kind ~= "error" or stanza.name == "presence" and kind == "subscribe";
end

local function has_sent_presence(user, sender)
	local account = prosody.hosts[module.host].sessions[user];
	for _, session in pairs(account and account.sessions or {}) do
		for address in pairs(session.directed or {}) do
			if jid.bare(address) == sender then return true; end
		end
	end
end

local function start(options, link, tally, bounce, internals, kept)
	kept.conversations = kept.conversations or new_cache(MAX_CONVERSATIONS);
	-- By domain: the waiting stanzas in order, and the pairs of addresses that they are between.
	kept.strangers = kept.strangers or { domains = {}, count = 0 };
	local conversations, waiting = kept.conversations, kept.strangers;
	local cache = new_cache(options.cache_size);
	link.on("epoch", function () cache:clear(); end);

	local function is_known(user, sender, domain)
		if conversations:get(user.." "..sender) or has_sent_presence(user, sender) then return true; end
		local roster, err = rostermanager.load_roster(user, module.host);
		-- A domain in the roster is a gateway, whose contacts may not be there.
		return err ~= nil or roster[sender] ~= nil or roster[domain] ~= nil;
	end

	-- Returns true if the stanza was refused.
	local function apply(stanza, verdict)
		if verdict.action ~= "bounce" then return nil; end
		module:send(bounce.stanza(stanza, verdict, stanza.attr.to, stanza.attr.from, module.host));
		return true;
	end

	local function release(domain, queue, verdict)
		if waiting.domains[domain] ~= queue then return; end
		waiting.domains[domain], waiting.count = nil, waiting.count - #queue;
		for i, entry in ipairs(queue) do
			local judged = verdict and entry.is_stranger;
			if judged and i > 1 then tally.verdict("stranger", "cache", verdict); end
			if not (judged and apply(entry.stanza, verdict)) then
				waiting.releasing = entry.stanza;
				local origin = entry.origin.destroyed and queue.stand_in or entry.origin;
				local ok, err = pcall(prosody.core_post_stanza, origin, entry.stanza);
				if not ok then module:log("error", "Error while releasing a stanza: %s", err); end
			end
		end
		waiting.releasing = nil;
	end

	local function ask(domain, origin)
		local queue = { pairs = {}, stand_in = internals.stand_in(origin) };
		local asked = link.ask({ slot = "stranger", value = domain, answered = function (_, verdict)
			if verdict then cache:set(domain, { verdict = verdict, expires = monotonic() + (tonumber(verdict.ttl) or 0) }); end
			release(domain, queue, verdict);
		end });
		waiting.domains[domain] = asked and queue or nil;
		return waiting.domains[domain];
	end

	local function on_incoming(event)
		local origin, stanza = event.origin, event.stanza;
		if not (link.welcome.strangers or waiting.count > 0) or not origin.direction or origin.dummy
		or stanza == waiting.releasing then return; end
		local user, sender, domain = jid.node(stanza.attr.to), jid.bare(stanza.attr.from), jid.host(stanza.attr.from);
		if not user or not sender then return; end
		local pair, queue = user.." "..sender, waiting.domains[domain];

		local cached = cache:get(domain);
		local verdict = cached and cached.expires > monotonic() and cached.verdict;
		-- A domain that passes spares the look at the roster.
		local is_stranger = link.welcome.strangers and is_approach(stanza)
			and not (verdict and verdict.action == "pass") and not is_known(user, sender, domain);
		if not (queue and queue.pairs[pair]) then
			if not is_stranger then return; end
			if verdict then
				tally.verdict("stranger", "cache", verdict);
				return apply(stanza, verdict);
			end
			queue = queue or ask(domain, origin);
			if not queue then return; end
		end
		queue[#queue+1], queue.pairs[pair] = { origin = origin, stanza = stanza, is_stranger = is_stranger }, true;
		waiting.count = waiting.count + 1;
		if waiting.count > MAX_WAITING then release(domain, queue, nil); end
		return true;
	end

	local function on_outgoing(event)
		if not link.welcome.strangers then return; end
		local stanza = event.stanza;
		local to, kind = stanza.attr.to, stanza.attr.type;
		local begins = stanza.name == "message" and kind ~= "error" or not kind or kind == "subscribe";
		if begins and to and not prosody.hosts[jid.host(to)] then
			conversations:set(event.origin.username.." "..jid.bare(to), true);
		end
	end

	-- Most servers never judge strangers, and so need not run these for each stanza.
	local is_hooked = false;
	local function hook_once_needed()
		if is_hooked or not (link.welcome.strangers or waiting.count > 0) then return; end
		is_hooked = true;
		for _, name in ipairs({ "message", "presence", "iq" }) do
			for _, target in ipairs({ "bare", "full", "host" }) do
				if target ~= "host" then module:hook(name.."/"..target, on_incoming, 1000); end
				if name ~= "iq" then module:hook("pre-"..name.."/"..target, on_outgoing, 1000); end
			end
		end
	end
	link.on("terms", hook_once_needed);
end

return { start = start };
