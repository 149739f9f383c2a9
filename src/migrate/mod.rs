//! The migration dry run.
