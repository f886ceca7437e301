//! Posting to one Jolokia agent, over connections that are kept.

use std::{
    error::Error,
    sync::{Arc, Mutex, OnceLock},
    time::Duration,
};

use serde_json::json;
use tantalus_config::lock;
use tantalus_http_client::{Bytes, Connection, HttpError, Request, Response, StatusCode, header};
use tantalus_runtime::{Effect, Snapshot, acknowledging};
use tantalus_tls::{Keystore, rustls::ClientConfig};
use tokio::time::timeout;

use super::{
    request::Asked,
    settings::{AgentSettings, Trust},
};
use crate::{JmxError, Value, value::json::text};

pub(crate) struct Agent {
    pub(super) settings: AgentSettings,
    tls: OnceLock<Result<Arc<ClientConfig>, Fault>>,
    idle: Mutex<Vec<Connection>>,
}

type Fault = Box<dyn Error + Send + Sync>;

const MAX_IDLE: usize = 16;
const MAX_ANSWER: usize = 64 << 20;

impl Agent {
    pub(crate) fn new(settings: AgentSettings) -> Self {
        Self { settings, tls: OnceLock::new(), idle: Mutex::default() }
    }

    /// Reads the certificates to trust, once. Keystores can be named in `deploy/`, so they are
    /// not known until the snapshot is whole.
    pub(super) fn load_certificates(&self, snapshot: &Snapshot) {
        let Some(trust) = &self.settings.tls else { return };
        self.tls.get_or_init(|| {
            let keystore = match trust {
                Trust::Machine(location) => Keystore::of_system(location.clone()),
                Trust::Keystore(source) => {
                    snapshot.realms()?.keystore(snapshot.configuration(), source)?
                }
            };
            Ok(Arc::new(keystore.client_config(None)?))
        });
    }

    pub(super) fn close_idle_connections(&self) {
        lock(&self.idle).clear();
    }

    /// The value of each request, or what it threw.
    pub(super) async fn ask(
        &self,
        requests: &[Asked<'_>],
        effect: Effect,
    ) -> Result<Vec<Result<Value, JmxError>>, JmxError> {
        let count = requests.len();
        let patience = match effect {
            Effect::Reads => self.settings.timeout,
            Effect::Changes => self.settings.operation_timeout,
        };
        let posted = within(patience, self.post(text(&requests).into(), effect)).await;
        let unreachable = |reason: Fault| {
            JmxError::Unreachable(format!(
                "The JVM {} cannot be reached: {reason}",
                self.settings.name
            ))
        };
        match posted.map_err(unreachable)? {
            Value::List(answers) if answers.len() == count => {
                Ok(answers.into_iter().map(outcome).collect())
            }
            whole if whole.field("error").as_str().is_some() => Ok(vec![outcome(whole); count]),
            _ => Err(unreachable("what answers there is not Jolokia".into())),
        }
    }

    async fn post(&self, body: Bytes, effect: Effect) -> Result<Value, Fault> {
        let (connection, response) = self.exchange(body, effect).await?;
        let mut idle = lock(&self.idle);
        if connection.is_open() && idle.len() < MAX_IDLE {
            idle.push(connection);
        }
        drop(idle);
        match (response.status(), Value::read_json(response.body())) {
            (StatusCode::UNAUTHORIZED, _) => {
                Err("its agent refuses the gateway's user and password".into())
            }
            (_, Ok(json)) => Ok(json),
            (status, Err(_)) => bad_request(response.body())
                .ok_or_else(|| format!("it answers HTTP {status}, and not in JSON").into()),
        }
    }

    async fn exchange(
        &self,
        body: Bytes,
        effect: Effect,
    ) -> Result<(Connection, Response<Bytes>), Fault> {
        let next_idle = || lock(&self.idle).pop();
        while let Some(mut connection) = next_idle() {
            match connection.send(self.request(body.clone())?, MAX_ANSWER).await {
                Ok(response) => return Ok((connection, response)),
                Err(HttpError::Unsent(_)) => {}
                // The agent may have closed it just then. A change is never sent twice.
                Err(HttpError::Unanswered(_)) if effect == Effect::Reads => break,
                Err(error) => return Err(error.into()),
            }
        }
        let mut connection = within(self.settings.timeout, Box::pin(self.connect())).await?;
        let response = connection.send(self.request(body)?, MAX_ANSWER).await?;
        Ok((connection, response))
    }

    fn request(&self, body: Bytes) -> Result<Request<Bytes>, Fault> {
        let AgentSettings { address, authorization, .. } = &self.settings;
        let mut request = Request::post(&address.path)
            .header(header::HOST, &address.authority)
            .header(header::CONTENT_TYPE, "application/json; charset=utf-8")
            .body(body)?;
        request
            .headers_mut()
            .extend(authorization.clone().map(|login| (header::AUTHORIZATION, login)));
        Ok(request)
    }

    async fn connect(&self) -> Result<Connection, Fault> {
        let server = &self.settings.address.server;
        // The JDK's HTTP server holds back a response's body until its head is acknowledged.
        let stream = acknowledging(server.connect().await?);
        let tls = match (&self.settings.tls, self.tls.get()) {
            (None, _) => None,
            (Some(_), Some(Ok(tls))) => Some(tls),
            (Some(_), Some(Err(error))) => return Err(error.to_string().into()),
            (Some(_), None) => return Err("its certificates are not loaded".into()),
        };
        Ok(Connection::start(stream, server, tls).await?)
    }
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    timeout(limit, work).await.map_err(|_| format!("no answer came in {} s", limit.as_secs()))?
}

/// Later 2.x agents answer in plain text when they cannot convert an argument.
fn bad_request(body: &[u8]) -> Option<Value> {
    let error = str::from_utf8(body).ok()?.strip_prefix("400 (Bad Request)")?.trim();
    let class = "java.lang.IllegalArgumentException";
    Some(json!({ "status": 400, "error_type": class, "error": error }).into())
}

fn outcome(mut answer: Value) -> Result<Value, JmxError> {
    let status = match *answer.field("status") {
        Value::Long(200) => return Ok(answer.place("value").take()),
        Value::Long(status) => status.try_into().unwrap_or(500),
        _ => 500,
    };
    let class = answer.field("error_type").as_str().unwrap_or("java.lang.Exception");
    let error = answer.field("error").as_str().unwrap_or_default();
    let message =
        error.strip_prefix(class).map_or(error, |rest| rest.trim_start_matches([' ', ':']));
    Err(JmxError::Thrown { status, class: class.into(), message: message.into() })
}
