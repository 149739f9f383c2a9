-- The ASCII shortcut: strings that are valid under every policy, and need no question.

local find, match = string.find, string.match;

local MAX_KNOWN_DOMAINS = 1000;
local known_domains, known_count = {}, 0;

local function is_plain_domain(domain)
	if not find(domain, "^[a-z0-9]") or find(domain, "[.-][.-]") or find(domain, "[.-]$") then return false; end
	if known_count == MAX_KNOWN_DOMAINS then known_domains, known_count = {}, 0; end
	known_domains[domain], known_count = true, known_count + 1;
	return true;
end

return function (slot, value)
	local length = #value;
	if length > 1023 then return false; end
	if slot == "bind" or slot == "nickname" then return find(value, "^[!-~][ -~]*$") ~= nil; end
	if slot == "dialback" and find(value, "[@/]") then return false; end
	local domain, after = match(value, "^[a-z0-9._+-]+@([a-z0-9.-]+)()");
	if not domain then domain, after = match(value, "^([a-z0-9.-]+)()"); end
	return domain ~= nil and after <= 64 and (known_domains[domain] or is_plain_domain(domain))
		and (after > length or find(value, "^/[!-~][ -~]*$", after) ~= nil);
end
