//! Where each server keeps addresses: the one description that the dry run and renaming share.

pub(crate) mod dump;
pub(crate) mod ejabberd;
pub(crate) mod ejabberd_sql;
pub(crate) mod export;
pub(crate) mod prosody;
pub(crate) mod prosody_sql;
pub(crate) mod table;
mod terms;
mod xmpp;
