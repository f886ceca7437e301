//! Posting to one Jolokia agent, over connections that are kept.

use std::{error::Error, sync::Mutex, time::Duration};

use tantalus_config::lock;
use tantalus_http_client::{Bytes, Connection, HttpError, Request, Response, header};
use tantalus_runtime::{Effect, acknowledging};
use tokio::time::timeout;

use super::{answers, request::Asked, settings::AgentSettings};
use crate::{JmxError, gateway::settings::Tls, value::json::text};

pub(crate) struct Agent {
    pub(super) settings: AgentSettings,
    idle: Mutex<Vec<Connection>>,
}

type Fault = Box<dyn Error + Send + Sync>;

const MAX_IDLE: usize = 16;
const MAX_ANSWER: usize = 64 << 20;

impl Agent {
    pub(crate) fn new(settings: AgentSettings) -> Self {
        Self { settings, idle: Mutex::default() }
    }

    pub(super) fn close_idle_connections(&self) {
        lock(&self.idle).clear();
    }

    /// The JSON of each request's value, or what it threw.
    pub(super) async fn ask(
        &self,
        requests: &[Asked<'_>],
        effect: Effect,
    ) -> Result<Vec<Result<Bytes, JmxError>>, JmxError> {
        let patience = match effect {
            Effect::Reads => self.settings.target.timeout,
            Effect::Changes => self.settings.target.operation_timeout,
        };
        let name = &self.settings.target.name;
        let posted = within(patience, self.post(text(&requests).into(), effect)).await;
        let answers = posted.and_then(|it| Ok(answers::read(name, &it, requests.len())?));
        answers.map_err(|reason| {
            JmxError::Unreachable(format!("The JVM {name} cannot be reached: {reason}"))
        })
    }

    async fn post(&self, body: Bytes, effect: Effect) -> Result<Response<Bytes>, Fault> {
        let (connection, response) = self.exchange(body, effect).await?;
        let mut idle = lock(&self.idle);
        if connection.is_open() && idle.len() < MAX_IDLE {
            idle.push(connection);
        }
        Ok(response)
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
        let mut connection = within(self.settings.target.timeout, Box::pin(self.connect())).await?;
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
        let tls = self.settings.tls.as_ref().map(Tls::config).transpose()?;
        Ok(Connection::start(stream, server, tls).await?)
    }
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    timeout(limit, work).await.map_err(|_| format!("no answer came in {} s", limit.as_secs()))?
}
