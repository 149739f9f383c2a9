-- Everything that depends on Prosody's private state, and nothing else does.
--
-- No public hook sees a raw address, can make its stanza wait, and fires for every kind of stream.
-- So the module stands in front of each session's runner, where stanzas and the end of the stream
-- pass in order.

local async = require "util.async";
local filters = require "util.filters";
local is_stanza = require "util.stanza".is_stanza;

local internals = {};

local function numbers(version)
	local major, minor, patch = version:match("^(%d+)%.(%d+)%.?(%d*)");
	return major and (major * 1000 + minor) * 1000 + (tonumber(patch) or 0);
end

local function passes_items_by_run()
	local seen;
	local runner = async.runner(function (item) seen = item; end);
	if type(runner.run) ~= "function" or rawget(runner, "run") then return false; end
	runner:run(runner);
	return seen == runner;
end

function internals.check(newest_tested)
	for what, holds in pairs({
		["runners"] = passes_items_by_run();
		["filters"] = filters.add_filter_hook and filters.add_filter or false;
		["router"] = prosody.core_process_stanza and prosody.core_post_stanza and prosody.core_route_stanza or false;
	}) do
		assert(holds, "mod_jidgate cannot work with the "..what.." of this version of Prosody, so nothing is enforced");
	end
	if (numbers(prosody.version) or math.huge) > numbers(newest_tested) then
		module:log("warn", "mod_jidgate is not tested with Prosody %s, only up to %s. Look for a newer jidgate",
			prosody.version, newest_tested);
	end
end

local function count_bytes(data, session)
	session.jidgate_bytes_read = (session.jidgate_bytes_read or 0) + #data;
	return data;
end

-- Last of the filters, so that adding it while they run moves none of them. It moves with the
-- others to a session that is resumed.
local function meter(session)
	session.jidgate_bytes_read = session.jidgate_bytes_read or 0;
	filters.add_filter(session, "bytes/in", count_bytes, -1e6);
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
	return (item.event == "streamopened" or item.stream == "opened") and item.attr or nil;
end

-- A peer's stream starts with its header. No check at load can see how a runner is told of one.
function internals.check_header_seen(session)
	if session.direction == "incoming" and session.notopen and not internals.misses_headers then
		internals.misses_headers = true;
		module:log("error", "This version of Prosody hides stream headers, so those are not checked");
	end
end

-- A busy server reads a few kilobytes of each connection in turn, which would keep answers waiting.
function internals.favour(conn)
	if conn.setoption then conn:setoption("tcp-nodelay", true); end
	if conn.set_mode then conn:set_mode(256 * 1024); end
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

-- Calls back with a session that is resumed, and the new one that it takes its connection from.
function internals.on_resumed(callback)
	local function resumed(session, newcomer)
		-- Up to 13.0.1 it goes on feeding its old connection's parser, which a hold leaves in the
		-- middle of a stanza. The newcomer's parser belongs to it already.
		session.data = newcomer.data or session.data;
		callback(session, newcomer);
	end
	if require "core.sessionmanager".update_session then
		-- By the time of the other event, the newcomer's `data` is a stub that discards.
		module:hook_global("c2s-session-updated", function (event) resumed(event.session, event.from_session); end);
	else
		module:hook("smacks-hibernation-end", function (event) resumed(event.resumed, event.origin); end);
	end
end

-- Hands a session what its connection had read before it was resumed.
function internals.take_over(session, item)
	if is_stanza(item) then item = session.filter("stanzas/in", item); end
	if item then session.thread:run(item); end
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
