std = "max"
max_line_length = 130
read_globals = { prosody = { other_fields = true, fields = { jidgate_native = { read_only = false, other_fields = true } } } }
globals = { "module" }
