//! The reader of SQL scripts.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| jidgate_fuzz::sql(bytes));
