//! The interop harness.
