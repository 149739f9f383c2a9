//! The HTTP face of the `xmpp-id` application (RFC 7072).

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode, header, uri::Authority};
use axum::response::{IntoResponse, Response};
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};
use subtle::ConstantTimeEq;

use super::Shared;
use super::counts::Tally;
use super::settings::Offer;
use crate::trust::domain_list::enforce_domain;
use crate::trust::repute::{APPLICATION, MEDIA_TYPE, TEMPLATE_PATH};

const TEMPLATE_TTL_SECONDS: u64 = 86_400;
/// The sample that earns a confidence of one half.
const HALF_CONFIDENT_SAMPLE: f64 = 20.0;

pub(super) fn router(shared: Arc<Shared>) -> Router {
    Router::new().fallback(axum::routing::get(respond)).with_state(shared)
}

async fn respond(State(shared): State<Arc<Shared>>, request: Request) -> Response {
    let offer = shared.offer();
    let (request, _) = request.into_parts();
    let path = request.uri.path();
    let segments: Vec<_> =
        path.split('/').skip(1).map(|part| percent_decode_str(part).decode_utf8_lossy()).collect();
    let response = match &segments[..] {
        _ if !is_authorized(&offer, &request.headers) => {
            let challenge = [(header::WWW_AUTHENTICATE, "Bearer")];
            (StatusCode::UNAUTHORIZED, challenge, "this service needs a token\n").into_response()
        }
        _ if path == TEMPLATE_PATH => template(&offer, &request.headers),
        [application, subject, rest @ ..]
            if application.eq_ignore_ascii_case(APPLICATION) && rest.len() <= 1 =>
        {
            ratings(&shared, &offer, subject, rest.first().map_or("", |name| name)).await
        }
        _ => (StatusCode::NOT_FOUND, "the only application is xmpp-id\n").into_response(),
    };
    // A connection has a short life, which must not end under a later request.
    ([(header::CONNECTION, "close")], response).into_response()
}

fn is_authorized(offer: &Offer, headers: &HeaderMap) -> bool {
    let Some(token) = &offer.token else { return true };
    let given = headers.get(header::AUTHORIZATION).and_then(|v| v.to_str().ok()?.split_once(' '));
    given.is_some_and(|(scheme, given)| {
        scheme.eq_ignore_ascii_case("Bearer")
            && given.trim().as_bytes().ct_eq(token.as_str().as_bytes()).into()
    })
}

/// The host is literal, since `{service}` cannot carry a port and clients need not know `{scheme}`.
fn template(offer: &Offer, headers: &HeaderMap) -> Response {
    let as_asked = || {
        let host = Authority::try_from(headers.get(header::HOST)?.as_bytes()).ok()?;
        let secure = headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
        Some(format!("{}://{host}/", if secure { "https" } else { "http" }))
    };
    let base = offer.public_url.clone().or_else(as_asked);
    let base = base.as_deref().unwrap_or("http://{+service}/");
    let body = format!("{base}{{application}}/{{subject}}/{{assertion}}\r\n");
    document("text/plain", super::now() as u64 + TEMPLATE_TTL_SECONDS, body)
}

async fn ratings(shared: &Arc<Shared>, offer: &Offer, subject: &str, asked: &str) -> Response {
    // The subject is not quoted back, as it may be somebody's address.
    let Ok(domain) = enforce_domain(subject) else {
        return (StatusCode::BAD_REQUEST, "the subject must be a domain\n").into_response();
    };
    let wanted = |assertion: &str| asked.is_empty() || asked.eq_ignore_ascii_case(assertion);
    let mut reputons = Vec::new();
    if wanted("spam") {
        reputons.extend(spam(offer.spam_lists.iter().filter_map(|l| l.entry_for(&domain)).count()));
    }
    if wanted("malformed") {
        let name = domain.as_str().to_owned();
        match shared.with_counts(move |counts, clock| counts.get(&name, clock)).await {
            Ok(tally) => reputons.extend(malformed(tally)),
            Err(error) => {
                tracing::error!("cannot read the ratings database: {error}");
                return (StatusCode::SERVICE_UNAVAILABLE, "no counts just now\n").into_response();
            }
        }
    }
    let generated = super::now() as u64;
    let expires = generated + offer.ttl_seconds;
    for reputon in &mut reputons {
        reputon["rater"] = offer.rater.as_deref().unwrap_or(&shared.default_rater).into();
        reputon["rated"] = domain.as_str().into();
        reputon["generated"] = generated.into();
        reputon["expires"] = expires.into();
    }
    if reputons.is_empty() {
        // RFC 7071 section 6.1: no data.
        reputons.push(json!({}));
    }
    let body = json!({"application": APPLICATION, "reputons": reputons});
    document(MEDIA_TYPE, expires, format!("{body}\n"))
}

fn spam(lists: usize) -> Option<Value> {
    (lists > 0).then(
        || json!({"assertion": "spam", "rating": 1.0, "confidence": 1.0, "sample-size": lists}),
    )
}

fn malformed(Tally { stanzas, malformed }: Tally) -> Option<Value> {
    // RFC 7071 section 6.2.2 asks for at most three decimals.
    let rounded = |fraction: f64| (fraction * 1000.0).round() / 1000.0;
    (stanzas.round() >= 1.0).then(|| {
        json!({
            "assertion": "malformed",
            "rating": rounded(malformed / stanzas),
            "confidence": rounded(stanzas / (stanzas + HALF_CONFIDENT_SAMPLE)),
            "sample-size": stanzas.round() as u64,
        })
    })
}

fn document(media_type: &str, expires: u64, body: String) -> Response {
    let date = httpdate::fmt_http_date(SystemTime::UNIX_EPOCH + Duration::from_secs(expires));
    ([(header::CONTENT_TYPE, media_type), (header::EXPIRES, &date)], body).into_response()
}
