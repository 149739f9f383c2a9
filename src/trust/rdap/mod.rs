//! RDAP.

pub mod validate;
