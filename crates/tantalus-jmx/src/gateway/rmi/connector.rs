//! Calling one JVM's connector, and logging in again when that is needed.

use std::{sync::Arc, time::Instant};

use tantalus_rmi::client::{Answer, Request};
use tantalus_runtime::Effect;
use tokio::sync::Mutex;

use super::{
    fault::{Fault, within},
    login::{Line, Login},
    requests,
    settings::ConnectorSettings,
};
use crate::JmxError;

pub(super) struct Connector {
    pub(super) settings: ConnectorSettings,
    /// It is locked while one caller logs in for all.
    state: Mutex<State>,
}

enum State {
    Unused,
    LoggedIn(Arc<Login>),
    Failed(Fault, Instant),
}

impl Connector {
    pub(super) fn new(settings: ConnectorSettings) -> Self {
        Self { settings, state: Mutex::new(State::Unused) }
    }

    /// A change is sent once, over a connection and a login that have just answered.
    pub(super) async fn ask(&self, request: &Request, effect: Effect) -> Result<Answer, Fault> {
        let target = &self.settings.target;
        let (line, answer) = match effect {
            Effect::Reads => within(target.timeout, self.exchange(request)).await?,
            Effect::Changes => {
                let tried = within(target.timeout, self.exchange(&requests::nothing())).await;
                let (mut line, _) = tried.map_err(Fault::before_sending)?;
                let answer = within(target.operation_timeout, line.call(request)).await?;
                (line, answer)
            }
        };
        line.release(&answer);
        Ok(answer)
    }

    pub(super) async fn read(&self, request: &Request) -> Result<Answer, JmxError> {
        self.ask(request, Effect::Reads).await.map_err(|fault| self.error(fault))
    }

    /// Those who wait while a login fails share that failure, so that the JVM sees one attempt.
    pub(super) async fn login(&self) -> Result<Arc<Login>, Fault> {
        let arrived = Instant::now();
        let mut state = self.state.lock().await;
        match &*state {
            State::LoggedIn(login) if !login.ended.is_cancelled() => return Ok(login.clone()),
            State::Failed(fault, when) if *when > arrived => return Err(fault.clone()),
            _ => {}
        }
        let opened = Box::pin(Login::open(&self.settings)).await.map_err(Fault::before_sending);
        *state = match &opened {
            Ok(login) => State::LoggedIn(login.clone()),
            Err(fault) => State::Failed(fault.clone(), Instant::now()),
        };
        opened
    }

    pub(super) fn close_idle_connections(&self) {
        if let Ok(State::LoggedIn(login)) = self.state.try_lock().as_deref() {
            login.close_idle_connections();
        }
    }

    /// Makes a call that changes nothing. A JVM that has been restarted gets a new login.
    async fn exchange(&self, request: &Request) -> Result<(Line, Answer), Fault> {
        let login = self.login().await?;
        match login.read(request).await {
            Err(Fault::Gone | Fault::Down(_) | Fault::Distrust(_)) => login.ended.cancel(),
            outcome => return outcome,
        }
        Box::pin(self.login().await?.read(request)).await
    }
}

impl Drop for Connector {
    fn drop(&mut self) {
        if let State::LoggedIn(login) = self.state.get_mut() {
            login.ended.cancel();
        }
    }
}
