//! The reader of XEP-0227.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| jidgate_fuzz::xml(bytes));
