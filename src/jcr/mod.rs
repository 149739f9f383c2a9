//! JSON Content Rules.
