//! The template file, and its expansion (RFC 7072 section 3, RFC 6570).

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
    /// The host, with its port unless that is the scheme's own.
    pub service: &'a str,
    pub application: &'a str,
    pub subject: &'a str,
    pub assertion: Option<&'a str>,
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
        let unusable = |why| Error::new(ErrorKind::BadResponse, why);
        let expanded = self
            .0
            .expand::<UriSpec, _>(query)
            .map_err(|e| unusable(format!("`{}`: {e}", self.0)))?;
        web_url(&expanded.to_string()).map_err(|error| {
            if query.service.contains(':') && self.0.as_str().contains("://{service}") {
                return unusable(format!("`{}` needs {{+service}} to carry a port", self.0));
            }
            error
        })
    }
}

impl Context for Query<'_> {
    fn visit<V: Visitor>(&self, visitor: V) -> V::Result {
        let value = match visitor.var_name().as_str() {
            "application" => self.application,
            "service" => self.service,
            "subject" => self.subject,
            "assertion" => self.assertion.unwrap_or_default(),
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
            ("http://{service}/", Err("`http://{service}/` needs {+service} to carry a port")),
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
