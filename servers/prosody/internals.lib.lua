-- Everything that depends on Prosody's private state, and nothing else does.
--
-- No public hook sees a raw address, can make its stanza wait, and fires for every kind of stream.
-- So the module stands in front of each session's runner, where stanzas and the end of the stream
-- pass in order.

local async = require "util.async";
local filters = require "util.filters";

local internals = {};

function internals.check()
	local runner = async.runner();
	assert(type(runner.run) == "function" and rawget(runner, "run") == nil and filters.add_filter_hook
		and prosody.core_process_stanza and prosody.core_post_stanza and prosody.core_route_stanza,
		"this version of Prosody lacks what mod_jidgate relies on, so nothing is enforced");
end

-- Last of the filters, so that adding it while they run moves none of them.
local function meter(session)
	session.jidgate_bytes_read = session.jidgate_bytes_read or 0;
	filters.add_filter(session, "bytes/in", function (data)
		session.jidgate_bytes_read = (session.jidgate_bytes_read or 0) + #data;
		return data;
	end, -1e6);
end

-- How much a session has read so far, unless it is of a kind that has no filters.
function internals.bytes_read(session)
	return session.jidgate_bytes_read;
end

local function intercept_runner(shared, session)
	local runner = session.thread;
	if not runner or rawget(runner, "run") then return; end
	meter(session);
	local run = runner.run;
	local function deliver(_, item) return run(runner, item); end
	function runner.run(_, item)
		-- Without an item, the runner is being told to go on with its own queue.
		if item == nil then return run(runner); end
		return shared.admit(session, item, deliver);
	end
end

-- A client's runner is made after its filters, so the first read brings it to light.
local function intercept_session(shared, session)
	if session.thread then return intercept_runner(shared, session); end
	filters.add_filter(session, "bytes/in", function (data)
		intercept_runner(shared, session);
		return data;
	end, 1e6);
end

-- mod_component has neither filters nor a runner: it calls the router through a local variable.
local function intercept_components(shared, session)
	local dispatch = session.dispatch_stanza;
	for index = 1, dispatch and debug.getinfo(dispatch, "u").nups or 0 do
		local name, process = debug.getupvalue(dispatch, index);
		if name == "core_process_stanza" then
			if process == shared.component_hook then return; end
			function shared.component_hook(origin, stanza)
				return shared.admit(origin, stanza, process);
			end
			debug.setupvalue(dispatch, index, shared.component_hook);
			return;
		end
	end
	module:log("warn", "This version of Prosody hides other components' stanzas, so those are not checked");
end

-- Sends every stanza and stream event through shared.admit, from now on and for good.
function internals.intercept(shared)
	function internals.on_component_connected(session) intercept_components(shared, session); end
	if shared.intercepting then return; end
	shared.intercepting = true;
	filters.add_filter_hook(function (session) intercept_session(shared, session); end);
	for _, name in ipairs({ "c2s", "s2s", "bosh" }) do
		for _, session in pairs(module:shared("/*/"..name.."/sessions")) do
			intercept_runner(shared, session);
		end
	end
	-- Hibernating sessions have no connection to be listed under.
	for _, session in pairs(prosody.full_sessions) do intercept_runner(shared, session); end
end

-- The authenticated session of an external component, if it is connected.
function internals.component_session(domain)
	local host = prosody.hosts[domain];
	local mod_component = host and host.modules.component;
	return mod_component and mod_component.session or nil;
end

-- The account whose password a session has been invited to reset, if any.
function internals.account_to_reset(session)
	local data = session.validated_invite and session.validated_invite.additional_data;
	return data and data.allow_reset;
end

-- The attributes of a stream header, if that is what the runner was given.
function internals.stream_header(item)
	return item.stream == "opened" and item.attr or nil;
end

-- The connection to stop reading from. BOSH has none of its own.
function internals.connection(session)
	return not session.requests and session.conn or nil;
end

-- A socket that its peer has closed is read even while paused, unless it leaves the poll set.
function internals.stop_reading(conn, firmly)
	if conn.pause and conn._wantread ~= false then conn:pause(); end
	if firmly and conn.del and conn.conn then conn:del(); end
end

function internals.read_again(conn)
	if not conn.resume or not conn.conn then return; end
	if conn.del and conn._wantread == nil then conn:add(false, true); end
	-- A rate limit has paused it too, and will resume it.
	if conn._pausefor then return; end
	conn:resume();
	-- resume() overlooks bytes that TLS has already decrypted.
	if conn.pausefor and conn.conn.dirty and conn.conn:dirty() then conn:pausefor(0); end
end

-- XEP-0198 counts a stanza when it is parsed, which misses one held behind its <enable/>.
function internals.is_counting(session)
	return session.handled_stanza_count ~= nil;
end

function internals.count_late(session)
	if session.handled_stanza_count then
		session.handled_stanza_count = session.handled_stanza_count + 1;
	end
end

-- Has what is sent to a departed client stored or returned. XEP-0198 sees to that itself.
function internals.take_no_more(session)
	if not session.smacks then function session.send() return false; end end
end

-- A resumed session goes on feeding its old connection's parser, which a hold leaves in the middle
-- of a stanza. The new connection's parser belongs to it already.
function internals.on_resumed(event)
	event.resumed.data = event.origin.data or event.resumed.data;
	meter(event.resumed);
end

-- Prosody empties a server's or component's session when it ends. This copy can still be the
-- origin of the stanzas that it sent.
function internals.stand_in(session)
	local copy = {};
	for key, value in pairs(session) do copy[key] = value; end
	function copy.send(stanza) return prosody.core_route_stanza(nil, stanza); end
	function copy.close() end
	copy.sends2s = copy.close;
	return copy;
end

return internals;
