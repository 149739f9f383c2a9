//! A whole address: the order of the paths, and the general path that defines them.

use std::borrow::Cow;

use super::ascii::Survey;
use super::enforced::Enforced;
use super::precis::MAX_PART_INPUT;
use super::split::Split;
use super::{Error, Exceptions, domain, precis, quick};

/// A longer input has an overlong part wherever its separators are.
pub const MAX_INPUT: usize = 3 * MAX_PART_INPUT + 2;

#[inline]
pub(super) fn address(input: &str, exceptions: Exceptions) -> Result<Enforced<'_>, Error> {
    if let Some(survey) = Survey::of(input)
        && let Some(jid) = survey.address(input).or_else(|| quick::address(input, survey))
    {
        return Ok(jid);
    }
    part_by_part(input, exceptions)
}

#[inline(never)]
fn part_by_part(input: &str, exceptions: Exceptions) -> Result<Enforced<'_>, Error> {
    confirm_exception(exceptions, |exceptions| {
        by_parts(
            input,
            localpart,
            |text| domainpart(text, exceptions),
            |text| resourcepart(text, exceptions),
        )
    })
}

/// The reference: no shortcut, so that tests can hold the fast paths against it.
pub(super) fn general(input: &str, exceptions: Exceptions) -> Result<Enforced<'_>, Error> {
    confirm_exception(exceptions, |exceptions| {
        by_parts(
            input,
            precis::localpart,
            |text| domain::enforce(text, exceptions),
            |text| precis::resourcepart(text, exceptions),
        )
    })
}

pub(super) fn localpart(text: &str) -> Result<Cow<'_, str>, Error> {
    quick::localpart(text).map_or_else(|| precis::localpart(text), Ok)
}

pub(super) fn domainpart(text: &str, exceptions: Exceptions) -> Result<Cow<'_, str>, Error> {
    quick::domainpart(text).map_or_else(|| domain::enforce(text, exceptions), Ok)
}

pub(super) fn resourcepart(text: &str, exceptions: Exceptions) -> Result<Cow<'_, str>, Error> {
    quick::resourcepart(text).map_or_else(|| precis::resourcepart(text, exceptions), Ok)
}

/// Lets a refusal name an exception only if exceptions would make the whole input valid.
pub(super) fn confirm_exception<T>(
    exceptions: Exceptions,
    enforce: impl Fn(Exceptions) -> Result<T, Error>,
) -> Result<T, Error> {
    enforce(exceptions).map_err(|error| {
        error.lifted_by(error.exception().filter(|_| enforce(Exceptions::all()).is_ok()))
    })
}

pub(super) fn by_parts<'a>(
    input: &'a str,
    local: impl FnOnce(&'a str) -> Result<Cow<'a, str>, Error>,
    domain: impl FnOnce(&'a str) -> Result<Cow<'a, str>, Error>,
    resource: impl FnOnce(&'a str) -> Result<Cow<'a, str>, Error>,
) -> Result<Enforced<'a>, Error> {
    let split = Split::new(input);
    let local = split.local.map(local).transpose()?;
    let domain = domain(split.domain).map_err(|error| error.shifted(split.domain_start()))?;
    let resource = split.resource.map(resource).transpose();
    let resource = resource.map_err(|error| error.shifted(split.resource_start()))?;

    let unchanged = |part: &Option<Cow<'_, str>>| !matches!(part, Some(Cow::Owned(_)));
    let same_domain = matches!(domain, Cow::Borrowed(name) if name.len() == split.domain.len());
    Ok(if unchanged(&local) && same_domain && unchanged(&resource) {
        let start = split.domain_start();
        Enforced::new(Cow::Borrowed(input), start, start + domain.len())
    } else {
        Enforced::join(local.as_deref(), &domain, resource.as_deref())
    })
}
