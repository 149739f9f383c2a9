//! Who the probe is on the server.

use super::NAME;
use super::rules::Parts;
use crate::{Domainpart, Exception, Exceptions};

/// An account or a component. Its parts stay as they were typed, which is how the server has them.
#[derive(Clone, Debug)]
pub(crate) struct Identity {
    pub user: String,
    pub host: String,
    pub host_ascii: String,
    pub host_unicode: String,
    pub is_component: bool,
}

/// Why the probe cannot be this account or component.
#[derive(Debug, thiserror::Error)]
pub(crate) enum IdentityError {
    #[error("expected the bare address of an account, such as probe@example.com")]
    NotAnAccount,
    #[error(transparent)]
    Host(#[from] crate::Error),
}

impl Identity {
    /// The localpart is not checked: an account that predates RFC 7622 can run the probe too.
    pub(crate) fn account(address: &str) -> Result<Self, IdentityError> {
        match Parts::of(address) {
            Parts { local: Some(user), domain, resource: None } if !user.is_empty() => {
                Self::new(user, domain, false)
            }
            _ => Err(IdentityError::NotAnAccount),
        }
    }

    pub(crate) fn component(domain: &str) -> Result<Self, IdentityError> {
        Self::new(NAME, domain, true)
    }

    /// Stands in for an account where cases are only listed.
    pub(crate) fn sample() -> Self {
        let host = || "host.example".to_owned();
        let user = "user".to_owned();
        Self { user, host: host(), host_ascii: host(), host_unicode: host(), is_component: false }
    }

    /// The domain of the standard's examples: its own, unless that could hit a local account.
    pub(super) fn example_domain(&self) -> &'static str {
        if self.host_ascii.ends_with("example.com") { "example.org" } else { "example.com" }
    }

    /// The full address that the probe means to have.
    pub(super) fn address(&self) -> String {
        format!("{}@{}/{NAME}", self.user, self.host)
    }

    fn new(user: &str, host: &str, is_component: bool) -> Result<Self, IdentityError> {
        let enforced =
            Domainpart::parse_with(host, Exceptions::from(Exception::UnderscoreInDomain))?;
        Ok(Self {
            user: user.to_owned(),
            host: host.strip_suffix('.').unwrap_or(host).to_owned(),
            host_ascii: enforced.to_ascii().into_owned(),
            host_unicode: enforced.as_str().to_owned(),
            is_component,
        })
    }
}
