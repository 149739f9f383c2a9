//! libpq's connection URL, which may have several hosts and so is no URL to other parsers.

use percent_encoding::percent_decode_str;

use super::Error;

/// The keywords that `url` sets and their values, in order. A later one wins.
pub(super) fn parse(url: &str) -> Result<Vec<(String, Vec<u8>)>, Error> {
    let rest = ["postgresql://", "postgres://"].iter().find_map(|start| url.strip_prefix(start));
    let rest = rest.ok_or(Error::Malformed("it has another scheme"))?;
    let (account, rest) =
        rest.split_once('@').filter(|it| !it.0.contains('/')).unwrap_or(("", rest));
    let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
    // Either way a piece of a password would be taken for a host or a database, and be printed.
    if place.contains('@') || account.split_once('?').is_some_and(|it| it.1.contains('=')) {
        return Err(Error::Malformed("an @ or / in a name or password must be %40 or %2F"));
    }
    let (user, password) = account.split_once(':').unwrap_or((account, ""));
    let (servers, database) = place.split_once('/').unwrap_or((place, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) =
        servers.split(',').map(host_and_port).collect::<Result<_, _>>()?;
    let (hosts, ports) = (hosts.join(","), ports.join(","));

    let parts = [user, password, &hosts, &ports, database];
    let mut pairs = Vec::new();
    for (keyword, value) in ["user", "password", "host", "port", "dbname"].into_iter().zip(parts) {
        if !value.is_empty() {
            pairs.push((keyword.to_owned(), decode(value)?));
        }
    }
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        let (keyword, value) =
            parameter.split_once('=').ok_or(Error::Malformed("a parameter has no ="))?;
        let (keyword, value) = match (keyword, value) {
            // JDBC's spelling, and an old one of libpq's.
            ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require"),
            ("requiressl", "0") => ("sslmode", "prefer"),
            pair => pair,
        };
        pairs.push((String::from_utf8_lossy(&decode(keyword)?).into_owned(), decode(value)?));
    }
    Ok(pairs)
}

fn host_and_port(server: &str) -> Result<(&str, &str), Error> {
    let Some(bracketed) = server.strip_prefix('[') else {
        return Ok(server.split_once(':').unwrap_or((server, "")));
    };
    match bracketed.split_once(']') {
        Some((host, "")) if !host.is_empty() => Some((host, "")),
        Some((host, rest)) if !host.is_empty() => rest.strip_prefix(':').map(|port| (host, port)),
        _ => None,
    }
    .ok_or(Error::Malformed("an IPv6 address must be written as [ADDRESS]:PORT"))
}

fn decode(text: &str) -> Result<Vec<u8>, Error> {
    let is_escape = |rest: &str| {
        rest.get(..2).is_some_and(|hex| hex != "00" && hex.bytes().all(|b| b.is_ascii_hexdigit()))
    };
    if !text.split('%').skip(1).all(is_escape) {
        return Err(Error::Malformed("a % must be written as %25"));
    }
    Ok(percent_decode_str(text).collect())
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn a_url_is_cut_as_libpq_cuts_it() {
        for (rest, expected) in [
            ("", ""),
            ("u:p%40?@h:1/d", "user=u password=p@? host=h port=1 dbname=d"),
            ("[::1]:1,b/?ssl=true", "host=::1,b port=1, sslmode=require"),
            ("%2Ftmp/d?user=a@b&host=", "host=/tmp dbname=d user=a@b host="),
        ] {
            let pairs = parse(&format!("postgres://{rest}")).unwrap().into_iter();
            let pairs = pairs.map(|(key, value)| format!("{key}={}", value.escape_ascii()));
            assert_eq!(pairs.collect::<Vec<_>>().join(" "), expected);
        }
    }

    #[test]
    fn what_could_print_a_password_is_refused() {
        for rest in ["u:1/pw@h/d", "u:a@pw@h", "h:1?password=a@pw", "u:pw%@h", "u:%00pw@h", "[pw"] {
            let message = parse(&format!("postgres://{rest}")).unwrap_err().to_string();
            assert!(message.contains("malformed") && !message.contains("pw"), "{rest}: {message}");
        }
    }
}
