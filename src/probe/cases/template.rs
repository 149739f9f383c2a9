//! The placeholders of a case: `{host}` and its kin, `{text*count}`, and `{{` for a brace.

use super::MAX_ADDRESS;
use crate::probe::Identity;

/// `template` with its placeholders filled in, or why it cannot be.
pub(super) fn expand(template: &str, identity: &Identity) -> Result<String, String> {
    let mut out = String::new();
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('{') {
        out.push_str(before);
        if let Some(after) = after.strip_prefix('{') {
            out.push('{');
            rest = after;
            continue;
        }
        let (name, after) =
            after.split_once('}').ok_or("a { is not closed; write {{ for the character")?;
        out.push_str(&value(name, identity)?);
        check_length(out.len())?;
        rest = after;
    }
    out.push_str(rest);
    check_length(out.len())?;
    Ok(out)
}

fn value(name: &str, identity: &Identity) -> Result<String, String> {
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
        _ => return Err(format!("{{{name}}} is no placeholder; write {{{{ for a brace")),
    })
}

fn check_length(length: usize) -> Result<(), String> {
    if length > MAX_ADDRESS {
        return Err(format!("the address is longer than {MAX_ADDRESS} bytes"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(template: &str) -> Result<String, String> {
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
            assert!(expanded(template).unwrap_err().contains(expected), "{template}");
        }
    }
}
