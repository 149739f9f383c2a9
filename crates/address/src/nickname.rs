//! The Nickname profile (RFC 8266), for the names of a room's occupants.
//!
//! A nickname is a resourcepart, so it has a resourcepart's length and errors name that part.
//!
//! ```
//! use jidgate_address::nickname;
//!
//! assert_eq!(nickname::enforce("  Richard   Ⅳ ")?, "Richard IV");
//! assert_eq!(nickname::comparison_form("Richard Ⅳ")?, "richard iv");
//! assert!(nickname::equivalent("St Peter", "st  peter")?);
//! # Ok::<(), jidgate_address::Error>(())
//! ```

use std::borrow::Cow;

use super::mapping::{self, Mapping, then};
use super::trace::trace;
use super::{Error, Exceptions, Part, Resourcepart, precis};

/// Enforcement (section 2.3): the nickname to show, with its case kept.
pub fn enforce(input: &str) -> Result<Resourcepart<'_>, Error> {
    apply(input, |text| then(tidy_spaces(text), mapping::nfkc)).map(Resourcepart)
}

/// The form that comparison uses (section 2.4), to key a room's occupants by.
pub fn comparison_form(input: &str) -> Result<Cow<'_, str>, Error> {
    apply(input, |text| then(then(tidy_spaces(text), mapping::lowercase), mapping::nfkc))
}

/// Whether two nicknames are the same one.
pub fn equivalent(first: &str, second: &str) -> Result<bool, Error> {
    Ok(comparison_form(first)? == comparison_form(second)?)
}

fn apply(input: &str, map: Mapping) -> Result<Cow<'_, str>, Error> {
    let check = |text: &str| precis::check_freeform(text, Part::Resourcepart, Exceptions::NONE);
    precis::enforce(input, Part::Resourcepart, map, check).map_err(|error| {
        // With the spaces left in, the fault can be traced to its place in the input.
        let traced = error.code_point().and_then(|_| check(&mapping::nfkc(input)).err());
        traced.map_or(error, |fault| trace(fault, input, mapping::nfkc)).lifted_by(None)
    })
}

/// Section 2.1, rule 2.
fn tidy_spaces(text: &str) -> Cow<'_, str> {
    let text = mapping::spaces(text);
    Cow::Owned(text.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" "))
}
