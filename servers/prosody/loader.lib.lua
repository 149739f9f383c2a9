-- From jidgate's own Component, loads the module on every VirtualHost. So no host's list of
-- modules has to be edited, and a new host is covered.

local configmanager = require "core.configmanager";
local modulemanager = require "core.modulemanager";

local function lists_us(host, option)
	return module:context(host):get_option_set(option, {}):contains(module.name);
end

local function is_loader(host)
	return configmanager.get(host, "component_module") == "component" and configmanager.get(host, "enabled") ~= false
		and rawget(configmanager.getconfig()[host], "modules_enabled") ~= nil and lists_us(host, "modules_enabled");
end

local function component()
	for host in pairs(configmanager.getconfig()) do
		if is_loader(host) then return host; end
	end
end

local function start()
	if not is_loader(module.host) then return; end
	local function load_on(host)
		if prosody.hosts[host].type ~= "local" or lists_us(host, "modules_disabled") then return; end
		if not modulemanager.is_loaded(host, module.name) then modulemanager.load(host, module.name); end
	end
	-- After the host's own modules.
	module:hook_global("host-activated", load_on, -100);
	for host in pairs(prosody.hosts) do load_on(host); end
end

return { start = start, component = component };
