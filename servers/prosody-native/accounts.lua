-- Keeps the operator's tools from making an account with a malformed name. They fire no event, but
-- all end in the authentication provider.

return function (policies)
	local function guard(event)
		local provider, host = event.item, event.source.host;
		local create_user = provider.create_user;
		if not create_user then return; end
		function provider.create_user(username, ...)
			local verdict = policies.has(host) and policies.judge(host, "account", username.."@"..host);
			if verdict and verdict.action == "bounce" then return nil, verdict.text; end
			return create_user(username, ...);
		end
	end

	-- In prosodyctl every host shares these events.
	prosody.events.add_handler("item-added/auth-provider", guard);
	prosody.events.add_handler("host-activated", function (host)
		prosody.hosts[host].events.add_handler("item-added/auth-provider", guard);
	end, 1000);
end
