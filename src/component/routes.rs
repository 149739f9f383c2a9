//! The loopback listener for metrics, health, status and the report.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use tokio::net::TcpListener;

use super::observer::Observer;
use crate::listener::Bounded;

const OPENMETRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) async fn serve(listener: TcpListener, observer: Arc<Observer>) {
    let routes = Router::new()
        .route("/metrics", get(metrics))
        .route("/health", get(health))
        .route("/ready", get(ready))
        .route("/status", get(status))
        .route("/test", post(test))
        .route("/report", get(report))
        .with_state(observer);
    if let Err(error) = axum::serve(Bounded::new(listener), routes).await {
        tracing::error!(%error, "the metrics listener has stopped");
    }
}

async fn metrics(State(observer): State<Arc<Observer>>) -> impl IntoResponse {
    let text = observer.encode_metrics().map_err(|_| StatusCode::INTERNAL_SERVER_ERROR);
    text.map(|text| ([(header::CONTENT_TYPE, OPENMETRICS)], text))
}

async fn health(State(observer): State<Arc<Observer>>) -> impl IntoResponse {
    if observer.metrics.is_connected() {
        (StatusCode::OK, "ok\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "not connected to the server\n")
    }
}

async fn report(State(observer): State<Arc<Observer>>) -> impl IntoResponse {
    ([(header::X_CONTENT_TYPE_OPTIONS, "nosniff")], observer.report())
}

async fn ready(State(observer): State<Arc<Observer>>) -> impl IntoResponse {
    match observer.status().gaps().join("\n") {
        gaps if gaps.is_empty() => (StatusCode::OK, "ready\n".to_owned()),
        gaps => (StatusCode::SERVICE_UNAVAILABLE, gaps + "\n"),
    }
}

async fn status(State(observer): State<Arc<Observer>>) -> impl IntoResponse {
    let json =
        serde_json::to_string(&observer.status()).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR);
    json.map(|json| ([(header::CONTENT_TYPE, "application/json")], json))
}

/// Gives the number under which the outcomes will be in the status.
async fn test(State(observer): State<Arc<Observer>>) -> impl IntoResponse {
    observer.tests.send_modify(|number| *number += 1);
    observer.tests.borrow().to_string()
}
