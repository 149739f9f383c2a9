//! What the `jidgate` crate needs of this one. Any release may change it.

use std::error::Error;

use crate::document::Data;
pub use crate::report::write_fault;
pub use crate::syntax::declared_id;
use crate::{Builder, Diagnostic, Document, Ruleset, Source};

/// Builds the ruleset, and calls `search` with the id of each import that `builder` was not given.
pub fn build_with(
    builder: Builder,
    mut search: impl FnMut(&str) -> Result<Source, Box<dyn Error>>,
) -> Result<Ruleset, Diagnostic> {
    builder.build_with(&mut search)
}

/// The members at the top of `document`, each with its value if that is a string.
pub fn members<'a>(document: &'a Document<'_>) -> impl Iterator<Item = (&'a str, Option<&'a str>)> {
    let members = if let Data::Object(members) = &document.top.data { &members[..] } else { &[] };
    members.iter().map(|(name, value)| match &value.data {
        Data::String(text) => (&**name, Some(&**text)),
        _ => (&**name, None),
    })
}
