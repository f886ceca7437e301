//! The Karafs that the configuration names, and the way to each.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, Mutex},
    time::Duration,
};

use tantalus_config::{Configuration, lock};
use tantalus_policy::Problems;
use tantalus_runtime::{
    AccountId, Compiled, ConsoleState, ConsoleStates, Failure, Snapshot, TargetRules,
};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch},
    time::timeout,
};

use crate::{
    connection::{Connection, Fault, Received, Running},
    gogo::Line,
    learn::Learnt,
    settings::ConsoleSettings,
};

pub(crate) struct Karafs {
    by_name: BTreeMap<String, Arc<Karaf>>,
    faults: Problems,
}

/// Tells the lists of targets which consoles are up.
pub(crate) struct States;

pub(crate) struct Karaf {
    settings: Arc<ConsoleSettings>,
    /// Where to ask for the connection that was opened ahead, if there is one.
    spare: Mutex<Option<oneshot::Sender<oneshot::Sender<Connection>>>>,
    /// How that connection's login went. `None` until it has ended.
    last_login: watch::Sender<Option<Result<(), String>>>,
    pub(crate) learnt: Mutex<Option<Arc<Learnt>>>,
    turns: Mutex<HashMap<AccountId, Arc<Semaphore>>>,
}

/// How long a connection that was opened ahead waits for a command.
const SPARE_LIFETIME: Duration = Duration::from_secs(600);
/// How long a failed login stands for the console's state.
const PAUSE: Duration = Duration::from_secs(5);
/// How long a list of targets waits for a login.
const STATE_WAIT: Duration = Duration::from_secs(2);
/// Each takes a connection and several threads in the Karaf.
const MOST_COMMANDS_EACH: usize = 32;
/// Karaf drops a connection on which a packet passes 256 KiB.
const MAX_LINE: usize = 250_000;
const MAX_ANSWER: usize = 8 << 20;
/// How many times `timeout` a question of our own may take, connecting included.
const PATIENCE: u32 = 6;

impl Compiled for Karafs {
    fn compile(configuration: &Configuration, previous: Option<&Self>) -> Result<Self, Problems> {
        let (mut by_name, mut faults) = (BTreeMap::new(), Problems::default());
        for (pid, _) in configuration.pids() {
            let Some(name) = pid.as_str().strip_prefix(TargetRules::PID_PREFIX) else { continue };
            let old = previous.and_then(|previous| previous.get(name));
            let karaf = match ConsoleSettings::read(name, configuration) {
                Ok(None) => None,
                Ok(Some(new)) => {
                    old.filter(|old| *old.settings == new).or_else(|| Some(Karaf::new(new).into()))
                }
                Err(fault) => {
                    faults.push(fault);
                    old
                }
            };
            by_name.extend(karaf.map(|karaf| (name.into(), karaf)));
        }
        Ok(Self { by_name, faults })
    }

    fn faults(&self) -> Problems {
        self.faults.clone()
    }
}

impl ConsoleStates for States {
    fn state<'a>(&self, snapshot: &'a Snapshot, target: &'a str) -> ConsoleState<'a> {
        Box::pin(async move { snapshot.get::<Karafs>()?.get(target)?.state().await })
    }
}

impl Karafs {
    pub(crate) fn get(&self, name: &str) -> Option<Arc<Karaf>> {
        self.by_name.get(name).cloned()
    }
}

impl Karaf {
    /// Sends `line`, once.
    pub(crate) async fn start(&self, line: &Line) -> Result<Running, Failure> {
        if line.as_str().len() > MAX_LINE {
            return Err(Failure::Usage("Once it is quoted, this is too long for Karaf.".into()));
        }
        let running = self.open_channel().await.map_err(|fault| self.failure(fault))?;
        running.send(line).await.map_err(|fault| self.failure(fault))?;
        self.open_spare();
        Ok(running)
    }

    /// All that a question of our own prints, and its exit status.
    pub(crate) async fn ask(&self, question: &Line) -> Result<(String, u8), Failure> {
        let asking = async {
            let mut running = self.start(question).await?;
            let mut answer = Vec::new();
            while answer.len() <= MAX_ANSWER {
                match running.next().await.map_err(|fault| self.failure(fault))? {
                    Received::Output(bytes) => answer.extend(bytes),
                    Received::Ended(status) => {
                        return Ok((String::from_utf8_lossy(&answer).into(), status));
                    }
                }
            }
            Err(self.failure(Fault("answers without end".into())))
        };
        let limit = self.settings.timeout * PATIENCE;
        timeout(limit, asking).await.unwrap_or_else(|_| Err(self.failure(Fault::silent(limit))))
    }

    /// Whether our account can log in, or why not. `None` if that is not known yet. While the connection
    /// that was opened ahead is alive, no other is made.
    pub(crate) async fn state(&self) -> Option<Result<(), String>> {
        self.open_spare();
        let mut last_login = self.last_login.subscribe();
        let state =
            timeout(STATE_WAIT, last_login.wait_for(Option::is_some)).await.ok()?.ok()?.clone();
        let first_sentence =
            |cause: String| cause.split(". ").next().unwrap_or_default().to_owned();
        state.map(|it| it.map_err(|cause| self.failure(Fault(first_sentence(cause))).to_string()))
    }

    /// A place among the commands that `account` has running here.
    pub(crate) fn take_turn(&self, account: &AccountId) -> Result<OwnedSemaphorePermit, Failure> {
        let mut turns = lock(&self.turns);
        turns.retain(|_, taken| Arc::strong_count(taken) > 1);
        let own = turns.entry(account.clone());
        let own = own.or_insert_with(|| Semaphore::new(MOST_COMMANDS_EACH).into()).clone();
        own.try_acquire_owned().map_err(|_| {
            let name = &self.settings.name;
            Failure::new(format!(
                "You have {MOST_COMMANDS_EACH} commands running on {name} already."
            ))
        })
    }

    pub(crate) fn failure(&self, Fault(what): Fault) -> Failure {
        Failure::new(format!("The console of {} {what}", self.settings.name))
    }

    fn new(settings: ConsoleSettings) -> Self {
        let (spare, last_login, learnt, turns) = Default::default();
        Self { settings: settings.into(), spare, last_login, learnt, turns }
    }

    async fn open_channel(&self) -> Result<Running, Fault> {
        let limit = self.settings.timeout;
        if let Some(spare) = self.take_spare().await
            && let Ok(running) = spare.open_channel(limit).await
        {
            return Ok(running);
        }
        Connection::open(self.settings.clone()).await?.open_channel(limit).await
    }

    async fn take_spare(&self) -> Option<Connection> {
        let (reply, spare) = oneshot::channel();
        lock(&self.spare).take()?.send(reply).ok()?;
        spare.await.ok()
    }

    /// Logging in takes Karaf longer than most commands do, so the next login is made ahead.
    fn open_spare(&self) {
        let mut spare = lock(&self.spare);
        if spare.as_ref().is_some_and(|it| !it.is_closed()) {
            return;
        }
        let (ask, asked) = oneshot::channel();
        *spare = Some(ask);
        self.last_login.send_replace(None);
        let (settings, last_login) = (self.settings.clone(), self.last_login.clone());
        tokio::spawn(async move {
            let opened = Connection::open(settings).await;
            last_login.send_replace(Some(opened.as_ref().map(drop).map_err(|it| it.0.clone())));
            let Ok(mut connection) = opened else { return drop(timeout(PAUSE, asked).await) };
            tokio::select! {
                () = connection.closed() => {}
                asked = timeout(SPARE_LIFETIME, asked) => if let Ok(Ok(reply)) = asked {
                    let _ = reply.send(connection);
                },
            }
        });
    }
}
