//! Names that look like other names (UTS 39): skeletons, restriction levels and mixed numbers.
//!
//! A skeleton is for comparison only. Never show one, and compute stored ones again when
//! [`UNICODE_VERSION`](crate::UNICODE_VERSION) changes.
//!
//! ```
//! use jidgate_address::lookalike::{self, RestrictionLevel};
//!
//! assert_eq!(lookalike::skeleton("ju1iet"), lookalike::skeleton("juliet"));
//! assert_eq!(lookalike::caseless_skeleton("r0meo"), lookalike::caseless_skeleton("romeo"));
//! assert_eq!(RestrictionLevel::of("田中taro"), RestrictionLevel::HighlyRestrictive);
//! assert_eq!(RestrictionLevel::of("p\u{430}ypal"), RestrictionLevel::MinimallyRestrictive);
//! ```

mod compare;
pub(crate) mod scripts;
mod skeleton;
pub(crate) mod twins;

pub use compare::{Difference, Likeness, compare};
pub use scripts::{RestrictionLevel, mixes_number_systems, scripts};
pub use skeleton::{Direction, bidi_skeleton, caseless_skeleton, skeleton};
