-- Registration, in band and by web page: the format, the component's policy for new names, and look-alikes.

local async = require "util.async";
local nodeprep = require "util.encodings".stringprep.nodeprep;
local usermanager = require "core.usermanager";

-- How long a registration waits for the first listing of accounts.
local LISTING_SECONDS, POLL_SECONDS = 30, 0.05;

local AMBIGUOUS = {
	action = "bounce";
	type = "modify";
	condition = "bad-request";
	text = "The request holds more than one username.";
};

local function start(link, tally, accounts, questions, bounce, internals, kept)
	-- By session: the request that the server is handling.
	kept.registrations = kept.registrations or {};
	local requests = kept.registrations;

	local function ask(name)
		local wait, wake = async.waiter();
		local answer;
		local function answered(_, verdict) answer = verdict; wake(); end
		if link.ask({ slot = "register", value = name, unauthenticated = true, answered = answered }) then wait(); end
		return answer;
	end

	local function wait_for_accounts()
		for _ = 1, LISTING_SECONDS / POLL_SECONDS do
			if accounts.is_ready() then return true; end
			async.sleep(POLL_SECONDS);
		end
	end

	local function unanswered()
		tally.unchecked("refused");
		return bounce.OUTAGE;
	end

	-- Returns the refusal, if any.
	local function judge_look(request, name)
		local verdict = request.verdict;
		if not wait_for_accounts() then return unanswered(); end
		-- The server has its own answer to this.
		if usermanager.user_exists(name, module.host) then return nil; end
		if accounts.clashes(name, verdict.key, verdict.twins or "") then
			local clash = { action = verdict.clash, rule = "lookalike", text = verdict.text,
				type = "modify", condition = "not-acceptable" };
			tally.verdict("register", "module", clash);
			if clash.action == "bounce" then return clash; end
		end
		request.finished = accounts.reserve(name, verdict.key);
	end

	-- Last of all: a clash tells which accounts exist, so only those who may register learn of it.
	module:hook("user-registering", function (event)
		if not event.allowed or link.unserved then return; end
		local request = requests[event.session];
		-- A web page has no session, and gives the name as it will be stored.
		if not event.session and not usermanager.user_exists(event.username, module.host) then
			request = { verdict = async.ready() and ask(event.username) or unanswered() };
		end
		if not request then return; end
		local verdict = request.verdict;
		local refusal = verdict.action == "bounce" and verdict or verdict.key and judge_look(request, event.username);
		if refusal then event.allowed, event.error, event.reason = false, refusal, refusal.text; end
		-- No event says that a page has failed to make the account, so its name is not kept reserved.
		if not event.session and request.finished then request.finished(); end
	end, -1000);

	-- mod_invites_register does that with the same request, which then makes no name.
	local function resets_a_password(session, raw)
		local name = internals.account_to_reset(session);
		return name and name == nodeprep(raw, true) and usermanager.user_exists(name, module.host);
	end

	module:wrap_event("stanza/iq/jabber:iq:register:query", function (handlers, event_name, event)
		local session, stanza = event.origin, event.stanza;
		local names = session.type == "c2s_unauthed" and stanza.attr.type == "set" and questions.usernames(stanza);
		local is_open = prosody.hosts[module.host].events.get_handlers(event_name);
		if not (names and names[1] and is_open) or link.unserved then return handlers(event_name, event); end

		local verdict;
		for _, name in ipairs(names) do
			if name ~= names[1] then verdict = AMBIGUOUS; end
		end
		if not verdict and resets_a_password(session, names[1]) then return handlers(event_name, event); end
		verdict = verdict or async.ready() and ask(names[1]) or unanswered();

		local request, ok, handled = { verdict = verdict }, true, true;
		if verdict.action == "bounce" then
			session.send(bounce.stanza(stanza, verdict, stanza.attr.to, nil, module.host));
		elseif not session.destroyed then
			requests[session] = request;
			ok, handled = pcall(handlers, event_name, event);
			requests[session] = nil;
		end
		if request.finished then request.finished(); end
		local conn = not session.destroyed and internals.connection(session);
		if conn then internals.read_again(conn); end
		if not ok then error(handled, 0); end
		return handled;
	end);
end

return { start = start };
