//! Jolokia's protocol, version 7.2, at `/jolokia` and at `/jvm/<name>/jolokia`.

mod access;
mod answer;
mod batch;
mod fault;
mod list;
mod longs;
mod options;
mod output;
mod path;
mod posted;
mod questions;
mod read;
mod request;

use std::sync::Arc;

use access::Access;
pub(crate) use access::AccessFile;
use axum::{
    Router,
    body::Body,
    extract::{Request as HttpRequest, State},
    http::{HeaderValue, Method, StatusCode, header},
    response::{IntoResponse, Response},
    routing::any,
};
use batch::Batch;
use fault::Fault;
use futures_util::StreamExt;
use options::Options;
use percent_encoding::percent_decode_str;
use posted::Posted;
use tantalus_config::{Configuration, karaf_settings::Listener};
use tantalus_http::{BasicAuth, Client, Site};
use tantalus_runtime::{Admission, Gate, Session};

use crate::{Jmx, settings};

const JSON: HeaderValue = HeaderValue::from_static("application/json; charset=utf-8");

impl Jmx {
    /// Jolokia's routes, to mount on the HTTP door: `/jolokia` for this process, and
    /// `/jvm/<name>/jolokia` for each JVM behind the gateway.
    pub fn jolokia(&self) -> Router {
        let paths = ["/jolokia", "/jvm/{name}/jolokia"].into_iter();
        let paths =
            paths.flat_map(|root| ["", "/", "/{*rest}"].map(|rest| format!("{root}{rest}")));
        let routes = paths.fold(Router::new(), |routes, path| routes.route(&path, any(serve)));
        routes.with_state((self.clone(), BasicAuth::new(Gate::new(admission))))
    }
}

tantalus_config::declare_settings!(access::PID, ["org.jolokia.realm"]);

/// Karaf's feature always writes `karaf` as Jolokia's realm, so only another overrides `jmxRealm`.
fn admission(configuration: &Configuration) -> Admission {
    let mut admission = settings::admission(configuration);
    let own = configuration.karaf_setting(access::PID, "org.jolokia.realm");
    if let Some(realm) =
        own.as_ref().map(|it| it.value().trim()).filter(|it| !["", "karaf"].contains(it))
    {
        admission.realm = realm.into();
    }
    admission
}

/// The rules that this request's parts must pass, unless it is refused whole.
fn access_for(client: &Client, request: &HttpRequest) -> Result<Option<Arc<Access>>, Fault> {
    let snapshot = client.runtime.snapshot();
    if snapshot.configuration().keeps_shut(Listener::Jolokia).is_some() {
        return Err(Fault::refused(
            "Jolokia is shut, since one of its settings cannot be honoured",
        ));
    }
    let Some(access) = snapshot.get().and_then(|file: &AccessFile| file.0.clone()) else {
        return Ok(None);
    };
    access.admit(client.peer.ip(), request.method(), request.headers())?;
    Ok(Some(access))
}

/// Only a bad login and an unreadable body are HTTP errors. On a 403, hawtio logs its user out.
async fn serve(
    State((jmx, auth)): State<(Jmx, BasicAuth)>,
    client: Client,
    request: HttpRequest,
) -> Response {
    let site = Site::of(request.headers());
    if site == Site::Other {
        return Fault::refused("Requests from another origin are not served").into_response();
    }
    let access = match access_for(&client, &request) {
        Ok(access) => access,
        Err(fault) => return fault.into_response(),
    };
    match auth.login(&client.runtime, client.origin("jolokia"), request.headers()).await {
        Ok(session) => match answer(&jmx, &session, site, access, request).await {
            Ok(body) => in_json(StatusCode::OK, body),
            Err(fault) => fault.into_response(),
        },
        Err(challenge) => {
            // Left unread, the body would close the connection on which the client means to log in.
            let mut body = request.into_body().into_data_stream();
            while let Some(Ok(_)) = body.next().await {}
            challenge.into_response()
        }
    }
}

async fn answer(
    jmx: &Jmx,
    session: &Session,
    site: Site,
    access: Option<Arc<Access>>,
    request: HttpRequest,
) -> Result<Body, Fault> {
    let path = percent_decode_str(request.uri().path()).decode_utf8();
    let path = path.map_err(|_| Fault::invalid("The URL is not UTF-8"))?.into_owned();
    let (server, rest) = match path.strip_prefix("/jvm/").and_then(|rest| rest.split_once('/')) {
        Some((name, rest)) => (jmx.open_jvm(session, name).await?, rest),
        None => (jmx.server(session), path.trim_start_matches('/')),
    };
    let options = Options::of_query(request.uri().query().unwrap_or_default())?;
    let asked = match *request.method() {
        Method::GET => {
            let rest = rest.strip_prefix("jolokia").unwrap_or(rest).trim_start_matches('/');
            let asked = request::from_url(
                options.path.as_deref().filter(|_| rest.is_empty()).unwrap_or(rest),
            )?;
            if site == Site::Unstated
                && matches!(asked.field("type").as_str(), Some("write" | "exec"))
            {
                return Err(Fault::refused(
                    "This may come from another site's page: send it by POST",
                ));
            }
            Posted::One(asked)
        }
        Method::POST => posted::read(session, request).await?,
        _ => return Err(Fault::of_http(StatusCode::METHOD_NOT_ALLOWED, "Use GET or POST".into())),
    };
    let batch = move |output| Batch::new(server, access, options, output);
    Ok(match asked {
        Posted::One(asked) => output::body(|output| batch(output).answer_one(asked)).await,
        Posted::Bulk(bulk) => output::body(|output| batch(output).answer_all(bulk)).await,
    })
}

fn in_json(status: StatusCode, body: Body) -> Response {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, JSON);
    response
}
