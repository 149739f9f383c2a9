-- Lets a session's input go on, or holds it in order until its verdicts are in.
--
-- A hold is released all at once, which keeps an XEP-0198 ack from leaving before the stanzas that
-- it covers have been handled.

local async = require "util.async";
local is_stanza = require "util.stanza".is_stanza;
local resourceprep = require "util.encodings".stringprep.resourceprep;
local sessionmanager = require "core.sessionmanager";
local note_answer = module:require "queries".note_answer;

-- Reading goes on this far into a hold, so that a burst is asked about in few round trips.
local READ_AHEAD_BYTES = 32 * 1024;
-- Input that keeps coming past this takes the socket out of the poll set.
local STOP_FIRMLY_AT = 1000;
-- Only BOSH, which cannot be paused, gets this far.
local MAX_HELD = 20000;

local UNAUTHENTICATED = { c2s_unauthed = true, s2sin_unauthed = true, s2sout_unauthed = true, component_unauthed = true };

local function new(shared, questions, bounce, internals)
	local gates, holds, early = shared.gates, shared.holds, shared.early;

	local function refuse(origin, gate, element, refusal)
		if not element then
			bounce.close_stream(origin, refusal.verdict);
		elseif origin.direction then
			bounce.to_peer(origin, element, refusal, questions.local_host_of_peer(origin));
		elseif origin.type == "component" then
			bounce.to_component(origin, element, refusal, gate.host);
		else
			bounce.to_client(origin, element, refusal);
		end
	end

	local function count_peer(origin, gate, element, malformed)
		local domain = gate.link.welcome.peers and element and not element.attr.xmlns
			and bounce.authenticated_peer(origin, element);
		if domain then gate.tally.peer(domain, malformed); end
	end

	-- Acts on the verdicts, and returns whether the element may go on. A stream header has no element.
	local function passes(origin, gate, element, checks)
		local culprit, sender_fault, recipient, unanswered, malformed;
		for _, check in ipairs(checks) do
			local verdict = check.verdict;
			-- A plain address is asked about only in case it has moved, and only a recipient is gone.
			unanswered = unanswered or not (verdict or check.plain);
			if check.role == "sender" and bounce.has_only_moved(verdict) then verdict = nil; end
			malformed = malformed or check.role and verdict and verdict.part and verdict.action ~= "exempt";
			if check.role == "recipient" then recipient = check; end
			if verdict and verdict.action == "bounce" then
				culprit = culprit or check;
				sender_fault = sender_fault or check.role == "sender" and verdict;
			end
		end
		local verdict = culprit and bounce.with_useful_advice(culprit, element);
		if unanswered and not verdict then
			local can_answer = not element or bounce.may_answer(element);
			verdict = gate.options.fail_closed and can_answer and bounce.OUTAGE;
			gate.tally.unchecked(verdict and "refused" or "passed");
		elseif origin.direction then
			count_peer(origin, gate, element, malformed);
		end
		if verdict then
			refuse(origin, gate, element, { verdict = verdict, sender_fault = sender_fault, recipient = recipient });
		end
		return not verdict;
	end

	local function release_one(session, hold, entry)
		local item, successor = entry.item, shared.resumed_as[session];
		if successor then return item and not successor.destroyed and internals.take_over(successor, item); end
		local is_routed = item and is_stanza(item) and not item.attr.xmlns;
		local origin = session;
		if session.destroyed then origin = is_routed and hold.stand_in; end
		if not origin then return; end
		if is_routed and not entry.counted then internals.count_late(origin); end
		if entry.checks and not passes(origin, entry.gate, item, entry.checks) or not item then return; end
		if origin == session then hold.deliver(session, item); else prosody.core_process_stanza(origin, item); end
	end

	local function release(session, hold)
		holds[session] = nil;
		if hold.conn then internals.read_again(hold.conn); end
		for _, entry in ipairs(hold) do
			local ok, err = pcall(release_one, session, hold, entry);
			if not ok then module:log("error", "Error while releasing a stanza: %s", err); end
		end
		local unbind = hold.unbind;
		-- A new connection means that the session was resumed meanwhile.
		if unbind and (session.conn == nil or session.conn == unbind.conn) then
			sessionmanager.destroy_session(session, unbind.error);
		end
		for _, wake in ipairs(hold.waiters) do wake(); end
	end

	local function enqueue(session, hold, entry)
		if not holds[session] then
			holds[session] = hold;
			if session.direction or session.type == "component" then hold.stand_in = internals.stand_in(session); end
		end
		hold[#hold+1] = entry;
		local read = internals.bytes_read(session);
		hold.read_until = hold.read_until or read and read + READ_AHEAD_BYTES;
		if read and read < hold.read_until then return; end
		hold.conn = internals.connection(session);
		if hold.conn then internals.stop_reading(hold.conn, #hold >= STOP_FIRMLY_AT); end
	end

	local function new_hold(session, deliver)
		local hold = { open = 0, deliver = deliver, waiters = {} };
		function hold.on_verdict()
			hold.open = hold.open - 1;
			if hold.open == 0 then release(session, hold); end
		end
		return hold;
	end

	local function submit(session, item, deliver, gate, checks)
		local hold = holds[session];
		if hold and #hold >= MAX_HELD and gate and item and bounce.may_answer(item) then
			return refuse(session, gate, item, { verdict = bounce.OVERFLOW, recipient = {} });
		elseif hold and #hold >= 2 * MAX_HELD then
			return session:close("resource-constraint");
		end
		if checks then
			hold = hold or new_hold(session, deliver);
			local unauthenticated = UNAUTHENTICATED[session.type];
			for _, check in ipairs(checks) do
				check.unauthenticated = unauthenticated;
				if gate.verdicts.fetch(check, hold.on_verdict) then hold.open = hold.open + 1; end
			end
		end
		if hold and hold.open > 0 then
			enqueue(session, hold, { item = item, gate = gate, checks = checks, counted = internals.is_counting(session) });
		elseif (not checks or passes(session, gate, item, checks)) and item then
			return deliver(session, item);
		end
	end

	local api = {};

	-- Takes each stanza, other element and stream event of a session.
	function api.admit(session, item, deliver)
		if not holds[session] and questions.is_everyday(gates, session, item) then return deliver(session, item); end
		if is_stanza(item) then
			if session.type == "c2s_unauthed" then early[item] = true; end
			if session.type == "component" then note_answer(shared, session, item); end
			if session.direction and shared.spelling and shared.spelling.incoming(session, item) then return; end
			local gate, checks = questions.of_element(gates, session, item);
			if gate and not checks and session.direction then count_peer(session, gate, item, false); end
			if not checks and not holds[session] then return deliver(session, item); end
			return submit(session, item, deliver, gate, checks);
		end
		-- The parser refuses what follows a header until that is handled, so its checks come after it.
		local header = internals.stream_header(item);
		if not header then internals.check_header_seen(session); end
		submit(session, item, deliver);
		if header and not session.destroyed then
			local gate, checks = questions.of_header(gates, session, header);
			if checks then submit(session, nil, deliver, gate, checks); end
		end
	end

	-- A stanza that was read before its sender had logged in was judged without knowing the account.
	function api.judge_early_stanza(event)
		local session, stanza = event.origin, event.stanza;
		if not early[stanza] then return; end
		early[stanza] = nil;
		local gate, checks = questions.of_element(gates, session, stanza);
		if not checks then return; end
		for _, check in ipairs(checks) do
			local wait, wake = async.waiter();
			if gate.verdicts.fetch(check, wake) then wait(); end
			if session.destroyed then return true; end
		end
		if internals.connection(session) then internals.read_again(session.conn); end
		return not passes(session, gate, stanza, checks) or nil;
	end

	-- A client that sends and disconnects stays bound until what it sent has gone on.
	function api.delay_unbind(event)
		local hold = holds[event.session];
		if not hold then return; end
		hold.unbind = { error = event.error, conn = event.session.conn };
		internals.take_no_more(event.session);
		return true;
	end

	-- Otherwise the old session would be unbound later, and take the new one's resource with it.
	function api.wait_for_old_session(event)
		local session, resource = event.session, resourceprep(event.resource or "");
		local function held_sibling()
			local account = prosody.hosts[module.host].sessions[session.username];
			for _, sibling in pairs(account and account.sessions or {}) do
				if holds[sibling] and (holds[sibling].unbind or sibling.resource == resource) then
					return holds[sibling];
				end
			end
		end
		for hold in held_sibling do
			if not async.ready() then
				event.error = bounce.OVERFLOW;
				return false;
			end
			local wait, wake = async.waiter();
			table.insert(hold.waiters, wake);
			wait();
			if session.destroyed then return false; end
			if internals.connection(session) then internals.read_again(session.conn); end
		end
	end

	return api;
end

return { new = new };
