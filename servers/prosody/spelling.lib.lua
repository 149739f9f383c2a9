-- Toward a peer, spells a resourcepart of ours that stringprep would not keep, and maps it back on
-- the way in. Only the native library lets such a resourcepart exist.

local configmanager = require "core.configmanager";
local jid = require "util.jid";
local nameprep = require "util.encodings".stringprep.nameprep;
local new_cache = require "util.cache".new;
local st = require "util.stanza";

local hosts, native = prosody.hosts, prosody.jidgate_native;

local MUC = "http://jabber.org/protocol/muc";
local NAMES_NICKNAMES = { [MUC.."#user"] = true, [MUC.."#admin"] = true };
-- Pairs of a user and a peer's room, and the spelt nicknames in each. The oldest pairs are forgotten.
local MAX_JOINS, MAX_NICKNAMES = 100000, 16;

local function with_resource(address, change)
	local node, host, resource = jid.split(address);
	return resource and jid.join(node, host, change(resource) or resource) or address;
end

local function our_host(address)
	local domain = jid.host(address);
	return domain and (hosts[domain] or hosts[nameprep(domain)]);
end

-- Returns whether anything needs changing. Only with `applies` is it changed.
local function rewrite(stanza, our_side, change, applies)
	local changed = false;
	local function set(element, name, value)
		changed = changed or value ~= element.attr[name];
		if applies then element.attr[name] = value; end
	end
	local is_service = our_host(stanza.attr[our_side]).type ~= "local";
	set(stanza, our_side, with_resource(stanza.attr[our_side], change));
	-- A list, not recursion: the sender chooses the depth.
	local parents = { stanza };
	while parents[1] do
		local parent = table.remove(parents);
		for _, child in ipairs(parent.tags) do
			local attr = child.attr;
			if attr.jid and our_host(attr.jid) then set(child, "jid", with_resource(attr.jid, change)); end
			if attr.from and our_host(attr.from) then set(child, "from", with_resource(attr.from, change)); end
			if attr.nick and is_service and NAMES_NICKNAMES[attr.xmlns or parent.attr.xmlns] then
				set(child, "nick", change(attr.nick) or attr.nick);
			end
			if child.tags[1] then parents[#parents+1] = child; end
		end
	end
	return changed;
end

-- XEP-0045 section 7.2.9: tells an occupant that its own nickname reads otherwise.
local function note_changed_nickname(presence)
	local x, codes = presence:get_child("x", MUC.."#user"), {};
	if not x or presence.attr.type then return; end
	for status in x:childtags("status") do codes[status.attr.code or ""] = true; end
	if codes["110"] and not codes["210"] then x:add_direct_child(st.stanza("status", { code = "210" })); end
end

local function is_listed(peer)
	local listed = configmanager.get("*", "jidgate_unspelt_peers");
	for _, name in ipairs(type(listed) == "table" and listed or { listed }) do
		if jid.prep(name) == peer then return true; end
	end
end

local function new(shared, bounce, internals)
	shared.joins = shared.joins or new_cache(MAX_JOINS);
	local joins, spelling = shared.joins, {};

	-- In a peer's room, a user's nickname and its spelling change places. So nobody can take either
	-- to pass for that user.
	local function swaps_of(user, room)
		return joins:get((jid.bare(user) or "").." "..(jid.bare(room) or ""));
	end

	local function note_join(presence)
		local from, to = presence.attr.from, presence.attr.to;
		local swaps = swaps_of(from, to);
		if not swaps and presence:get_child("x", MUC) then
			swaps = { of = {}, count = 0 };
			joins:set(jid.bare(from).." "..jid.bare(to), swaps);
		end
		local nickname = swaps and jid.resource(to);
		local spelt = nickname and nickname:find("[\128-\255]") and native.spell(nickname);
		if spelt and spelt ~= nickname and not (swaps.of[nickname] or swaps.of[spelt]) and swaps.count < MAX_NICKNAMES then
			swaps.of[nickname], swaps.of[spelt], swaps.count = spelt, nickname, swaps.count + 1;
		end
	end

	local function swap(stanza, their_side, swaps)
		local function other(nickname) return swaps.of[nickname]; end
		stanza.attr[their_side] = with_resource(stanza.attr[their_side], other);
		for _, child in ipairs(stanza.tags) do
			for _, item in ipairs(NAMES_NICKNAMES[child.attr.xmlns] and child.tags or {}) do
				item.attr.nick = swaps.of[item.attr.nick] or item.attr.nick;
			end
		end
	end

	function spelling.outgoing(event)
		local stanza = event.stanza;
		if stanza.attr.xmlns or not our_host(stanza.attr.from) or is_listed(event.to_host) then return; end
		if stanza.name == "presence" and not stanza.attr.type then note_join(stanza); end
		local swaps = swaps_of(stanza.attr.from, stanza.attr.to);
		if not (swaps and swaps.count > 0 or rewrite(stanza, "from", native.spell)) then return; end
		-- The sender may go on to give the same stanza to others.
		event.stanza = st.clone(stanza);
		rewrite(event.stanza, "from", native.spell, true);
		if swaps then swap(event.stanza, "to", swaps); end
		if stanza.name == "presence" and event.stanza.attr.from ~= stanza.attr.from then note_changed_nickname(event.stanza); end
	end

	local function map_back(stanza)
		local to, from = stanza.attr.to, stanza.attr.from;
		if not (from and our_host(to)) or is_listed(jid.host(from)) then return; end
		rewrite(stanza, "to", native.unspell, true);
		local swaps = swaps_of(to, from);
		if swaps then swap(stanza, "from", swaps); end
	end

	-- Takes a peer's stanza before it is judged. Returns true if it has been dealt with.
	function spelling.incoming(session, stanza)
		if stanza.attr.xmlns then return; end
		map_back(stanza);
		-- ejabberd answers a localpart that it cannot read on the wrong stream, over which Prosody
		-- would close the link.
		if session.type ~= "s2sout" or stanza.attr.type ~= "error" or bounce.authenticated_peer(session, stanza) then return; end
		stanza.attr.to, stanza.attr.from = jid.prep(stanza.attr.to), jid.prep(stanza.attr.from);
		if jid.host(stanza.attr.from) == session.to_host and jid.host(stanza.attr.to) == session.from_host then
			prosody.core_post_stanza(internals.stand_in(session), stanza);
		end
		return true;
	end

	-- Our own server's report that a spelt stanza could not be sent.
	function spelling.returned(event)
		local stanza = event.stanza;
		if stanza.attr.type == "error" and not event.origin.direction and not our_host(stanza.attr.from) then map_back(stanza); end
	end

	return spelling;
end

-- For every host and component, from now on and for good: the reading holds for all of them too.
local function start(shared, bounce, internals)
	local is_started = shared.spelling ~= nil;
	shared.spelling = new(shared, bounce, internals);
	if is_started then return; end
	local watched = setmetatable({}, { __mode = "k" });
	local function watch(host)
		local events = hosts[host].events;
		if watched[events] then return; end
		watched[events] = true;
		events.add_handler("route/remote", function (event) shared.spelling.outgoing(event); end, 1000);
		for _, name in ipairs({ "message", "presence", "iq" }) do
			events.add_handler(name.."/full", function (event) shared.spelling.returned(event); end, 2000);
		end
	end
	prosody.events.add_handler("host-activated", watch);
	for host in pairs(hosts) do watch(host); end
end

return { start = start };
