//! Whether two addresses are the same, different, or different but confusable, and why.

use super::{caseless_skeleton, skeleton};
use crate::{Jid, Part};

/// The most characters on one side of a [`Difference`] between confusable parts, as in `rn`.
const MAX_STRETCH: usize = 3;

/// How two addresses relate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Likeness {
    /// They are one address.
    Same,
    /// They are two addresses, and every part that differs looks alike. These are the places.
    Confusable(Vec<Difference>),
    /// They are two addresses, and these parts can be told apart. Each is given whole.
    Different(Vec<Difference>),
}

/// A place where two addresses differ.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The part that it is in.
    pub part: Part,
    /// What the first address has there, which may be nothing.
    pub first: String,
    /// What the second has.
    pub second: String,
}

/// Compares part by part: the resourcepart by [`skeleton`], the others by [`caseless_skeleton`].
///
/// ```
/// use jidgate_address::Jid;
/// use jidgate_address::lookalike::{Likeness, compare};
///
/// let (real, fake) = (Jid::parse("juliet@example.com")?, Jid::parse("ju1iet@example.com")?);
/// let Likeness::Confusable(places) = compare(&real, &fake) else { panic!() };
/// assert_eq!((&*places[0].first, &*places[0].second), ("l", "1"));
/// # Ok::<(), jidgate_address::Error>(())
/// ```
pub fn compare(first: &Jid<'_>, second: &Jid<'_>) -> Likeness {
    let (mut alike, mut distinct) = (Vec::new(), Vec::new());
    for ((part, first), (_, second)) in parts(first).into_iter().zip(parts(second)) {
        let shape = if part == Part::Resourcepart { skeleton } else { caseless_skeleton };
        let difference = |(first, second): (&str, &str)| Difference {
            part,
            first: first.to_owned(),
            second: second.to_owned(),
        };
        if shape(first) == shape(second) {
            alike.extend(stretches(first, second, shape).into_iter().map(difference));
        } else {
            distinct.push(difference((first, second)));
        }
    }
    match (alike.is_empty(), distinct.is_empty()) {
        (true, true) => Likeness::Same,
        (false, true) => Likeness::Confusable(alike),
        (_, false) => Likeness::Different(distinct),
    }
}

fn parts<'a>(address: &'a Jid<'_>) -> [(Part, &'a str); 3] {
    [
        (Part::Localpart, address.local().unwrap_or_default()),
        (Part::Domainpart, address.domain()),
        (Part::Resourcepart, address.resource().unwrap_or_default()),
    ]
}

/// The shortest stretches that differ and look alike. Reordered text leaves one long stretch.
fn stretches<'a>(
    mut first: &'a str,
    mut second: &'a str,
    shape: fn(&str) -> String,
) -> Vec<(&'a str, &'a str)> {
    let starts = |text: &'a str| {
        text.char_indices().take(MAX_STRETCH).map(move |(index, c)| &text[..index + c.len_utf8()])
    };
    let mut found = Vec::new();
    while first != second {
        let (a, b) = starts(first)
            .flat_map(|a| starts(second).map(move |b| (a, b)))
            .find(|(a, b)| a == b || shape(a) == shape(b))
            .unwrap_or((first, second));
        if a != b {
            found.push((a, b));
        }
        (first, second) = (&first[a.len()..], &second[b.len()..]);
    }
    found
}
