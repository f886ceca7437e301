//! Health, for anyone, and metrics, behind a login.

use std::sync::{Arc, Mutex};

use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};
use tantalus_config::lock;
use tantalus_runtime::{Admission, Gate, Io, Required, builtin::monitoring::Health};

use crate::{BasicAuth, Challenge, Client};

tantalus_config::declare_settings!("org.apache.karaf.management", ["jmxRealm"]);

/// The routes `/health` and `/metrics`. The second runs `system:metrics` for a user of `jmxRealm`.
pub fn monitoring() -> Router {
    let gate = Gate::new(|configuration| {
        let realm = configuration.settings("org.apache.karaf.management").text("jmxRealm");
        Admission { realm: realm.as_deref().unwrap_or("karaf").into(), requires: Required::AnyRole }
    });
    let routes = Router::new().route("/health", get(health)).route("/metrics", get(metrics));
    routes.with_state(BasicAuth::new(gate))
}

async fn health(client: Client) -> Response {
    let health = Health::of(&client.runtime);
    let status =
        if health == Health::Failing { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK };
    let body = format!("{{\"status\":\"{}\"}}\n", health.as_str());
    (status, [(header::CONTENT_TYPE, "application/json")], body).into_response()
}

async fn metrics(
    State(auth): State<BasicAuth>,
    client: Client,
    headers: HeaderMap,
) -> Result<Response, Challenge> {
    let session = auth.login(&client.runtime, client.origin("metrics"), &headers).await?;
    let text = Arc::new(Mutex::new(Vec::new()));
    Ok(match session.execute("system:metrics", &[], Io::to(text.clone())).await {
        Ok(()) => {
            let kind = [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")];
            (kind, std::mem::take(&mut *lock(&text))).into_response()
        }
        Err(_) => (StatusCode::FORBIDDEN, "You may not run system:metrics.\n").into_response(),
    })
}
