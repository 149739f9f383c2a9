-- Counts what the component cannot see, until the next hello.

local cut = module:require "cut";

local MAX_PEERS = 500;
-- Of each slot, action and rule, and of all together.
local MAX_EXAMPLES_OF_A_KIND, MAX_EXAMPLES = 5, 50;
local MAX_EXAMPLE_BYTES = 1024;

local function new(kept)
	local tally = {};
	local function empty()
		return {
			shortcut = {}, cache = {}, native = {}, verdicts = {}, examples = {}, unchecked = {};
			peers = {}, peer_count = 0, trips = 0, seconds = 0;
		};
	end
	-- A reload may come from a version that counted less.
	kept.counts = setmetatable(kept.counts or empty(), { __index = empty() });

	function tally.passed(slot, source)
		local passes = kept.counts[source];
		passes[slot] = (passes[slot] or 0) + 1;
	end

	function tally.everyday(to_source, from_source)
		local to, from = kept.counts[to_source], kept.counts[from_source];
		to.to, from.from = (to.to or 0) + 1, (from.from or 0) + 1;
	end

	-- An address that the native library judged, and so the component has not seen.
	function tally.example(check)
		local examples, verdict = kept.counts.examples, check.verdict;
		local kind = check.slot.." "..verdict.action.." "..verdict.rule;
		if #examples >= MAX_EXAMPLES or (examples[kind] or 0) >= MAX_EXAMPLES_OF_A_KIND then return; end
		if examples[kind.." "..check.value] then return; end
		examples[kind], examples[kind.." "..check.value] = (examples[kind] or 0) + 1, true;
		local text = cut(check.value, MAX_EXAMPLE_BYTES);
		examples[#examples+1] = { text = text, attr = { slot = check.slot, action = verdict.action, rule = verdict.rule } };
	end

	function tally.verdict(slot, source, verdict)
		local verdicts = kept.counts.verdicts;
		local key = slot.." "..source.." "..verdict.action.." "..(verdict.rule or "");
		verdicts[key] = (verdicts[key] or 0) + 1;
	end

	function tally.unchecked(outcome)
		local unchecked = kept.counts.unchecked;
		unchecked[outcome] = (unchecked[outcome] or 0) + 1;
	end

	function tally.trip(seconds)
		local counts = kept.counts;
		counts.trips, counts.seconds = counts.trips + 1, counts.seconds + seconds;
	end

	function tally.peer(domain, malformed)
		local counts = kept.counts;
		local peer = counts.peers[domain];
		if not peer then
			if counts.peer_count >= MAX_PEERS or #domain > 255 then return; end
			peer = { stanzas = 0, malformed = 0 };
			counts.peers[domain], counts.peer_count = peer, counts.peer_count + 1;
		end
		peer.stanzas = peer.stanzas + 1;
		if malformed then peer.malformed = peer.malformed + 1; end
	end

	function tally.is_empty()
		local counts = kept.counts;
		return counts.trips == 0 and not (next(counts.shortcut) or next(counts.cache) or next(counts.native)
			or next(counts.verdicts) or next(counts.unchecked));
	end

	-- Moves the counts into a <hello/>.
	function tally.report(hello)
		local counts = kept.counts;
		kept.counts = empty();
		local function add(name, attr)
			for key, value in pairs(attr) do attr[key] = tostring(value); end
			hello:tag(name, attr):up();
		end
		for _, source in ipairs({ "shortcut", "cache", "native" }) do
			for slot, n in pairs(counts[source]) do add("count", { slot = slot, source = source, action = "pass", n = n }); end
		end
		for key, n in pairs(counts.verdicts) do
			local slot, source, action, rule = key:match("^(%S*) (%S*) (%S*) (.*)$");
			add("count", { slot = slot, source = source, action = action, rule = rule, n = n });
		end
		for _, example in ipairs(counts.examples) do hello:text_tag("example", example.text, example.attr); end
		for outcome, n in pairs(counts.unchecked) do add("unchecked", { outcome = outcome, n = n }); end
		for domain, peer in pairs(counts.peers) do
			add("peer", { domain = domain, stanzas = peer.stanzas, malformed = peer.malformed });
		end
		add("trips", { n = counts.trips, seconds = ("%.6f"):format(counts.seconds) });
	end

	return tally;
end

return { new = new };
