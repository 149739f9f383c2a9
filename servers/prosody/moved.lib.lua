-- The plain addresses that the shortcut must not pass as recipients, since they may have moved.

local match = string.match;

-- From the list in a <welcome/>: a function that says whether it covers a plain address, or nil.
return function (list)
	if not list then return nil; end
	local names = {};
	for name in list:gmatch("%S+") do names[name] = true; end
	return function (address)
		local bare = match(address, "^[^/]*");
		return names[bare] or names[match(bare, "@(.*)")] or names["*"];
	end;
end
