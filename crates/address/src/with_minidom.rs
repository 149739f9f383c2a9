//! Addresses as the attributes and the text of `minidom` elements. No stringprep is applied.

use minidom::{Element, IntoAttributeValue, Node};

use super::{BareJid, Error, FullJid, Jid};

macro_rules! convert {
    ($($type:ident),*) => {$(
        impl IntoAttributeValue for $type<'_> {
            fn into_attribute_value(self) -> Option<String> {
                Some(self.into())
            }
        }

        impl IntoAttributeValue for &$type<'_> {
            fn into_attribute_value(self) -> Option<String> {
                Some(self.as_str().to_owned())
            }
        }

        impl From<$type<'_>> for Node {
            fn from(address: $type<'_>) -> Self {
                Self::Text(address.into())
            }
        }

        /// Enforces the text of an element, such as `<jid>juliet@example.com</jid>`.
        impl TryFrom<&Element> for $type<'_> {
            type Error = Error;

            fn try_from(element: &Element) -> Result<Self, Error> {
                element.text().parse()
            }
        }
    )*};
}

convert!(Jid, BareJid, FullJid);
