//! The slot table, bounces and the stream reader, through the library.
#![cfg(feature = "stanza")]

mod bounces;
mod slots;
mod stream;

use jidgate::stanza::{Inspection, Options, inspect};

fn inspected(xml: &str) -> Inspection {
    inspect(xml, &Options::default()).unwrap_or_else(|error| panic!("{xml}: {error}"))
}
