//! Writes the server modules.

mod ejabberd;
