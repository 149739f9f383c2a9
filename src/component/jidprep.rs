//! XEP-0328: the current version with its base64 form, and the one that is deployed.

use super::request::{BAD_REQUEST, Refusal};
use crate::stanza::tree::Element;
use crate::text::markup;
use crate::{Exceptions, Jid};
use jidgate_policy::internal::{Condition, reason};

const DEPLOYED: &str = "urn:xmpp:jidprep:0";
const CURRENT: &str = "urn:xmpp:jidprep:1";
pub(super) const FEATURES: [&str; 3] = [DEPLOYED, CURRENT, "urn:xmpp:jidprep:base64:1"];

/// The payload of the result, if this is a request of XEP-0328.
pub(super) fn answer(request: Element<'_>, allowed: Exceptions) -> Option<Result<String, Refusal>> {
    Some(match (request.namespace(), request.name()) {
        (DEPLOYED, "jid") => Jid::parse_with(request.text(), allowed)
            .map(|jid| format!("<jid xmlns='{DEPLOYED}'>{}</jid>", markup(jid.as_str())))
            .map_err(|error| Refusal(Condition::JID_MALFORMED, reason("address", &error))),
        (CURRENT, "jid-validate-request") => {
            text_of(request, "maybe-jid").map(|text| validate(text.as_bytes(), allowed))
        }
        (CURRENT, "jid-validate-base64-request") => {
            text_of(request, "base64-maybe-jid").and_then(decode).map(|raw| validate(&raw, allowed))
        }
        _ => return None,
    })
}

fn text_of<'t>(request: Element<'t>, name: &str) -> Result<&'t str, Refusal> {
    let child = request.children().find(|child| child.is(CURRENT, name));
    child.map(Element::text).ok_or_else(|| Refusal(BAD_REQUEST, format!("<{name}/> is missing.")))
}

fn decode(base64: &str) -> Result<Vec<u8>, Refusal> {
    let unwrapped: String = base64.split_ascii_whitespace().collect();
    data_encoding::BASE64
        .decode(unwrapped.as_bytes())
        .map_err(|error| Refusal(BAD_REQUEST, format!("The request is not base64: {error}.")))
}

fn validate(input: &[u8], allowed: Exceptions) -> String {
    let element = |name: &str, text: &str| format!("<{name}>{}</{name}>", markup(text));
    let enforced = str::from_utf8(input)
        .map_err(|_| "the address is not UTF-8".to_owned())
        .and_then(|text| Jid::parse_with(text, allowed).map_err(|error| error.to_string()));
    let verdict = match enforced {
        Ok(jid) => {
            let parts = [
                jid.localpart().map(|part| element("localpart", part.as_str())),
                Some(element("domainpart", jid.domainpart().as_str())),
                jid.resourcepart().map(|part| element("resourcepart", part.as_str())),
            ];
            format!("<valid-jid>{}</valid-jid>", parts.into_iter().flatten().collect::<String>())
        }
        Err(reason) => format!("<invalid-jid>{}</invalid-jid>", element("reason", &reason)),
    };
    format!("<jid-validate-result xmlns='{CURRENT}'>{verdict}</jid-validate-result>")
}
