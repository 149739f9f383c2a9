//! The placeholders of a case: `{host}` and its kin, `{text*count}`, and `{{` for a brace.

use crate::probe::Identity;

/// Well over the longest address, and under the 8,192 bytes at which tokio-xmpp gives up.
const MAX_ADDRESS: usize = 4096;

/// Why a template cannot be filled in.
#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error("a {{ is not closed; write {{{{ for the character")]
    Unclosed,
    #[error("{{{0}}} is no placeholder; write {{{{ for a brace")]
    Unknown(String),
    #[error("the address is longer than {MAX_ADDRESS} bytes")]
    TooLong,
}

/// `template` with its placeholders filled in.
pub(super) fn expand(template: &str, identity: &Identity) -> Result<String, Error> {
    let mut out = String::new();
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('{') {
        out.push_str(before);
        if let Some(after) = after.strip_prefix('{') {
            out.push('{');
            rest = after;
            continue;
        }
        let (name, after) = after.split_once('}').ok_or(Error::Unclosed)?;
        out.push_str(&value(name, identity)?);
        check_length(out.len())?;
        rest = after;
    }
    out.push_str(rest);
    check_length(out.len())?;
    Ok(out)
}

fn value(name: &str, identity: &Identity) -> Result<String, Error> {
    if let Some((text, Ok(count))) = name.rsplit_once('*').map(|(text, n)| (text, n.parse())) {
        check_length(text.len().saturating_mul(count))?;
        return Ok(text.repeat(count));
    }
    Ok(match name {
        "user" => identity.user.clone(),
        "USER" => identity.user.to_ascii_uppercase(),
        "host" => identity.host.clone(),
        "HOST" => identity.host.to_ascii_uppercase(),
        "host-ascii" => identity.host_ascii.clone(),
        "host-unicode" => identity.host_unicode.clone(),
        "example" => identity.example_domain().to_owned(),
        _ => return Err(Error::Unknown(name.to_owned())),
    })
}

fn check_length(length: usize) -> Result<(), Error> {
    if length > MAX_ADDRESS {
        return Err(Error::TooLong);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(template: &str) -> Result<String, Error> {
        expand(template, &Identity::account("ada@xn--bcher-kva.example").unwrap())
    }

    #[test]
    fn placeholders_are_filled_in() {
        for (template, expected) in [
            ("{USER}@{HOST}", "ADA@XN--BCHER-KVA.EXAMPLE"),
            ("{host-unicode}/{host-ascii}", "bücher.example/xn--bcher-kva.example"),
            ("{é*3}{**2}@{example}", "ééé**@example.com"),
            ("{{a}", "{a}"),
        ] {
            assert_eq!(expanded(template).unwrap(), expected);
        }
    }

    #[test]
    fn faults_are_named() {
        for (template, expected) in [
            ("{a", "is not closed"),
            ("{hots}", "{hots} is no placeholder"),
            ("{ab*18446744073709551615}", "longer than 4096 bytes"),
            ("{a*4096}b", "longer than 4096 bytes"),
        ] {
            assert!(expanded(template).unwrap_err().to_string().contains(expected), "{template}");
        }
    }
}
