-- Refusals, in the form that each kind of element has for one.
--
-- A refusal is { verdict, sender_fault, recipient }: the verdict to give, the one that refuses the
-- sender's address, if any, and the check of the stanza's `to`, unless that has simply passed.

local jid = require "util.jid";
local resourceprep = require "util.encodings".stringprep.resourceprep;
local st = require "util.stanza";
local is_plain = module:require "plain";
local KEPT = module:require "slots".kept;

local STANZA_ERRORS = "urn:ietf:params:xml:ns:xmpp-stanzas";

-- Prosody stores or ignores what is in these, and never prepares it.
local UNREAD_SLOTS = { bookmark = true, vcard = true, impp = true, delay = true, disco = true };

local bounce = {};

bounce.OUTAGE = {
	action = "bounce";
	type = "wait";
	condition = "internal-server-error";
	text = "The server cannot check addresses at the moment. Please try again later.";
};

bounce.OVERFLOW = {
	type = "wait";
	condition = "resource-constraint";
	text = "Too many stanzas are waiting for their addresses to be checked. Please try again later.";
};

-- RFC 6120 sections 8.2.3 and 8.3.1.
function bounce.may_answer(stanza)
	local kind = stanza.attr.type;
	return kind ~= "error" and not (stanza.name == "iq" and kind == "result");
end

-- Whether a verdict says that the address has moved, and does not refuse its format.
function bounce.has_only_moved(verdict)
	return verdict and verdict.rule == "moved" and not verdict.part;
end

local function server_accepts(check, element)
	if UNREAD_SLOTS[check.slot] then return true; end
	if check.slot == "bind" or check.slot == "nickname" then return resourceprep(check.value, true); end
	-- A room here is strict about the nickname of whoever joins.
	local host = check.role == "recipient" and element and element.name == "presence" and prosody.hosts[jid.host(check.value)];
	return jid.prep(check.value, host and host.modules.muc and true or false);
end

-- A check's verdict, which names no exception if Prosody would refuse the address all the same.
function bounce.with_useful_advice(check, element)
	local verdict = check.verdict;
	if not verdict.advice or server_accepts(check, element) then return verdict; end
	return setmetatable({ text = verdict.text:sub(1, -#verdict.advice - 1) }, { __index = verdict });
end

local function add_error(element, verdict, by)
	element:tag("error", { type = verdict.type, by = by }):tag(verdict.condition, { xmlns = STANZA_ERRORS });
	if verdict.uri then element:text(verdict.uri); end
	return element:up():text_tag("text", verdict.text, { xmlns = STANZA_ERRORS, ["xml:lang"] = "en" }):up();
end

function bounce.stanza(stanza, verdict, from, to, host)
	local reply = st.stanza(stanza.name, { type = "error", id = stanza.attr.id, from = from, to = to });
	for _, kept in ipairs(KEPT) do
		local child = stanza:get_child(kept.name, kept.xmlns);
		if child then reply:tag(kept.name, { xmlns = kept.xmlns, id = child.attr.id }):up(); end
	end
	return add_error(reply, verdict, host);
end

-- Where the sender waits for an answer from: as much of its `to` as is valid. Nil for none of it.
local function answering_address(stanza, refusal)
	local to, recipient = stanza.attr.to, refusal.recipient;
	local verdict = recipient and recipient.verdict;
	if verdict and verdict.action == "bounce" and not bounce.has_only_moved(verdict) then
		to = verdict["stand-in"] == "bare" and jid.bare(to) or verdict["stand-in"] == "domain" and jid.host(to) or nil;
	elseif recipient and not verdict and stanza.name == "message" then
		-- It may be malformed. That risk is taken only for an iq or a join, on which a call waits.
		for _, address in ipairs({ to, jid.bare(to), jid.host(to) }) do
			if is_plain("to", address) then return address; end
		end
		return nil;
	end
	return jid.prep(to) or verdict and to or nil;
end

function bounce.close_stream(session, verdict)
	local condition = verdict.type == "wait" and verdict.condition or "improper-addressing";
	session:close({ condition = condition, text = verdict.text });
end

function bounce.to_client(session, element, refusal)
	local verdict = refusal.verdict;
	if element.attr.xmlns then
		-- Bind 2 is refused before authentication: Prosody cannot take a refusal after it.
		local condition = verdict.type == "wait" and "temporary-auth-failure" or "malformed-request";
		session.send(st.stanza("failure", { xmlns = element.attr.xmlns })
			:tag(condition, { xmlns = "urn:ietf:params:xml:ns:xmpp-sasl" }):up()
			:tag(verdict.condition, { xmlns = STANZA_ERRORS }):up()
			:text_tag("text", verdict.text));
	elseif bounce.may_answer(element) then
		-- No `from` is the account itself (RFC 6120 section 8.1.2.1).
		local is_for_account = not element.attr.to and element.name == "iq";
		local from = not is_for_account and (answering_address(element, refusal) or session.host) or nil;
		-- The sender of an iq to its own account is not judged.
		local own = session.full_jid;
		local is_own_fine = own and not refusal.sender_fault and (element.name ~= "iq" or is_plain("from", own));
		session.send(bounce.stanza(element, verdict, from, is_own_fine and own or nil, session.host));
	end
end

-- The domain that sent a stanza over s2s, if the stream is authenticated for it.
function bounce.authenticated_peer(session, stanza)
	local domain = jid.host(stanza.attr.from);
	local peers = session.hosts or {};
	domain = domain and (peers[domain] and domain or jid.prep(domain));
	return peers[domain] and peers[domain].authed and domain or nil;
end

local function return_address(stanza, sender_fault)
	local sender = stanza.attr.from;
	if not sender_fault then return jid.prep(sender); end
	return sender_fault.part ~= "domainpart" and jid.prep(jid.host(sender)) or nil;
end

function bounce.to_peer(session, element, refusal, local_host)
	local verdict, sender_fault = refusal.verdict, refusal.sender_fault;
	if element.attr.xmlns then
		if session.type ~= "s2sin" then return bounce.close_stream(session, verdict); end
		-- XEP-0220 section 2.4: a stream that serves other domains stays.
		local attr = { type = "error", id = element.attr.id, from = local_host };
		attr.to = return_address(element, sender_fault);
		session.sends2s(add_error(st.stanza("db:"..element.name, attr), verdict));
	elseif bounce.may_answer(element) and bounce.authenticated_peer(session, element) then
		local to, from = return_address(element, sender_fault), answering_address(element, refusal);
		-- A peer drops what stringprep refuses, and closes the link over a domain that is not ours.
		from = jid.prep(from) or jid.prep(jid.host(from));
		if not prosody.hosts[jid.host(from)] then from = local_host; end
		if to and from then prosody.core_route_stanza(nil, bounce.stanza(element, verdict, from, to, local_host)); end
	end
end

function bounce.to_component(session, stanza, refusal, local_host)
	local to = bounce.may_answer(stanza) and return_address(stanza, refusal.sender_fault);
	local from = answering_address(stanza, refusal) or local_host;
	if to then session.send(bounce.stanza(stanza, refusal.verdict, from, to, local_host)); end
end

return bounce;
