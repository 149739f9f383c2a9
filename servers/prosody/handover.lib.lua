-- Fetches the component's policy for the native library. The old one holds until the new is whole.

local function start(link, policies)
	local epoch, is_fetching = nil, false;

	local function fetch(wanted, pieces, bytes)
		is_fetching = true;
		link.get_policy(bytes, function (piece)
			is_fetching = false;
			if not piece then return; end
			if piece.attr.epoch ~= wanted then return fetch(piece.attr.epoch, {}, 0); end
			local text = piece:get_text();
			pieces[#pieces+1], bytes = text, bytes + #text;
			if text ~= "" and bytes < (tonumber(piece.attr.bytes) or 0) then return fetch(wanted, pieces, bytes); end

			epoch = wanted;
			local fault = policies.set(module.host, table.concat(pieces));
			if fault then
				module:log("warn", "The native library cannot read the policy, so the component is asked. "
					.."Run `jidgate setup` again: %s", fault);
			end
			link.say_hello();
		end);
	end

	local function forget()
		epoch = nil;
		policies.forget(module.host);
	end

	link.on("epoch", function () if link.unserved then forget(); end end);
	link.on("welcome", function ()
		if not link.welcome.handover then return forget(); end
		if link.welcome.epoch ~= epoch and not is_fetching then fetch(link.welcome.epoch, {}, 0); end
	end);
end

return { start = start };
