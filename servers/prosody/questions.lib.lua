-- Finds the addresses to ask about. Each that is not known to pass becomes a check.

local jid = require "util.jid";
local nameprep = require "util.encodings".stringprep.nameprep;
local is_plain = module:require "plain";

local hosts = prosody.hosts;
local GETS_RID = { unavailable = true, unsubscribe = true, unsubscribed = true };

local iq_paths, message_paths, register_paths, element_paths = {}, {}, {}, {};
local MESSAGE_PAYLOADS = {};
for _, path in ipairs(module:require "slots".paths) do
	table.insert(path.top and element_paths or path.in_message and message_paths
		or path.slot == "register" and register_paths or iq_paths, path);
	if path.in_message then MESSAGE_PAYLOADS[path[1].xmlns] = true; end
end

local function matches(element, step)
	if step.name and (element.name ~= step.name or element.attr.xmlns ~= step.xmlns) then return false; end
	for _, test in ipairs(step) do
		if (test.values[element.attr[test.attribute]] or false) ~= test.wanted then return false; end
	end
	return true;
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

local function add(checks, gate, slot, value, role)
	local check = value and gate.verdicts.check(slot, value, role);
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
	return add(checks, gate, "from", own, "sender");
end

local function add_paths(checks, gate, element, paths)
	local function found(slot, value) checks = add(checks, gate, slot, value); end
	for _, path in ipairs(paths) do
		if not path.top or matches(element, path.top) then walk(element, path, 1, found); end
	end
	return checks;
end

local function add_both(gate, attr, to_slot, from_slot)
	return add(add(nil, gate, to_slot, attr.to, "recipient"), gate, from_slot, attr.from, "sender");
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

local function has_payload(message)
	local tags = message.tags;
	for i = 1, #tags do
		if MESSAGE_PAYLOADS[tags[i].attr.xmlns] then return true; end
	end
end

-- A payload counts where this server or one of its services acts on it, not where it is routed.
local function add_payload(checks, gate, stanza)
	local to, name = stanza.attr.to, stanza.name;
	if not (name == "iq" and stanza.attr.type == "set" or name == "message" and has_payload(stanza)) then return checks; end
	local node, domain, resource = jid.prepped_split(to or gate.host);
	local host = hosts[domain];
	if not host or node and resource or name == "message" and host.type == "local" then return checks; end
	return add_paths(checks, gate, stanza, name == "iq" and iq_paths or message_paths);
end

local function is_own_affair(session, iq)
	if not iq.attr.to then return true; end
	local node, host, resource = jid.prepped_split(iq.attr.to);
	if node then return node == session.username and host == session.host and not resource; end
	return hosts[host] and hosts[host].type == "local";
end

local function of_client(gate, session, stanza)
	if stanza.attr.xmlns then return add_paths(nil, gate, stanza, element_paths); end
	local checks = add(nil, gate, "to", stanza.attr.to, "recipient");
	if stanza.name ~= "iq" or not is_own_affair(session, stanza) then checks = add_own_address(checks, gate, session); end
	return add_payload(checks, gate, stanza);
end

local questions = {};

function questions.local_host_of_peer(session)
	return session.direction == "outgoing" and session.from_host or session.to_host;
end

-- Most of all traffic is a client's messages between valid addresses, so these skip the general path.
function questions.is_everyday(gates, session, item)
	local own, gate = session.full_jid, gates[session.host];
	if not (own and gate and item.name == "message" and item.attr.to) then return false; end
	local passes_by = gate.verdicts.passes_by;
	local from_source = (own == session.jidgate_plain_address or is_plain("from", own)) and "shortcut" or passes_by("from", own);
	local to_source = from_source and passes_by("to", item.attr.to);
	if not to_source or has_payload(item) then return false; end
	if from_source == "shortcut" then session.jidgate_plain_address = own; end
	gate.tally.everyday(to_source, from_source);
	return true;
end

-- The gate in charge of an element, if any, and its checks, if any.
function questions.of_element(gates, session, element)
	local attr = element.attr;
	if element.name == "presence" and GETS_RID[attr.type] then return nil; end

	if session.direction then
		local gate = gate_of(gates, jid.host(attr.to)) or gate_of(gates, questions.local_host_of_peer(session));
		if gate and not attr.xmlns then
			return gate, add_payload(add_both(gate, attr, "to", "from"), gate, element);
		elseif gate and attr.xmlns == "jabber:server:dialback" and not attr.type then
			return gate, add_both(gate, attr, "dialback", "dialback");
		end
	elseif session.type == "component" then
		for _, gate in pairs(gates) do
			if session.host == gate.options.component then return nil; end
		end
		local gate = not attr.xmlns and (gate_of(gates, session.host) or gate_of(gates, jid.host(attr.to)));
		if gate then return gate, add_payload(add_both(gate, attr, "component", "component"), gate, element); end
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
