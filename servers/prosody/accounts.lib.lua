-- The host's accounts by look-alike key, so that a registration needs no scan.
--
-- The index may hold deleted accounts, which a lookup passes over, and lack those that prosodyctl
-- made since the last listing, which the component's twins stand in for.

local async = require "util.async";
local nodeprep = require "util.encodings".stringprep.nodeprep;
local usermanager = require "core.usermanager";

-- Accounts listed between two turns of the server's loop.
local SLICE = 512;

-- Prosody's file storage logs an error for each lookup of a longer name, once that is percent-encoded.
local MAX_FILE_NAME_BYTES = 255 - #".dat";

local function fits_a_file(name)
	return #name:gsub("%W", "...") <= MAX_FILE_NAME_BYTES;
end

local function add(index, name, key)
	if index.key_of[name] then return; end
	index.key_of[name] = key;
	-- Names hold no space, and a string is far smaller than a table.
	index.names[key] = index.names[key] and index.names[key].." "..name or name;
end

local function new(options, link, kept)
	local accounts = {};
	-- kept.index is whole. `listing` is the one being built.
	local listing;
	kept.reserved = kept.reserved or {};

	function accounts.learn(name, key)
		if kept.index then add(kept.index, name, key); end
		if listing then add(listing, name, key); end
	end

	local function ask_key(name, done)
		return link.ask({ slot = "key", value = name, answered = function (_, verdict)
			if verdict and verdict.key then accounts.learn(name, verdict.key); end
			if done then done(verdict); end
		end });
	end

	-- Returns false if an outage cut it short.
	local function list_slice(names, known)
		local open, complete, wake = 0, true, nil;
		local function on_key(verdict)
			open, complete = open - 1, complete and verdict ~= nil;
			if open == 0 then wake(); end
		end
		for _, name in ipairs(names) do
			if known[name] then add(listing, name, known[name]);
			elseif ask_key(name, on_key) then open = open + 1;
			else complete = false; end
		end
		if open > 0 then
			local wait;
			wait, wake = async.waiter();
			wait();
		else
			async.sleep(0.001);
		end
		return complete and link.is_up();
	end

	local function list_all(known)
		local names = {};
		for name in assert(usermanager.users(module.host)) do
			-- Nobody can log in under any other name, and it may not be fit for XML.
			if nodeprep(name) then names[#names+1] = name; end
			if #names == SLICE then
				if not list_slice(names, known) then return false; end
				names = {};
			end
		end
		return list_slice(names, known);
	end

	local function finish(whole)
		if whole then listing.listed, kept.index = os.time(), listing; end
		listing = nil;
	end

	local lister = async.runner(function (version)
		local old = kept.index;
		finish(list_all(old and old.version == version and old.key_of or {}));
	end, { error = function (_, err)
		if not kept.index then
			module:log("warn", "Cannot list accounts, so only likely spellings count as look-alikes: %s",
				tostring(err):match("[^\n]*"));
		end
		for name, key in pairs(kept.index and kept.index.key_of or {}) do add(listing, name, key); end
		finish(true);
	end });

	link.on("welcome", function ()
		local version, index = link.welcome.keys, kept.index;
		if not version or index and index.version ~= version then kept.index = nil; end
		if version and not listing and not (kept.index and os.time() - index.listed < options.rescan) then
			listing = { version = version, key_of = {}, names = {} };
			lister:run(version);
		end
	end);

	local function notice(name)
		if kept.index and not kept.index.key_of[name] or listing then ask_key(name); end
	end
	module:hook("user-registered", function (event) notice(event.username); end);
	module:hook("resource-bind", function (event) notice(event.session.username); end);

	function accounts.is_ready()
		return kept.index ~= nil;
	end

	-- Whether an account other than `name` exists, or is being made, with this key or as a twin.
	function accounts.clashes(name, key, twins)
		local function is_taken(other) return other ~= name and usermanager.user_exists(other, module.host); end
		for other in (kept.index.names[key] or ""):gmatch("%S+") do
			if is_taken(other) then return true; end
		end
		for twin in twins:gmatch("%S+") do
			if fits_a_file(twin) and is_taken(twin) then return true; end
		end
		-- Last, because a lookup in storage may have let another registration run.
		return kept.reserved[key] ~= nil and kept.reserved[key] ~= name;
	end

	-- Keeps a look-alike out while the server makes the account. Returns the function that ends this.
	function accounts.reserve(name, key)
		kept.reserved[key] = name;
		return function ()
			if usermanager.user_exists(name, module.host) then accounts.learn(name, key); end
			kept.reserved[key] = nil;
		end
	end

	return accounts;
end

return { new = new };
