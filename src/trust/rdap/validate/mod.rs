//! Validation of RDAP responses.
