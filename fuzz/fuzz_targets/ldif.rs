//! The reader of LDIF.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| jidgate_fuzz::ldif(bytes));
