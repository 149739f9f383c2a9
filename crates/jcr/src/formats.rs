//! The string types, each by its own standard.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use data_encoding::{BASE32, BASE32HEX, BASE64, BASE64URL, BASE64URL_NOPAD};
use data_encoding::{Encoding, HEXUPPER_PERMISSIVE};
use email_address::{EmailAddress, Options};
use iri_string::spec::UriSpec;

use jidgate_address::Domainpart;

#[derive(Debug)]
pub(super) struct Format {
    pub keyword: &'static str,
    pub description: &'static str,
    pub accepts: fn(&str) -> bool,
}

pub(super) static FORMATS: &[Format] = &[
    format("string", "a string", |_| true),
    format("uri", "a URI (RFC 3986)", is_uri),
    format("ipv4", "an IPv4 address", |text| text.parse::<Ipv4Addr>().is_ok()),
    format("ipv6", "an IPv6 address", |text| text.parse::<Ipv6Addr>().is_ok()),
    format("ipaddr", "an IP address", |text| text.parse::<IpAddr>().is_ok()),
    format("fqdn", "a domain name in ASCII", is_fqdn),
    format("idn", "a domain name (IDNA2008)", is_idn),
    format("date", "a date (RFC 3339)", |text| date(text).is_some()),
    format("time", "a time with its offset (RFC 3339)", |text| time(text).is_some()),
    format("datetime", "a date and time with its offset (RFC 3339)", is_datetime),
    format("email", "an email address (RFC 5322)", is_email),
    format("phone", "a phone number (E.123)", is_phone),
    format("hex", "base16 (RFC 4648)", |text| decodes(&HEXUPPER_PERMISSIVE, text)),
    format("base32", "base32 (RFC 4648)", |text| decodes(&BASE32, text)),
    format("base32hex", "base32hex (RFC 4648)", |text| decodes(&BASE32HEX, text)),
    format("base64", "base64 (RFC 4648)", |text| decodes(&BASE64, text)),
    format("base64url", "base64url (RFC 4648)", |text| {
        decodes(&BASE64URL, text) || decodes(&BASE64URL_NOPAD, text)
    }),
];

const fn format(
    keyword: &'static str,
    description: &'static str,
    accepts: fn(&str) -> bool,
) -> Format {
    Format { keyword, description, accepts }
}

pub(super) fn is_uri_of(scheme: &str, text: &str) -> bool {
    text.split_once(':').is_some_and(|(found, _)| found.eq_ignore_ascii_case(scheme))
        && is_uri(text)
}

fn is_uri(text: &str) -> bool {
    iri_string::validate::iri::<UriSpec>(text).is_ok()
}

/// RFC 1123 section 2.1, and RFC 5890 for a label that claims to be an A-label.
fn is_fqdn(text: &str) -> bool {
    let name = text.strip_suffix('.').unwrap_or(text);
    let is_label = |label: &str| {
        let claims_a_label = label.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("xn--"));
        (1..=63).contains(&label.len())
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            && !label.starts_with('-')
            && !label.ends_with('-')
            && (!claims_a_label || Domainpart::prepare(label).is_ok())
    };
    name.len() <= 253 && name.split('.').all(is_label) && !name.rsplit('.').take(1).all(is_digits)
}

fn is_idn(text: &str) -> bool {
    if text.is_ascii() { is_fqdn(text) } else { Domainpart::prepare(text).is_ok() }
}

fn is_datetime(text: &str) -> bool {
    text.split_once(['T', 't']).is_some_and(|(day, rest)| date(day).and(time(rest)).is_some())
}

/// RFC 3339's `full-date`.
fn date(text: &str) -> Option<()> {
    let [year, month, day] = fields(text, '-', [4, 2, 2])?;
    jiff::civil::Date::new(year, month as i8, day as i8).ok().map(drop)
}

/// RFC 3339's `full-time`.
fn time(text: &str) -> Option<()> {
    const DAY: i16 = 24 * 60;
    let minutes = |hour, minute| (hour < 24 && minute < 60).then_some(hour * 60 + minute);

    let (clock, zone) = text.split_at(text.find(['Z', 'z', '+', '-'])?);
    let offset = match zone.split_at(1) {
        ("Z" | "z", "") => 0,
        (sign @ ("+" | "-"), offset) => {
            let [hour, minute] = fields(offset, ':', [2, 2])?;
            minutes(hour, minute)? * if sign == "-" { -1 } else { 1 }
        }
        _ => return None,
    };
    let (clock, fraction) = clock.split_once('.').unwrap_or((clock, "0"));
    let [hour, minute, second] = fields(clock, ':', [2, 2, 2])?;
    // Section 5.7: a leap second ends a day of UTC.
    let may_leap = (minutes(hour, minute)? - offset).rem_euclid(DAY) == DAY - 1;
    (is_digits(fraction) && second < 60 + i16::from(may_leap)).then_some(())
}

/// Numbers of exactly the given widths, with `separator` between them.
fn fields<const N: usize>(text: &str, separator: char, widths: [usize; N]) -> Option<[i16; N]> {
    let mut parts = text.split(separator);
    let mut numbers = [0; N];
    for (number, width) in numbers.iter_mut().zip(widths) {
        *number =
            parts.next().filter(|part| part.len() == width && is_digits(part))?.parse().ok()?;
    }
    parts.next().is_none().then_some(numbers)
}

/// RFC 5322's `addr-spec`, which is ASCII and has no display name.
fn is_email(text: &str) -> bool {
    let options = Options::default().without_display_text();
    text.is_ascii() && EmailAddress::parse_with_options(text, options).is_ok()
}

/// E.123: `+22 607 123 4567`, or in national notation `(0607) 123 4567`, where hyphens may serve.
fn is_phone(text: &str) -> bool {
    let is_national = |rest: &str| rest.split([' ', '-']).all(is_digits);
    let well_formed = if let Some(rest) = text.strip_prefix('+') {
        !rest.starts_with('0') && rest.split(' ').all(is_digits)
    } else if let Some(rest) = text.strip_prefix('(') {
        rest.split_once(") ").is_some_and(|(area, rest)| is_national(area) && is_national(rest))
    } else {
        is_national(text)
    };
    well_formed && (3..=15).contains(&text.bytes().filter(u8::is_ascii_digit).count())
}

fn decodes(encoding: &Encoding, text: &str) -> bool {
    // The decoder would take padded texts one after another.
    !text.trim_end_matches('=').contains('=') && encoding.decode(text.as_bytes()).is_ok()
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
