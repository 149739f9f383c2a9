-- Verdicts on addresses: by the shortcut, by the native library, from the cache, from a question
-- already under way, or from a new one.

local new_id = require "util.id".short;
local is_plain = module:require "plain";
local read_moved = module:require "moved";

local MAX_CACHED_BYTES = 512;
local PASS = { action = "pass" };

local function by_slot()
	return setmetatable({}, { __index = function (tables, slot)
		tables[slot] = {};
		return tables[slot];
	end });
end

local function new(options, link, tally, policies)
	local verdicts, host, has_policy = {}, module.host, link.has_policy;
	-- Two generations, since the collector takes far longer over util.cache's linked nodes.
	local young, old, young_count = by_slot(), by_slot(), 0;
	local under_way = by_slot();
	link.on("epoch", function () young, old, young_count = by_slot(), by_slot(), 0; end);

	local moved_list, may_have_moved;
	link.on("terms", function ()
		if link.welcome.moved == moved_list then return; end
		moved_list, may_have_moved = link.welcome.moved, read_moved(link.welcome.moved);
	end);

	local function remember(slot, value, verdict)
		if young_count >= options.cache_size / 2 then young, old, young_count = by_slot(), young, 0; end
		young[slot][value], young_count = verdict, young_count + 1;
	end

	local function recall(slot, value)
		local verdict = young[slot][value];
		if verdict then return verdict; end
		verdict = old[slot][value];
		if verdict then remember(slot, value, verdict); end
		return verdict;
	end

	local function answered(check, verdict)
		local slot, value = check.slot, check.value;
		if not check.unauthenticated then under_way[slot][value] = nil; end
		if verdict and #value <= MAX_CACHED_BYTES then remember(slot, value, verdict); end
		repeat
			check.verdict = verdict;
			check.done();
			check = check.same;
			if check and verdict then tally.verdict(slot, "cache", verdict); end
		until not check;
	end

	-- The source by which a value passes with no question and no cache, if it does.
	local is_loaded, find_fault = policies and policies.is_loaded or {}, policies and policies.find_fault;
	function verdicts.passes_by(slot, value)
		-- The library is quicker than the shortcut.
		if is_loaded[host] then return not find_fault(value, slot, host) and "native"; end
		return is_plain(slot, value) and not (may_have_moved and slot == "to" and may_have_moved(value)) and "shortcut";
	end

	-- Nothing, if the value is known to pass. Otherwise a check, with its verdict if that is known.
	function verdicts.check(slot, value, role)
		if link.unserved then return nil; end
		local plain = is_plain(slot, value);
		if plain and not (may_have_moved and role == "recipient" and (slot == "to" or slot == "component")
		and may_have_moved(value)) then return tally.passed(slot, "shortcut"); end
		local source, known;
		if has_policy() then
			source, known = "native", policies.judge(host, slot, value) or PASS;
		else
			source, known = "cache", recall(slot, value);
		end
		if known and known.action == "pass" then return tally.passed(slot, source); end
		if known and slot ~= "test" then tally.verdict(slot, source, known); end
		return {
			slot = slot, value = value, role = role, plain = plain, verdict = known, source = source, answered = answered, done = false;
		};
	end

	-- Returns whether done() will be called. By then check.verdict is set, unless there is an outage.
	function verdicts.fetch(check, done)
		if check.source == "native" and not check.unauthenticated then tally.example(check); end
		if check.verdict then return false; end
		check.done = done;
		-- Its lane may be long, so no other check may come to wait for it.
		if check.unauthenticated then return link.ask(check); end
		local open = under_way[check.slot];
		local last = open[check.value];
		if last then last.same = check; elseif not link.ask(check) then return false; end
		open[check.value] = check;
		return true;
	end

	-- For `jidgate doctor`: a bad address that nothing has seen yet goes the way of any other.
	link.on("test", function (number)
		local check = verdicts.check("test", "\226\153\154"..new_id().."@"..host) or { verdict = PASS };
		local function report() link.say_hello({ test = number, action = check.verdict and check.verdict.action or "none" }); end
		check.unauthenticated = true;
		if not verdicts.fetch(check, report) then report(); end
	end);

	return verdicts;
end

return { new = new };
