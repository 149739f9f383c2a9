-- The ASCII shortcut: strings that are valid under every policy, and need no question.

local find, match = string.find, string.match;

local function is_plain_resource(resource)
	return #resource <= 1023 and find(resource, "^[!-~][ -~]*$") ~= nil;
end

local function is_plain_address(address)
	local bare, rest = match(address, "^([a-z0-9._+@-]+)(.*)$");
	if not bare or #bare > 63 or #address > 1023 then return false; end
	if rest ~= "" and not find(rest, "^/[!-~][ -~]*$") then return false; end
	local domain = match(bare, "^[^@]+@(.*)$") or bare;
	return find(domain, "^[a-z0-9][a-z0-9.-]*$") ~= nil
		and not find(domain, "[.-][.-]") and not find(domain, "[.-]$");
end

return function (slot, value)
	if slot == "bind" then return is_plain_resource(value); end
	return is_plain_address(value);
end
