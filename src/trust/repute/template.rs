//! The template file, and its expansion (RFC 7072 section 3, RFC 6570).

use std::collections::BTreeMap;

use iri_string::spec::UriSpec;
use iri_string::template::context::{Context, Visitor};
use iri_string::template::{UriTemplateStr, UriTemplateString};
use url::Url;

use crate::trust::http::web_url;
use crate::trust::{Error, ErrorKind};

const MAX_TEMPLATES: usize = 8;
const MAX_TEMPLATE_BYTES: usize = 2048;

#[derive(Debug)]
pub(super) struct Template(UriTemplateString);

pub(super) struct Query<'a> {
    pub scheme: &'a str,
    pub host: &'a str,
    /// The host, with its port unless that is the scheme's own.
    pub service: &'a str,
    pub application: &'a str,
    pub subject: &'a str,
    pub assertion: Option<&'a str>,
    pub parameters: &'a BTreeMap<String, String>,
}

/// One template a line. A line that is none costs only itself.
pub(super) fn parse_file(text: &str) -> Result<Vec<Template>, Error> {
    let templates: Vec<_> = (text.split(['\r', '\n']).map(str::trim))
        .filter(|line| line.contains('{') || line.contains("://"))
        .filter(|line| line.len() <= MAX_TEMPLATE_BYTES)
        .filter_map(|line| Some(Template(UriTemplateStr::new(line).ok()?.to_owned())))
        .take(MAX_TEMPLATES)
        .collect();
    if templates.is_empty() {
        return Err(Error::new(ErrorKind::BadResponse, "no line of it is a URI template"));
    }
    Ok(templates)
}

impl Template {
    pub(super) fn expand(&self, query: &Query<'_>) -> Result<Url, Error> {
        let unusable = |why| Error::new(ErrorKind::BadResponse, format!("`{}`: {why}", self.0));
        let text = self.with_port(query).unwrap_or_else(|| self.0.to_string());
        let template = UriTemplateStr::new(&text).map_err(unusable)?;
        web_url(&template.expand::<UriSpec, _>(query).map_err(unusable)?.to_string())
    }

    /// The RFC's own example is `http://{service}/…`, where RFC 6570 would percent-encode the colon
    /// of a port and the brackets of an IPv6 address.
    fn with_port(&self, query: &Query<'_>) -> Option<String> {
        let (scheme, rest) = self.0.as_str().split_once("://")?;
        let (before, after) = rest.split_once("{service}")?;
        if before.contains(['/', '?', '#']) {
            return None;
        }
        let ends_host =
            after.is_empty() || after.trim_start_matches('{').starts_with(['/', '?', '#']);
        let place = if ends_host { query.service } else { query.host };
        // The port that gave the template by HTTPS does not also speak plain HTTP.
        let scheme = if scheme == "http" && place != query.host { query.scheme } else { scheme };
        Some(format!("{scheme}://{before}{place}{after}"))
    }
}

impl Context for Query<'_> {
    fn visit<V: Visitor>(&self, visitor: V) -> V::Result {
        let value = match visitor.var_name().as_str() {
            "application" => self.application,
            "service" => self.service,
            "subject" => self.subject,
            "assertion" => self.assertion.unwrap_or_default(),
            name if self.parameters.contains_key(name) => &self.parameters[name],
            // OpenDKIM's templates use these two.
            "scheme" => self.scheme,
            "format" => "json",
            // Section 3.3: empty, which for RFC 6570 is not the same as undefined.
            _ => "",
        };
        visitor.visit_string(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn templates_expand_by_rfc_6570_with_missing_variables_empty() {
        let query = Query {
            scheme: "https",
            host: "r.example",
            parameters: &[("c".to_owned(), "x&y".to_owned())].into(),
            service: "r.example:8443",
            application: "app",
            subject: "é/?@x",
            assertion: None,
        };
        for (template, expected) in [
            (
                "http://{+service}/{subject}/{assertion}",
                Ok("http://r.example:8443/%C3%A9%2F%3F%40x/"),
            ),
            (
                "{scheme}://h/q{?application,a,format}",
                Ok("https://h/q?application=app&a=&format=json"),
            ),
            ("http://h{/application:2}{;b}", Ok("http://h/ap;b")),
            ("http://h/{?c,service}", Ok("http://h/?c=x%26y&service=r.example%3A8443")),
            ("http://{service}/{application}", Ok("https://r.example:8443/app")),
            ("https://api.{service}{/application}", Ok("https://api.r.example:8443/app")),
            ("http://{service}:81/", Ok("http://r.example:81/")),
            ("dns:{application}", Err("`dns:app` is not an http or https URL")),
        ] {
            let url = parse_file(template).unwrap()[0].expand(&query).map(String::from);
            assert_eq!(url.as_deref().map_err(Error::to_string), expected.map_err(String::from));
        }
    }

    #[test]
    fn a_bad_line_costs_only_itself() {
        assert_eq!(parse_file("http://a/{\r\n\r\nhttp://b/{x}\nhttp://c/{x} \r").unwrap().len(), 2);
        let error = parse_file("<html>\nWelcome\n</html>").unwrap_err();
        assert_eq!(error.to_string(), "no line of it is a URI template");
    }
}
