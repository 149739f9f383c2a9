//! Stanzas, their address slots and their bounces.
