//! What can be learnt about a domain: its registration and its reputation.

pub mod rdap;
