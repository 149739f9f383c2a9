-- Runs before prosodyctl, as LUA_INIT. When that exits, this prints what jidgate needs of the
-- configuration that it has read. Each line is `fact`, a name and the values in hexadecimal.

local function fact(name, values)
	io.write("\nfact ", name);
	for _, value in ipairs(values or {}) do
		io.write(" x", (tostring(value):gsub(".", function (c) return ("%02X"):format(c:byte()); end)));
	end
	io.write("\n");
end

local function list(value)
	return type(value) == "table" and value or { value };
end

local function modules_of(config, section)
	local modules = {};
	local sections = section.component_module and { section } or { config["*"], section };
	for _, option in ipairs({ "modules_enabled", "modules_disabled" }) do
		for _, own in ipairs(sections) do
			for _, name in ipairs(list(rawget(own, option))) do modules[name] = option == "modules_enabled"; end
		end
	end
	return modules;
end

local function stores(name, section, absolute)
	local kinds = { [type(section.storage) == "string" and section.storage or section.default_storage or "internal"] = true };
	for _, store in ipairs({ "accounts", "roster", "blocklist", "private", "pep", "config" }) do
		if type(section.storage) == "table" and section.storage[store] then kinds[section.storage[store]] = true; end
	end
	local login = section.component_module and "anonymous" or section.authentication or "internal_hashed";
	if login ~= "anonymous" and not login:find("^internal_") then fact("other_store", { name, login }); end
	for kind in pairs(kinds) do
		if kind == "sql" then
			local sql = section.sql or { driver = "SQLite3" };
			local database = sql.driver == "SQLite3" and absolute(prosody.paths.data, sql.database or "prosody.sqlite");
			fact("sql", { sql.driver, database or sql.database or "", sql.host or "", sql.port or "",
				sql.username or "", sql.password or "" });
		elseif kind == "internal" or kind == "xep0227" then
			fact("own_store");
		elseif kind ~= "memory" and kind ~= "none" then
			fact("other_store", { name, kind });
		end
	end
end

local function facts()
	local manager, absolute = require "core.configmanager", require "util.paths".resolve_relative_path;
	local config = manager.getconfig();
	local global = config["*"];
	fact("data", { prosody.paths.data });
	for _, file in ipairs(manager.files()) do fact("file", { file }); end
	for _, path in ipairs(list(global.plugin_paths)) do fact("plugins", { absolute(prosody.paths.config, path) }); end
	if global.pidfile then fact("pidfile", { absolute(prosody.paths.data, global.pidfile) }); end

	local port = list(global.component_ports or global.component_port or 5347)[1];
	local interface = list(global.component_interfaces or global.component_interface or global.local_interfaces
		or global.local_interface or "127.0.0.1")[1];
	if port then fact("component_port", { interface, port }); end

	local names, loader = {}, nil;
	for name, section in pairs(config) do
		if name ~= "*" and section.enabled ~= false then
			names[#names+1] = name;
			if section.component_module == "component" and modules_of(config, section).jidgate then loader = name; end
		end
	end
	table.sort(names);
	for _, name in ipairs(names) do
		local section = config[name];
		local modules = modules_of(config, section);
		if section.component_module == "component" then
			fact("component", { name, section.component_secret or "", interface, port or 0 });
		else
			stores(name, section, absolute);
		end
		if not section.component_module then
			local is_gated = modules.jidgate ~= false and (modules.jidgate or loader);
			local values = { name, is_gated and (section.jidgate_component or loader) or "" };
			for module, is_on in pairs(modules) do values[#values+1] = is_on and module or nil; end
			fact("host", values);
			if modules.groups and section.groups_file then
				fact("groups", { absolute(prosody.paths.config, section.groups_file) });
			end
			if modules.s2s ~= false then fact("s2s"); end
		end
		if name == loader then fact("loader", { name }); end
		fact("name", { name });
		for _, admin in ipairs(list(section.admins)) do fact("name", { admin }); end
	end
	if prosody.jidgate_native then fact("reading", { prosody.jidgate_native.reading }); end
	-- Last, since it says that the facts are whole.
	fact("version", { prosody.version });
end

local exit = os.exit;
function os.exit(...) -- luacheck: ignore 122
	-- The version is read only after the configuration.
	if prosody and prosody.version then facts(); end
	io.flush();
	exit(...);
end
