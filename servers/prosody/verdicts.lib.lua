-- Verdicts on addresses: from the cache, from a question already under way, or from a new one.

local new_cache = require "util.cache".new;

local MAX_CACHED_BYTES = 512;

local function new(options, link, tally)
	local verdicts = {};
	local cache = new_cache(options.cache_size);
	local under_way = {};
	link.on("epoch", function () cache:clear(); end);

	-- Sets check.verdict, now or before calling done(). In an outage it stays nil.
	-- Returns whether done() will be called.
	function verdicts.fetch(check, done)
		local slot = check.slot;
		local key = slot.." "..check.value;
		local cached = cache:get(key);
		if cached then
			tally.verdict(slot, "cache", cached);
			check.verdict = cached;
			return false;
		end
		check.done = done;
		if under_way[key] then
			table.insert(under_way[key], check);
			return true;
		end
		local checks = { check };
		local asked = link.ask({ slot = slot, value = check.value, answered = function (verdict)
			under_way[key] = nil;
			if verdict and #check.value <= MAX_CACHED_BYTES then cache:set(key, verdict); end
			for i, waiting in ipairs(checks) do
				if verdict and i > 1 then tally.verdict(slot, "cache", verdict); end
				waiting.verdict = verdict;
				waiting.done();
			end
		end });
		under_way[key] = asked and checks or nil;
		return asked;
	end

	return verdicts;
end

return { new = new };
