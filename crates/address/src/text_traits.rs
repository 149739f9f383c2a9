//! The traits that every address type has by being a string in enforced form.

/// Needs `as_str`, `parse` and `into_owned` on the type.
macro_rules! text_traits {
    ($type:ident) => {
        impl std::fmt::Display for $type<'_> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::fmt::Debug for $type<'_> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_tuple(stringify!($type)).field(&self.as_str()).finish()
            }
        }

        impl<'other> PartialEq<$type<'other>> for $type<'_> {
            fn eq(&self, other: &$type<'other>) -> bool {
                self.as_str() == other.as_str()
            }
        }

        impl Eq for $type<'_> {}

        /// Compares with the string as it is, without enforcing it.
        impl PartialEq<str> for $type<'_> {
            fn eq(&self, other: &str) -> bool {
                self.as_str() == other
            }
        }

        /// Compares with the string as it is, without enforcing it.
        impl PartialEq<&str> for $type<'_> {
            fn eq(&self, other: &&str) -> bool {
                self.as_str() == *other
            }
        }

        impl PartialOrd for $type<'_> {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl Ord for $type<'_> {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.as_str().cmp(other.as_str())
            }
        }

        impl std::hash::Hash for $type<'_> {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.as_str().hash(state);
            }
        }

        impl AsRef<str> for $type<'_> {
            fn as_ref(&self) -> &str {
                self.as_str()
            }
        }

        impl std::borrow::Borrow<str> for $type<'_> {
            fn borrow(&self) -> &str {
                self.as_str()
            }
        }

        impl From<$type<'_>> for String {
            fn from(value: $type<'_>) -> Self {
                value.as_str().to_owned()
            }
        }

        impl std::str::FromStr for $type<'_> {
            type Err = $crate::Error;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $type::parse(text).map($type::into_owned)
            }
        }

        impl<'a> TryFrom<&'a str> for $type<'a> {
            type Error = $crate::Error;

            fn try_from(text: &'a str) -> Result<Self, Self::Error> {
                Self::parse(text)
            }
        }

        impl TryFrom<String> for $type<'_> {
            type Error = $crate::Error;

            fn try_from(text: String) -> Result<Self, Self::Error> {
                text.parse()
            }
        }
    };
}

pub(super) use text_traits;
