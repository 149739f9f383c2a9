-- Puts jidgate's address core in stringprep's place, in Prosody and in prosodyctl.
-- `RunScript` runs this from the first line of the configuration, and again at each reload.

if prosody.jidgate_native then return; end

local folder = debug.getinfo(1, "S").source:match("^@(.*/)");
local log = require "util.logger".init("jidgate");

-- Modules and sessions have taken the old functions, and the old names, with them.
if prosody.start_time then return log("warn", "The native library takes a restart, not a reload"); end

local function read(name)
	local file = assert(io.open(folder..name, "rb"));
	local text = file:read("*a");
	file:close();
	return text;
end

local function load_library(reading)
	local library = assert(package.loadlib(folder.."jidgate.so", "luaopen_jidgate"))();
	if reading == "rfc7622" then
		local fault = library.load_keep_list(read("keep-list.txt")) or "it is not UTF-8";
		assert(fault == "", folder.."keep-list.txt: "..fault);
	end
	return library;
end

local reading = read("reading"):match("%S+");
local is_loaded, library = pcall(load_library, reading);
if not is_loaded then
	local cause = "jidgate's native library did not load, so run `jidgate setup` again: "..library;
	-- By stringprep, fußball would now be fussball, and get that user's messages.
	if reading == "rfc7622" then error(cause, 0); end
	io.stderr:write(cause, "\n");
	return prosody.events.add_handler("server-started", function () log("error", "%s", cause); end);
end

local encodings = require "util.encodings";
local stringprep, idna = encodings.stringprep, encodings.idna;
local ours = dofile(folder.."readings.lua")(library, reading, stringprep, idna.to_ascii);

-- What was loaded before this script holds the stock functions in upvalues.
local replacements = { [idna.to_ascii] = ours.to_ascii };
for _, name in ipairs({ "nodeprep", "nameprep", "resourceprep" }) do replacements[stringprep[name]] = ours[name]; end
local seen, unseen = {}, { package.loaded };
for _, replacement in pairs(ours) do seen[replacement] = true; end
local function visit(value)
	if (type(value) == "table" or type(value) == "function") and not seen[value] then
		seen[value], unseen[#unseen+1] = true, value;
	end
end
while unseen[1] do
	local value = table.remove(unseen);
	if type(value) == "table" then
		for _, field in next, value do visit(field); end
	else
		local info = debug.getinfo(value, "Su");
		for index = 1, info.nups do
			local _, held = debug.getupvalue(value, index);
			if held == stringprep.nameprep and info.source:find("configmanager", 1, true) then
				debug.setupvalue(value, index, ours.declare_host);
			elseif type(held) == "function" and replacements[held] then
				debug.setupvalue(value, index, replacements[held]);
			else
				visit(held);
			end
		end
	end
end
stringprep.nodeprep, stringprep.nameprep, stringprep.resourceprep = ours.nodeprep, ours.nameprep, ours.resourceprep;
idna.to_ascii = ours.to_ascii;

dofile(folder.."logins.lua")(stringprep);
local policies = dofile(folder.."policies.lua")(library, log);
dofile(folder.."accounts.lua")(policies);

prosody.jidgate_native = { reading = reading, policies = policies, spell = library.spell, unspell = library.unspell };
