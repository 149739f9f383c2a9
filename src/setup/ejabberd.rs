//! Writes and compiles the ejabberd module.
