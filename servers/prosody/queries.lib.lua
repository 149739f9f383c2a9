-- Bounds what users can send to the component, whose connection also carries the verdicts.

local st = require "util.stanza";

-- Of all users together, until the component has answered.
local MAX_OPEN, MAX_OPEN_BYTES = 256, 1024 * 1024;
-- The answer repeats the id, and has to stay under the server's limit on a stanza.
local MAX_ID_BYTES = 16 * 1024;

local FORBIDDEN = { "auth", "forbidden", "Only the server's own module may ask." };
local LONG_ID = { "modify", "policy-violation", "The stanza's id is too long." };
local BUSY = { "wait", "resource-constraint", "This service has too many requests open. Please try again later." };

local function is_request(stanza)
	local kind = stanza.attr.type;
	return stanza.name ~= "presence" and kind ~= "error" and kind ~= "result" and kind ~= "headline";
end

local function start(shared, domain, link, internals)
	shared.queries[domain] = shared.queries[domain] or { count = 0, bytes = 0 };
	local open = shared.queries[domain];

	-- The component has read all that came before the hello, whether or not it could answer.
	link.on("welcome", function () open.count, open.bytes = 0, 0; end);

	local function admit(stanza)
		if stanza.tags[1] and stanza.tags[1].attr.xmlns == link.XMLNS then return FORBIDDEN; end
		if #(stanza.attr.id or "") > MAX_ID_BYTES then return LONG_ID; end
		if open.count >= MAX_OPEN or open.bytes >= MAX_OPEN_BYTES then return BUSY; end
		open.count, open.bytes = open.count + 1, open.bytes + #tostring(stanza);
	end

	local function on_stanza(event)
		-- Each host that shares the component has this hook.
		if event.jidgate_admitted or not internals.component_session(domain) then return; end
		event.jidgate_admitted = true;
		-- The component would ignore it.
		if not is_request(event.stanza) then return true; end
		local refusal = admit(event.stanza);
		if refusal then event.origin.send(st.error_reply(event.stanza, refusal[1], refusal[2], refusal[3])); end
		return refusal and true;
	end

	local function watch(activated)
		if activated ~= domain or not prosody.hosts[domain] then return; end
		for _, name in ipairs({ "message", "presence", "iq" }) do
			for _, target in ipairs({ "bare", "full", "host" }) do
				module:hook_object_event(prosody.hosts[domain].events, name.."/"..target, on_stanza, 1000);
			end
		end
	end
	watch(domain);
	module:hook_global("host-activated", watch);
end

-- Takes note of a stanza from a component.
local function note_answer(shared, session, stanza)
	local open = shared.queries[session.host];
	if not open or open.count == 0 or shared.gates[stanza.attr.to] then return; end
	open.count, open.bytes = open.count - 1, open.bytes - open.bytes / open.count;
end

return { start = start, note_answer = note_answer };
