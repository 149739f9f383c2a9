//! The one version of Unicode. A build whose data is of another fails here.
//!
//! ICU states no version, so a test holds its tables against these crates'.

/// The Unicode version that decides every verdict, as (major, minor, update).
pub const UNICODE_VERSION: (u8, u8, u8) = (18, 0, 0);

macro_rules! assert_same_version {
    ($data:ident) => {
        const _: () = {
            let (ours, theirs) = (UNICODE_VERSION, $data::UNICODE_VERSION);
            assert!(
                ours.0 == theirs.0 as u8 && ours.1 == theirs.1 as u8 && ours.2 == theirs.2 as u8,
                concat!(stringify!($data), " has another version of Unicode than jidgate-address"),
            );
        };
    };
}

assert_same_version!(unicode_normalization);
#[cfg(feature = "lookalike")]
assert_same_version!(unicode_script);
#[cfg(feature = "lookalike")]
assert_same_version!(unicode_security);
