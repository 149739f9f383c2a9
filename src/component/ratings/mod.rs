//! The reputation server.
