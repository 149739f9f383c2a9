//! The syntax of the exemptions file, both ways.

use std::borrow::Cow;

use jidgate_address::internal::Split;
use jidgate_address::internal::text;

/// The first line of a file that we write.
pub const HEADER: &str = "# jidgate exemptions, format 1";
/// What a spreadsheet puts between cells.
const SEPARATORS: [char; 3] = [',', ';', '\t'];

/// Why an exemptions file is refused.
#[derive(Debug, thiserror::Error)]
#[error("{name}, line {line}: {fault}")]
pub struct Error {
    name: String,
    line: usize,
    fault: Fault,
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("the file is in format {0}, and this jidgate reads format 1: upgrade jidgate")]
    Format(String),
    #[error("a quoted address must be a JSON string, as in \"a\\u200Db\"")]
    NoString,
    #[error("only a # comment may follow a quoted address")]
    AfterQuote,
    #[error("{0} (if the address really is so, put it in double quotes)")]
    Doubtful(&'static str),
}

/// The line that reads back as exactly `address`.
pub fn line(address: &str) -> Cow<'_, str> {
    let plain = !address.contains(|c| c == ' ' || text::is_hidden(c))
        && entry(address).is_ok_and(|read| read.as_deref() == Some(address));
    if plain {
        return address.into();
    }
    text::visible_json(&serde_json::Value::from(address).to_string()).into_owned().into()
}

pub(super) fn entries<'a>(name: &str, text: &'a str) -> Result<Vec<Cow<'a, str>>, Error> {
    let read = |(line, text)| {
        entry(text).map_err(|fault| Error { name: name.to_owned(), line, fault }).transpose()
    };
    (1..).zip(text.lines()).filter_map(read).collect()
}

fn entry(line: &str) -> Result<Option<Cow<'_, str>>, Fault> {
    let line = line.trim();
    if is_padding(line) {
        return Ok(None);
    }
    if is_comment(line) {
        return check_format(line).map(|()| None);
    }
    if line.starts_with('"') {
        quoted(line).map(Cow::Owned)
    } else {
        plain(line).map(Cow::Borrowed)
    }
    .map(Some)
}

/// `#` is common in localparts, as in `#room@irc.example`, so a comment's first word has no `@`.
fn is_comment(line: &str) -> bool {
    line.starts_with('#') && line.split_whitespace().next().is_some_and(|word| !word.contains('@'))
}

fn is_padding(text: &str) -> bool {
    text.chars().all(|c| c.is_whitespace() || SEPARATORS.contains(&c))
}

fn check_format(comment: &str) -> Result<(), Fault> {
    let comment = comment.to_ascii_lowercase();
    let words = comment.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    match words.take(4).collect::<Vec<_>>()[..] {
        ["jidgate", "exemptions", "format", format] if format != "1" => {
            Err(Fault::Format(format.to_owned()))
        }
        _ => Ok(()),
    }
}

fn quoted(line: &str) -> Result<String, Fault> {
    let mut values = serde_json::Deserializer::from_str(line).into_iter::<String>();
    let address = values.next().and_then(Result::ok);
    let address = address.ok_or(Fault::NoString)?;
    let rest = line[values.byte_offset()..].trim_start();
    if !is_padding(rest) && !rest.starts_with('#') {
        return Err(Fault::AfterQuote);
    }
    Ok(address)
}

fn plain(line: &str) -> Result<&str, Fault> {
    let starts_remark =
        |&(at, _): &(usize, &str)| line[..at].ends_with([' ', '\t']) && is_comment(&line[at..]);
    let end = line.match_indices('#').find(starts_remark).map_or(line.len(), |(at, _)| at);
    let mut address = line[..end].trim_end();
    if !address.contains('/') {
        address = address.trim_end_matches(SEPARATORS);
    }
    let Split { local, domain, resource } = Split::new(address);
    let has_space = |part: &str| part.contains(char::is_whitespace);
    let fault = if domain.contains(SEPARATORS) || address.contains('\t') {
        "the line has several columns: keep one address a line, and start a remark with \"# \""
    } else if local.is_some_and(has_space) || has_space(domain) {
        "this is not one address: start a title or a remark with \"# \""
    } else if domain.is_empty() || local == Some("") || resource == Some("") {
        "a part of the address is empty"
    } else if local.is_none() && !domain.contains('.') && !domain.is_ascii() {
        "this looks like a username: add its @domain"
    } else {
        return Ok(address);
    };
    Err(Fault::Doubtful(fault))
}
