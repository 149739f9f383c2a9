//! The reader of Prosody's files and JSON.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| jidgate_fuzz::lua(bytes));
