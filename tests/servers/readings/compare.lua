-- Runs inside a Prosody that has the native library.

local ours = require "util.encodings".stringprep;
local path = package.searchpath("util.encodings", package.cpath);
local stock = assert(package.loadlib(path, "luaopen_util_encodings"))().stringprep;
local is_widen = prosody.jidgate_native.reading == "widen";
local tried, gained, faults = 0, 0, {};

local function compare(text)
	for _, name in ipairs({ "nodeprep", "nameprep", "resourceprep" }) do
		tried = tried + 1;
		local strict, lenient = ours[name](text, true), ours[name](text);
		local stock_strict, stock_lenient = stock[name](text, true), stock[name](text);
		local is_right = (strict or not stock_strict) and (lenient or not stock_lenient) and (not strict or strict == lenient);
		if is_widen then
			-- A resourcepart that only the lenient call took now follows RFC 7622.
			local before = stock_strict or name ~= "resourceprep" and stock_lenient;
			is_right = is_right and (not before or lenient == before);
		end
		if strict and strict ~= stock_strict then is_right = is_right and ours[name](strict, true) == strict; end
		if strict and not stock_strict then gained = gained + 1; end
		if not is_right then faults[#faults+1] = name..":"..text; end
	end
end

for code = 1, 0x10FFFF do
	if code < 0xD800 or code > 0xDFFF then compare(utf8.char(code)); end
end
local alphabet = { 0x41, 0x61, 0x31, 0x20, 0x2E, 0xDF, 0x1E9E, 0x3C2, 0x3A3, 0x301, 0xAD, 0x200D, 0x94D, 0x915, 0x5D0, 0x645,
	0x2163, 0xFF21, 0x1F98A, 0xFE0F, 0x2764, 0x13A0, 0xAB70, 0x1100, 0x1161, 0x2F868, 0x130, 0x1DC0 };
math.randomseed(7622);
for _ = 1, 100000 do
	local text = "";
	for _ = 1, math.random(2, 6) do text = text..utf8.char(alphabet[math.random(#alphabet)]); end
	compare(text);
end
return ("tried=%d gained=%d faults=%d %s"):format(tried, gained, #faults, table.concat(faults, " ", 1, math.min(#faults, 20)));
