-- The two readings, as stand-ins for stringprep's functions. Neither refuses more than those do.

local find = string.find;

-- A result can be text that the other standard changes: RFC 7622 makes ẞ into ß, which is then ss.
local MAX_ROUNDS = 4;

local function settle(step, text)
	for _ = 1, MAX_ROUNDS do
		local result = text and step(text);
		if result == text then return result; end
		text = result;
	end
end

-- A name that the lenient call accepts may be stored already, so the strict call reads it the same.
local function widened_name(stock, enforce)
	local function step(text) return stock(text) or enforce(text); end
	return function (text, strict)
		local own = stock(text, strict);
		if own or not enforce(text) then return own; end
		local name = settle(step, text);
		return name and (stock(name, true) or enforce(name)) and name or nil;
	end;
end

-- The lenient call would drop the joiner from an emoji, so only the strict one goes first.
local function widened_resource(stock, enforce)
	local function step(text) return stock(text, true) or enforce(text) or stock(text); end
	return function (text, strict)
		return stock(text, true) or (enforce(text) or not strict and stock(text)) and settle(step, text) or nil;
	end;
end

local function standard(stock, enforce)
	local function step(text) return enforce(text) or stock(text); end
	return function (text, strict)
		return enforce(text) or settle(step, stock(text, strict));
	end;
end

local function federates()
	local disabled = require "core.configmanager".get("*", "modules_disabled");
	for _, name in ipairs(type(disabled) == "table" and disabled or {}) do
		if name == "s2s" then return false; end
	end
	return true;
end

return function (library, reading, stringprep, stock_to_ascii)
	local is_standard = reading == "rfc7622";
	local for_names, for_resources = is_standard and standard or widened_name, is_standard and standard or widened_resource;
	local ours = {
		nodeprep = for_names(stringprep.nodeprep, library.localpart);
		resourceprep = for_resources(stringprep.resourceprep, library.resourcepart);
	};

	local domain = for_names(stringprep.nameprep, function (text)
		return type(text) == "string" and not find(text, "[xX][nN]%-%-") and library.domainpart(text) or nil;
	end);

	-- The name of each local host, by that name and by its form in RFC 7622.
	local hosts = {};

	function ours.declare_host(text)
		local name = domain(text);
		if not name then return nil; end
		local enforced = library.domainpart(text) or name;
		hosts[name], hosts[enforced] = name, hosts[enforced] or name;
		return name;
	end

	function ours.nameprep(text, strict)
		local name = hosts[text] == text and text or domain(text, strict);
		if hosts[name] or not (name and find(name, "xn--", 1, true)) then return hosts[name] or name; end
		-- A peer may be configured under its A-label, and then knows no other name.
		local decoded = library.domainpart(name);
		return hosts[decoded] or is_standard and not federates() and decoded or name;
	end

	-- Prosody's own would ask DNS for fass.example, and take its certificate, in place of faß.example.
	function ours.to_ascii(text, ...)
		local ascii = type(text) == "string" and find(text, "[\128-\255]") and library.to_ascii(text);
		return ascii and ascii..text:match("%.?$") or stock_to_ascii(text, ...);
	end

	return ours;
end
