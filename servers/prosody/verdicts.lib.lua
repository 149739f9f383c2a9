-- Verdicts on addresses: by the shortcut, from the cache, from a question already under way, or
-- from a new one.

local is_plain = module:require "plain";

local MAX_CACHED_BYTES = 512;

local function by_slot()
	return setmetatable({}, { __index = function (tables, slot)
		tables[slot] = {};
		return tables[slot];
	end });
end

local function new(options, link, tally)
	local verdicts = {};
	-- Two generations, since the collector takes far longer over util.cache's linked nodes.
	local young, old, young_count = by_slot(), by_slot(), 0;
	local under_way = by_slot();
	link.on("epoch", function () young, old, young_count = by_slot(), by_slot(), 0; end);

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

	-- Nothing, if the value is known to pass. Otherwise a check, with its verdict if that is cached.
	function verdicts.check(slot, value, role)
		if link.unserved then return nil; end
		if is_plain(slot, value) then return tally.passed(slot, "shortcut"); end
		local cached = recall(slot, value);
		if cached and cached.action == "pass" then return tally.passed(slot, "cache"); end
		if cached then tally.verdict(slot, "cache", cached); end
		return { slot = slot, value = value, role = role, verdict = cached, answered = answered, done = false };
	end

	-- Returns whether done() will be called. By then check.verdict is set, unless there is an outage.
	function verdicts.fetch(check, done)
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

	return verdicts;
end

return { new = new };
