//! The reader of ejabberd's dump.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| jidgate_fuzz::erlang(bytes));
