//! The XEP-0114 component.

mod ratings;
