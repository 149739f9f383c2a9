-- Finds the addresses to ask about. Each that is not known to pass becomes a check.

local jid = require "util.jid";
local nameprep = require "util.encodings".stringprep.nameprep;
local is_plain = module:require "plain";

local hosts = prosody.hosts;
local XMLNS_BIND = "urn:ietf:params:xml:ns:xmpp-bind";
local GETS_RID = { unavailable = true, unsubscribe = true, unsubscribed = true };

local payload_paths, register_paths, element_paths = {}, {}, {};
for _, path in ipairs(module:require "slots".paths) do
	table.insert(path.top and element_paths or path.slot == "register" and register_paths or payload_paths, path);
end

local function matches(element, step)
	return (not step.name or element.name == step.name and element.attr.xmlns == step.xmlns)
		and (not step.attribute or (step.values[element.attr[step.attribute]] or false) == step.wanted);
end

local function walk(element, path, depth, found)
	local step = path[depth];
	if not step then
		local value = path.attribute and element.attr[path.attribute] or not path.attribute and element:get_text();
		if value and (path.attribute or value ~= "") then found(path.slot, value); end
		return;
	end
	-- A list, not recursion: the sender chooses the depth.
	local parents = { element };
	while parents[1] do
		for _, child in ipairs(table.remove(parents).tags) do
			if matches(child, step) then walk(child, path, depth + 1, found); end
			if step.any_depth and child.tags[1] then parents[#parents+1] = child; end
		end
	end
end

local function add(checks, gate, slot, value, is_sender)
	local check = value and gate.verdicts.check(slot, value, is_sender);
	if not checks then return check and { check }; end
	checks[#checks+1] = check;
	return checks;
end

local function add_own_address(checks, gate, session)
	local own = session.full_jid or session.username and jid.join(session.username, session.host);
	if own and (own == session.jidgate_plain_address or is_plain("from", own)) then
		session.jidgate_plain_address = own;
		gate.tally.passed("from", "shortcut");
		return checks;
	end
	return add(checks, gate, "from", own, true);
end

local function add_paths(checks, gate, element, paths)
	local function found(slot, value) checks = add(checks, gate, slot, value); end
	for _, path in ipairs(paths) do
		if not path.top or matches(element, path.top) then walk(element, path, 1, found); end
	end
	return checks;
end

local function add_both(gate, attr, to_slot, from_slot)
	return add(add(nil, gate, to_slot, attr.to), gate, from_slot, attr.from, true);
end

-- The gate of a local host, or of the host that a component's domain is under.
local function gate_of(gates, domain)
	if not domain or gates[domain] then return gates[domain]; end
	domain = hosts[domain] and domain or nameprep((domain:gsub("%.$", "")));
	if not hosts[domain] or hosts[domain].type == "local" then return gates[domain]; end
	repeat
		domain = domain:match("%.(.+)$");
	until not domain or gates[domain];
	return gates[domain];
end

local function is_for_the_server(session, to)
	if not to then return true; end
	local node, host, resource = jid.prepped_split(to);
	if node then return node == session.username and host == session.host and not resource; end
	return hosts[host] and hosts[host].type == "local";
end

local function of_client(gate, session, stanza)
	local attr = stanza.attr;
	if attr.xmlns then return add_paths(nil, gate, stanza, element_paths); end
	local checks = add(nil, gate, "to", attr.to);
	if stanza.name ~= "iq" or not is_for_the_server(session, attr.to) then
		checks = add_own_address(checks, gate, session);
		-- Prosody also takes a bind that is addressed to one of its components.
		if session.resource or not stanza:get_child("bind", XMLNS_BIND) then return checks; end
	end
	return attr.type == "set" and add_paths(checks, gate, stanza, payload_paths) or checks;
end

local questions = {};

function questions.local_host_of_peer(session)
	return session.direction == "outgoing" and session.from_host or session.to_host;
end

-- Most of all traffic is messages between plain addresses, so these skip the general path.
function questions.is_everyday(gates, session, item)
	local own, gate = session.jidgate_plain_address, gates[session.host];
	if not (own and own == session.full_jid and gate and item.name == "message") then return false; end
	local to = item.attr.to;
	if not (to and is_plain("to", to)) then return false; end
	gate.tally.everyday();
	return true;
end

-- The gate in charge of an element, if any, and its checks, if any.
function questions.of_element(gates, session, element)
	local attr = element.attr;
	if element.name == "presence" and GETS_RID[attr.type] then return nil; end

	if session.direction then
		local gate = gate_of(gates, jid.host(attr.to)) or gate_of(gates, questions.local_host_of_peer(session));
		if gate and not attr.xmlns then
			return gate, add_both(gate, attr, "to", "from");
		elseif gate and attr.xmlns == "jabber:server:dialback" and not attr.type then
			return gate, add_both(gate, attr, "dialback", "dialback");
		end
	elseif session.type == "component" then
		for _, gate in pairs(gates) do
			if session.host == gate.options.component then return nil; end
		end
		local gate = not attr.xmlns and (gate_of(gates, session.host) or gate_of(gates, jid.host(attr.to)));
		if gate then return gate, add_both(gate, attr, "component", "component"); end
	elseif gates[session.host] then
		return gates[session.host], of_client(gates[session.host], session, element);
	end
end

function questions.of_header(gates, session, attr)
	local gate = session.direction == "incoming" and gate_of(gates, attr.to);
	if not gate then return nil; end
	-- Prosody itself writes an empty `from` when it has none to give.
	return gate, add_both(gate, { to = attr.to, from = attr.from ~= "" and attr.from or nil }, "stream", "stream");
end

-- Every name in a registration request. The server may pick any of them.
function questions.usernames(stanza)
	local names = {};
	for _, path in ipairs(register_paths) do
		walk(stanza, path, 1, function (_, name) names[#names+1] = name; end);
	end
	return names;
end

return questions;
