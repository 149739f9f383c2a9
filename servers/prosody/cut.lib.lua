-- Shortens UTF-8 text to at most so many bytes, without splitting a character.

return function (text, bytes)
	if #text <= bytes then return text; end
	return (text:sub(1, bytes):gsub("[\194-\244][\128-\191]*$", ""));
end
