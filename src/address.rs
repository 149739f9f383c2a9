//! XMPP addresses by RFC 7622: all of the `jidgate-address` crate. Nothing here does I/O.

#[cfg(feature = "cli")]
pub(crate) use jidgate_address::internal::MAX_INPUT;
#[cfg(feature = "stanza")]
pub(crate) use jidgate_address::internal::Split;
pub use jidgate_address::*;

/// Names that look like other names (UTS 39): skeletons, restriction levels and mixed numbers.
pub mod lookalike {
    #[cfg(feature = "cli")]
    pub(crate) use jidgate_address::internal::list_scripts;
    pub use jidgate_address::lookalike::*;
}
