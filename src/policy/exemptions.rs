//! Addresses that keep working although they break the format.
