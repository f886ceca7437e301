//! Jolokia's protocol, version 7.2, at `/jolokia` and at `/jvm/<name>/jolokia`.

mod answer;
mod fault;
mod list;
mod options;
mod path;
mod request;

use std::{borrow::Cow, time::SystemTime};

use axum::{
    Router,
    body::Bytes,
    extract::{FromRequest, Request as HttpRequest, State},
    http::{HeaderValue, Method, StatusCode, header},
    response::{IntoResponse, Response},
    routing::any,
};
use fault::Fault;
use options::Options;
use percent_encoding::percent_decode_str;
use request::Request;
use tantalus_http::{BasicAuth, Client, MAX_BODY, Site};
use tantalus_policy::printable_json;
use tantalus_runtime::Session;

use crate::{
    Jmx, JmxError, MBeanServer, Value, millis, settings,
    value::json::{Written, text},
};

const JSON: HeaderValue = HeaderValue::from_static("application/json; charset=utf-8");
const MAX_BULK: usize = 1000;
/// Once a bulk's answers are this long, the rest of its requests are not run.
const MAX_ANSWERS: usize = 64 << 20;

impl Jmx {
    /// Jolokia's routes, to mount on the HTTP door: `/jolokia` for this process, and
    /// `/jvm/<name>/jolokia` for each JVM behind the gateway.
    pub fn jolokia(&self) -> Router {
        let paths = ["/jolokia", "/jvm/{name}/jolokia"].into_iter();
        let paths =
            paths.flat_map(|root| ["", "/", "/{*rest}"].map(|rest| format!("{root}{rest}")));
        let routes = paths.fold(Router::new(), |routes, path| routes.route(&path, any(serve)));
        routes.with_state((self.clone(), BasicAuth::new(settings::gate())))
    }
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
    match auth.login(&client.runtime, client.origin("jolokia"), request.headers()).await {
        Ok(session) => match answer(&jmx, &session, site, request).await {
            Ok(body) => in_json(StatusCode::OK, body),
            Err(fault) => fault.into_response(),
        },
        Err(challenge) => challenge.into_response(),
    }
}

async fn answer(
    jmx: &Jmx,
    session: &Session,
    site: Site,
    request: HttpRequest,
) -> Result<String, Fault> {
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
            asked
        }
        Method::POST => {
            let body = Bytes::from_request(request, &()).await.map_err(|rejection| {
                let message =
                    format!("The body must arrive in time, and hold at most {MAX_BODY} bytes");
                Fault::of_http(rejection.status(), message)
            })?;
            let body = body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&body);
            Value::read_json(body)
                .map_err(|error| Fault::invalid(format!("Invalid JSON request: {error}")))?
        }
        _ => return Err(Fault::of_http(StatusCode::METHOD_NOT_ALLOWED, "Use GET or POST".into())),
    };
    let mut batch = Batch { server, options, broken: None };
    match asked {
        Value::List(bulk) => Box::pin(batch.answer_all(bulk)).await,
        one => Ok(batch.answer(one, Place::Last).await),
    }
}

#[derive(serde::Serialize)]
struct Success<'a> {
    status: u16,
    timestamp: i64,
    value: Written<'a>,
    request: Written<'a>,
}

/// The requests of one HTTP request.
struct Batch {
    server: MBeanServer,
    options: Options,
    /// What the rest get, so that a bulk does not wait for a dead JVM once for each request.
    broken: Option<Fault>,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    BeforeOthers,
    Last,
}

impl Batch {
    async fn answer_all(&mut self, bulk: Vec<Value>) -> Result<String, Fault> {
        if bulk.len() > MAX_BULK {
            return Err(Fault::invalid(format!("A bulk may hold at most {MAX_BULK} requests")));
        }
        let mut answers = Vec::new();
        let mut length = 0;
        let count = bulk.len();
        for asked in bulk {
            let place = if answers.len() + 1 < count { Place::BeforeOthers } else { Place::Last };
            let answer = self.answer(asked, place).await;
            length += answer.len();
            answers.push(answer);
            if length > MAX_ANSWERS {
                self.broken = Some(Fault::invalid("The answers are too long: send a smaller bulk"));
            }
            tokio::task::consume_budget().await;
        }
        Ok(format!("[{}]", answers.join(",")))
    }

    async fn answer(&mut self, mut asked: Value, place: Place) -> String {
        let value = self.value(&asked, place).await;
        if let Value::Map(fields) = &mut asked {
            fields.retain(|key, _| key != "config" && key != "target");
        }
        match value {
            Ok(value) => {
                let timestamp = millis(SystemTime::now()) / 1000;
                let (value, request) = (Written(&value), Written(&asked));
                text(&Success { status: 200, timestamp, value, request })
            }
            Err(fault) => {
                let mut answer = Value::from(fault.to_json());
                if let Value::Map(_) = asked {
                    *answer.place("request") = asked;
                }
                text(&Written(&answer))
            }
        }
    }

    async fn value(&mut self, asked: &Value, place: Place) -> Result<Value, Fault> {
        self.broken.clone().map_or(Ok(()), Err)?;
        let options = self.options.with(asked.field("config"))?;
        let answered = answer::to(&self.server, Request::read(asked)?, &options).await;
        // One slow getter is no dead JVM.
        if let Err(unreachable @ JmxError::Unreachable(_)) = &answered
            && place == Place::BeforeOthers
            && Box::pin(answer::to(&self.server, Request::Version, &options)).await.is_err()
        {
            self.broken = Some(unreachable.clone().into());
        }
        Ok(answered?)
    }
}

fn in_json(status: StatusCode, mut body: String) -> Response {
    if let Cow::Owned(escaped) = printable_json(&body) {
        body = escaped;
    }
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, JSON);
    response
}
