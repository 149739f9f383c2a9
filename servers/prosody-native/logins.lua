-- Lets a username past SASLprep where that would refuse it, or lead to another account.
--
-- PLAIN and SCRAM call the same function for the username and for the password. The username comes
-- first, before anything can yield, so only the first call of an exchange is ours.

return function (stringprep)
	local saslprep, nodeprep = stringprep.saslprep, stringprep.nodeprep;
	local expects_username = false;

	function stringprep.saslprep(text, ...)
		local prepared, is_username = saslprep(text, ...), expects_username;
		expects_username = false;
		local account = is_username and nodeprep(text);
		return account and account ~= (prepared and nodeprep(prepared)) and text or prepared;
	end

	local handler = getmetatable(require "util.sasl".new("", { mechanisms = {} }));
	local process = handler.process;
	local function finish(...)
		expects_username = false;
		return ...;
	end
	function handler.process(self, message)
		local mechanism = self.selected or "";
		expects_username = mechanism == "PLAIN" or mechanism:find("^SCRAM%-") ~= nil and not self.state;
		return finish(process(self, message));
	end
end
