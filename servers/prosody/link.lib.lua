-- Talks to the component: batches of questions, hellos, timeouts and outages.
--
-- A question is { slot, value, answered }, and `unauthenticated` if nobody who has logged in is
-- behind it. question:answered() is called once, and never from within link.ask(), with the
-- verdict or with nil for no answer.

local st = require "util.stanza";
local timer = require "util.timer";
local new_id = require "util.id".short;
local monotonic = require "util.time".monotonic;
local cut = module:require "cut";
local new_lane = module:require "lane".new;
-- Each require makes a copy, and the collector walks whatever is kept.
local VERSION, BUILD = module:require "slots".version, module:require "slots".build;

local XMLNS = "urn:x-jidgate:1";
-- Nothing this long is valid, so cutting it keeps the verdict.
local MAX_VALUE_BYTES = 16 * 1024;
local HELLO_SECONDS = 10;
local ESCAPES = { ["&"] = "&amp;", ["<"] = "&lt;", [">"] = "&gt;", ["\r"] = "&#13;" };
local PASS = { action = "pass" };

local function read_verdicts(payload, count)
	if payload.name ~= "verdicts" or tonumber(payload.attr.n) ~= count then return nil; end
	local verdicts = {};
	for _, v in ipairs(payload.tags) do
		local verdict = v.attr;
		verdict.action, verdict.text = verdict.action or "pass", v:get_text();
		verdicts[tonumber(verdict.i) or 0] = verdict;
	end
	return verdicts;
end

local function answer(question, verdict)
	local ok, err = pcall(question.answered, question, verdict);
	if not ok then module:log("error", "Error while acting on a verdict: %s", err); end
end

-- Whether the native library judges this host's addresses.
local function has_policy()
	return prosody.jidgate_native and prosody.jidgate_native.policies.has(module.host);
end

local function new(options, tally, internals)
	local link = { XMLNS = XMLNS, welcome = {}, has_policy = has_policy };
	local requests, lanes, open_hellos = {}, {}, 0;
	local out, stopped, epoch, last_hello = false, false, nil, 0;
	local id_prefix, last_id = new_id(), 0;
	local envelope = (" from='%s' to='%s'"):format(st.xml_escape(module.host), st.xml_escape(options.component));
	local listeners = { welcome = {}, terms = {}, epoch = {}, test = {} };

	local function tell(event, ...)
		for _, listener in ipairs(listeners[event]) do listener(...); end
	end

	-- Listens for "welcome", for "test", for "terms" whenever link.welcome is set, or for "epoch" when
	-- cached verdicts no longer hold.
	function link.on(event, listener)
		table.insert(listeners[event], listener);
	end

	local function set_welcome(welcome)
		link.welcome = welcome;
		tell("terms");
	end

	local function note_epoch(current)
		if current ~= epoch then
			epoch = current;
			tell("epoch");
		end
	end

	local function take_open_questions()
		local open = {};
		for _, request in pairs(requests) do
			request.timer:stop();
			if request.on_piece then request.on_piece(nil); end
			for _, question in ipairs(request.questions) do open[#open+1] = question; end
		end
		for _, lane in pairs(lanes) do lane.drain_into(open); end
		requests, open_hellos = {}, 0;
		return open;
	end

	-- Starts an outage.
	function link.give_up(cause)
		if cause and cause ~= out and not link.unserved then
			module:log_status("warn", "%s %s; %s until it is back", options.component, cause,
				has_policy() and "its last policy holds"
				or options.fail_closed and "stanzas that need a verdict are refused" or "stanzas pass unchecked");
		end
		out = cause or true;
		for _, question in ipairs(take_open_questions()) do answer(question, nil); end
	end

	-- The component will never judge this host, so to refuse in its absence would be for good.
	local function leave_host_alone()
		if not link.unserved then
			module:log_status("error", "Nothing is judged on %s, because %s does not serve it. Add it to "
				.."component.hosts in jidgate's configuration and restart jidgate", module.host, options.component);
		end
		out, link.unserved = true, true;
		set_welcome({});
		epoch = nil;
		tell("epoch");
		for _, question in ipairs(take_open_questions()) do answer(question, PASS); end
	end

	-- A lookup that fails says nothing of the component, so it starts no outage.
	local function fail(id, cause)
		local request = requests[id];
		if request.lane ~= lanes.stranger then return link.give_up(cause); end
		requests[id] = nil;
		request.timer:stop();
		request.lane.close_batch();
		for _, question in ipairs(request.questions) do answer(question, nil); end
	end

	-- Straight to the component's connection, so that no question can go out over s2s.
	local function send(kind, payload, request)
		last_id = last_id + 1;
		local id, overdue = id_prefix..last_id, false;
		local lookup_seconds = request.lane == lanes.stranger and (tonumber(link.welcome.strangers) or 0) / 1000 or 0;
		request.sent = monotonic();
		request.timer = module:add_timer(options.timeout + lookup_seconds, function ()
			-- If it was the server that stalled, the answer is waiting to be read.
			if not overdue then overdue = true; return 0.02; end
			fail(id, "does not answer");
		end);
		requests[id] = request;
		local session = internals.component_session(options.component);
		if session then session.send("<iq type='"..kind.."' id='"..id.."'"..envelope..">"..payload.."</iq>"); end
	end

	local function add_lane(name, size, window, attributes)
		lanes[name] = new_lane(size, window, function (questions)
			local parts = { "<ask xmlns='"..XMLNS.."'"..attributes..">" };
			for i, question in ipairs(questions) do
				parts[i+1] = "<a slot='"..question.slot.."'>"..question.text:gsub("[&<>\r]", ESCAPES).."</a>";
			end
			parts[#parts+1] = "</ask>";
			send("get", table.concat(parts), { questions = questions, lane = lanes[name] });
		end);
	end
	add_lane("routing", 256, 16, "");
	add_lane("unauthenticated", 4, 1, " unauthenticated='true'");
	add_lane("stranger", 1, 256, "");

	function link.is_up()
		return not (out or stopped) and internals.component_session(options.component) ~= nil;
	end

	-- Returns false, and never answers, in an outage.
	function link.ask(question)
		if not link.is_up() then return false; end
		question.text = cut(question.value, MAX_VALUE_BYTES);
		local lane = question.slot == "stranger" and lanes.stranger
			or question.unauthenticated and lanes.unauthenticated or lanes.routing;
		lane.add(question);
		return true;
	end

	-- on_piece() is called once, with the <policy> that starts at this offset or with nil.
	function link.get_policy(offset, on_piece)
		send("get", ("<policy xmlns='%s' offset='%d'/>"):format(XMLNS, offset), { questions = {}, on_piece = on_piece });
	end

	function link.say_hello(tested)
		if not internals.component_session(options.component) then
			return link.give_up(prosody.hosts[options.component] and "is not connected"
				or "is not a Component in this server's configuration");
		end
		local hello = st.stanza("hello", {
			xmlns = XMLNS, server = "prosody", ["server-version"] = prosody.version, version = VERSION, build = BUILD;
			reading = prosody.jidgate_native and prosody.jidgate_native.reading, ["in-process"] = has_policy() and "true" or nil;
		});
		if tested then hello:tag("tested", tested):up(); end
		if not out then tally.report(hello); end
		last_hello, open_hellos = monotonic(), open_hellos + 1;
		send("set", tostring(hello), { questions = {} });
	end

	local function on_welcome(welcome)
		if out or not epoch or welcome.mode ~= link.welcome.mode then
			module:log_status("info", welcome.mode == "observe" and "Only observing with %s: bad addresses get through"
				or "Enforcing with %s", options.component);
		end
		out, link.unserved, open_hellos = false, false, open_hellos - 1;
		set_welcome(welcome);
		note_epoch(welcome.epoch);
		tell("welcome");
	end

	local function on_reply(stanza)
		local id, payload = stanza.attr.id, stanza.tags[1];
		local request = requests[id];
		if stanza.attr.type == "error" then
			local _, condition = stanza:get_error();
			if condition == "forbidden" then return leave_host_alone(); end
			return fail(id, "answered "..tostring(condition));
		end
		local lane = request.lane;
		local verdicts = payload and (not lane and {} or read_verdicts(payload, #request.questions));
		if not verdicts or request.on_piece and not stanza:get_child("policy", XMLNS) then
			return fail(id, "gave an answer that makes no sense");
		end
		requests[id] = nil;
		request.timer:stop();
		if request.on_piece then return request.on_piece(stanza:get_child("policy", XMLNS)); end
		if not lane then return on_welcome(payload.attr); end

		note_epoch(payload.attr.epoch);
		if lane ~= lanes.stranger then tally.trip(monotonic() - request.sent); end
		lane.close_batch();
		for i, question in ipairs(request.questions) do answer(question, verdicts[i] or PASS); end
	end

	local function on_iq(event)
		local origin, stanza = event.origin, event.stanza;
		-- Anyone can write a `from`. Only the connection proves who speaks.
		if origin ~= internals.component_session(options.component) then return; end
		local kind = stanza.attr.type;
		local changed = kind == "set" and stanza:get_child("changed", XMLNS);
		if changed then
			origin.send(st.reply(stanza));
			if changed.attr.test then
				tell("test", changed.attr.test);
			else
				tell("epoch");
				link.say_hello();
			end
			return true;
		elseif (kind == "result" or kind == "error") and requests[stanza.attr.id] then
			on_reply(stanza);
			return true;
		end
	end

	local function on_connected(session)
		if session.host == options.component then internals.favour(session.conn); end
		internals.on_component_connected(session);
	end

	-- Every component, since another may connect while jidgate is out.
	local function watch_component(domain)
		local host, session = prosody.hosts[domain], internals.component_session(domain);
		if host.type ~= "component" then return; end
		if session then on_connected(session); end
		module:hook_object_event(host.events, "component-authenticated", function (event)
			on_connected(event.session);
		end);
		if domain ~= options.component then return; end
		module:hook_object_event(host.events, "component-disconnected", function (event)
			if event.session.type == "component" then link.give_up("is not connected"); end
		end);
	end

	function link.start(kept)
		module:hook("iq/host", on_iq, 100);
		module:hook_global("host-activated", watch_component);
		for domain in pairs(prosody.hosts) do watch_component(domain); end
		module:add_timer(1, function ()
			local due = not link.unserved and (out or not tally.is_empty()) or monotonic() - last_hello >= HELLO_SECONDS;
			if due and open_hellos == 0 then link.say_hello(); end
			return 1;
		end);

		if internals.component_session(options.component) then link.say_hello(); end
		local before = kept.link or { questions = {} };
		kept.link = nil;
		set_welcome(before.welcome or {});
		while before.questions[1] and link.ask(before.questions[#before.questions]) do
			table.remove(before.questions);
		end
	end

	-- After a reload, start() asks the open questions again. Any that it leaves go unanswered.
	function link.stop(kept)
		stopped = true;
		local open = take_open_questions();
		kept.link = { questions = open, welcome = link.welcome };
		timer.add_task(0, function ()
			for _, question in ipairs(open) do answer(question, nil); end
		end);
	end

	return link;
end

return { new = new };
