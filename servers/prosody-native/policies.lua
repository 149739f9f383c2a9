-- Each host's policy, as the component last gave it. A copy in the data folder serves prosodyctl,
-- and a server that starts while the component is down.

return function (library, log)
	local judge = library.judge;
	local is_loaded = {};
	-- These two are for every message, where a call through this file costs half a percent.
	local policies = { is_loaded = is_loaded, find_fault = judge };

	local function path_of(host)
		local name = host:gsub("[^%w.-]", function (byte) return ("%%%02x"):format(byte:byte()); end);
		return prosody.paths.data.."/jidgate-policy-"..name..".json";
	end

	local function save(path, text)
		local file = assert(io.open(path.."~", "wb"));
		local is_written, cause = file:write(text);
		assert(file:close());
		assert(is_written, cause);
		assert(os.rename(path.."~", path));
	end

	function policies.has(host)
		if is_loaded[host] == nil then
			local file = io.open(path_of(host), "rb");
			is_loaded[host] = file ~= nil and library.load_policy(file:read("*a"), host) == "";
			if file then file:close(); end
		end
		return is_loaded[host];
	end

	function policies.forget(host)
		is_loaded[host] = false;
		os.remove(path_of(host));
	end

	-- Returns the cause if the library cannot take it.
	function policies.set(host, text)
		local fault = library.load_policy(text, host);
		if fault ~= "" then
			policies.forget(host);
			return fault or "it is not UTF-8";
		end
		is_loaded[host] = true;
		local is_saved, cause = pcall(save, path_of(host), text);
		if not is_saved then
			os.remove(path_of(host));
			log("warn", "Cannot save the policy of %s, so prosodyctl does not follow it: %s", host, cause);
		end
	end

	-- Nil for a pass. Otherwise what the component would have answered.
	function policies.judge(host, slot, value)
		local action, rule, part, kind, condition, stand_in, advice, text, uri = judge(value, slot, host);
		return action and {
			action = action, rule = rule, part = part ~= "" and part or nil, type = kind, condition = condition;
			["stand-in"] = stand_in, advice = advice ~= "" and advice or nil, text = text, uri = uri;
		};
	end

	return policies;
end
