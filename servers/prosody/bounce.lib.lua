-- Refusals, in the form that each kind of element has for one. None holds a malformed address.

local jid = require "util.jid";
local st = require "util.stanza";

local STANZA_ERRORS = "urn:ietf:params:xml:ns:xmpp-stanzas";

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

local function add_error(element, verdict, by)
	return element:tag("error", { type = verdict.type, by = by })
		:tag(verdict.condition, { xmlns = STANZA_ERRORS }):up()
		:text_tag("text", verdict.text, { xmlns = STANZA_ERRORS, ["xml:lang"] = "en" }):up();
end

function bounce.stanza(stanza, verdict, from, to)
	local reply = st.stanza(stanza.name, { type = "error", id = stanza.attr.id, from = from, to = to });
	return add_error(reply, verdict, from);
end

function bounce.close_stream(session, verdict)
	local condition = verdict.type == "wait" and verdict.condition or "improper-addressing";
	session:close({ condition = condition, text = verdict.text });
end

function bounce.to_client(session, element, verdict, sender_fault)
	if element.attr.xmlns then
		-- Bind 2 is refused before authentication: Prosody cannot take a refusal after it.
		local condition = verdict.type == "wait" and "temporary-auth-failure" or "malformed-request";
		session.send(st.stanza("failure", { xmlns = element.attr.xmlns })
			:tag(condition, { xmlns = "urn:ietf:params:xml:ns:xmpp-sasl" }):up()
			:tag(verdict.condition, { xmlns = STANZA_ERRORS }):up()
			:text_tag("text", verdict.text));
	elseif bounce.may_answer(element) then
		-- An iq that went on would have been answered from here, and clients match on that.
		local answers_for_account = not element.attr.to and element.name == "iq";
		local from = not answers_for_account and session.host or nil;
		session.send(bounce.stanza(element, verdict, from, not sender_fault and session.full_jid or nil));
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

function bounce.to_peer(session, element, verdict, sender_fault, local_host)
	if element.attr.xmlns then
		if session.type ~= "s2sin" then return bounce.close_stream(session, verdict); end
		-- XEP-0220 section 2.4: a stream that serves other domains stays.
		local attr = { type = "error", id = element.attr.id, from = local_host };
		attr.to = return_address(element, sender_fault);
		session.sends2s(add_error(st.stanza("db:"..element.name, attr), verdict));
	elseif bounce.may_answer(element) and bounce.authenticated_peer(session, element) then
		local to, addressed = return_address(element, sender_fault), jid.prep(jid.host(element.attr.to));
		local from = prosody.hosts[addressed] and addressed or local_host;
		if to and from then prosody.core_route_stanza(nil, bounce.stanza(element, verdict, from, to)); end
	end
end

function bounce.to_component(session, stanza, verdict, sender_fault, local_host)
	local to = bounce.may_answer(stanza) and return_address(stanza, sender_fault);
	if to then session.send(bounce.stanza(stanza, verdict, local_host, to)); end
end

return bounce;
