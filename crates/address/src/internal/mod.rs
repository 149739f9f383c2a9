//! What the other jidgate crates share with this one. Any release may change it.

pub mod text;

pub use crate::enforce::MAX_INPUT;
pub use crate::lanes::{LANES, Lanes};
#[cfg(feature = "lookalike")]
pub use crate::lookalike::{scripts::list_scripts, twins::twins};
pub use crate::split::Split;
