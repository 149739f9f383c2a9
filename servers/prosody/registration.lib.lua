-- In-band registration: the format, the component's policy for new names, and look-alikes.

local async = require "util.async";
local nodeprep = require "util.encodings".stringprep.nodeprep;
local usermanager = require "core.usermanager";

-- How long a registration waits for the first listing of accounts.
local LISTING_SECONDS, POLL_SECONDS = 30, 0.05;

local AMBIGUOUS = { type = "modify", condition = "bad-request", text = "The request holds more than one username." };

local function start(link, tally, accounts, questions, bounce, internals)
	local function ask(name)
		local wait, wake = async.waiter();
		local answer;
		local function answered(_, verdict) answer = verdict; wake(); end
		if link.ask({ slot = "register", value = name, answered = answered }) then wait(); end
		return answer;
	end

	local function wait_for_accounts()
		for _ = 1, LISTING_SECONDS / POLL_SECONDS do
			if accounts.is_ready() then return true; end
			async.sleep(POLL_SECONDS);
		end
	end

	-- Returns the refusal, or else nil and what to call once the server has answered.
	local function judge(raw)
		local verdict = async.ready() and ask(raw);
		if not verdict or verdict.key and not wait_for_accounts() then
			tally.unchecked("refused");
			return bounce.OUTAGE;
		end
		if verdict.action == "bounce" then return verdict; end
		local name = nodeprep(raw, true);
		-- The server has its own answer to these.
		if not verdict.key or not name or usermanager.user_exists(name, module.host) then return nil; end
		if accounts.clashes(name, verdict.key, verdict.twins or "") then
			local clash = { action = verdict.clash, rule = "lookalike", text = verdict.text,
				type = "modify", condition = "not-acceptable" };
			tally.verdict("register", "module", clash);
			if clash.action == "bounce" then return clash; end
		end
		return nil, accounts.reserve(name, verdict.key);
	end

	module:wrap_event("stanza/iq/jabber:iq:register:query", function (handlers, event_name, event)
		local session, stanza = event.origin, event.stanza;
		local names = session.type == "c2s_unauthed" and stanza.attr.type == "set" and questions.usernames(stanza);
		if not names or not names[1] then return handlers(event_name, event); end

		local refusal, finished;
		for _, name in ipairs(names) do
			if name ~= names[1] then refusal = AMBIGUOUS; end
		end
		if not refusal then refusal, finished = judge(names[1]); end
		local conn = not session.destroyed and internals.connection(session);
		if conn then internals.read_again(conn); end

		local ok, handled = true, true;
		if refusal then
			session.send(bounce.stanza(stanza, refusal, stanza.attr.to));
		elseif not session.destroyed then
			ok, handled = pcall(handlers, event_name, event);
		end
		if finished then finished(); end
		if not ok then error(handled, 0); end
		return handled;
	end);
end

return { start = start };
