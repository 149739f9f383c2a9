//! What can be learnt about a domain: its registration ([`rdap`]) and its reputation ([`repute`]).
//!
//! Both clients need a tokio runtime, and share their limits: a request takes at most ten seconds
//! unless told otherwise, five redirects and 1 MiB. An address that the caller gave is trusted.
//! A redirect or link from a public server to a private, loopback or link-local address is refused,
//! after name resolution, which is also why no proxy is used.

mod cache;
#[cfg(feature = "cli")]
pub(crate) mod domain_list;
mod error;
mod freshness;
mod guard;
mod http;
pub mod rdap;
pub mod repute;

pub use error::{Error, ErrorKind};
#[cfg(feature = "cli")]
pub(crate) use {cache::default_cache_dir, http::base_url};
