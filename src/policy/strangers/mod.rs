//! What to do about a stranger's domain.
