//! Fetching a JVM's notifications for the clients that listen. One task polls for all of them.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
    time::Duration,
};

use tantalus_policy::ObjectName;
use tantalus_rmi::{
    client::{Answer, Request},
    serial::{
        Java,
        graph::{self, Budget, Foreign, Item},
        to_bytes,
    },
};
use tokio::sync::Mutex;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{
    answers,
    connector::Connector,
    fault::{Fault, within},
    login::Login,
    requests,
};
use crate::{
    JmxError,
    notifications::{About, Listener, Notification},
};

/// When it is dropped, its listeners are orphaned.
pub(super) struct Listeners {
    poller: Arc<Poller>,
    _stop: DropGuard,
}

struct Poller {
    connector: Arc<Connector>,
    /// It is locked while a listener is added there, so that its first notifications find it here.
    state: Mutex<State>,
    stopped: CancellationToken,
}

#[derive(Default)]
struct State {
    /// The login under which the JVM knows the listeners.
    login: Option<Arc<Login>>,
    /// By the ids that the JVM gave them.
    added: HashMap<i32, (ObjectName, Weak<Listener>)>,
    /// Those that a restart has lost. Their MBeans may take a while to come back.
    to_add: Vec<Weak<Listener>>,
    /// The number of the next notification to fetch.
    next: i64,
    is_polling: bool,
}

const POLL: Duration = Duration::from_secs(20);
const RETRY: Duration = Duration::from_secs(1);
const MOST_AT_ONCE: i32 = 500;

impl Listeners {
    pub(super) fn new(connector: Arc<Connector>) -> Self {
        let stopped = CancellationToken::new();
        let stop = stopped.clone().drop_guard();
        Self {
            poller: Arc::new(Poller { connector, state: Mutex::default(), stopped }),
            _stop: stop,
        }
    }

    pub(super) async fn add(&self, listener: &Arc<Listener>) -> Result<(), JmxError> {
        let Poller { connector, state, .. } = &*self.poller;
        // This finds out whether the login still holds.
        connector.read(&requests::nothing()).await?;
        let added = async {
            let mut state = state.lock().await;
            if !std::mem::replace(&mut state.is_polling, true) {
                tokio::spawn(self.poller.clone().run());
            }
            let login = state.use_login(connector).await?;
            state.add(&login, listener).await
        };
        match within(connector.settings.target.timeout, added).await {
            Ok(None) => Ok(()),
            Ok(Some(refusal)) => {
                connector.outcome(Ok(refusal), crate::target::Form::Serialized).map(drop)
            }
            Err(fault) => Err(connector.error(fault)),
        }
    }
}

impl Poller {
    async fn run(self: Arc<Self>) {
        let poll = async {
            let mut most = MOST_AT_ONCE;
            while self.is_wanted().await {
                most = match self.fetch(most).await {
                    Ok(()) => MOST_AT_ONCE,
                    // One notification that cannot be read must not lose the others.
                    Err(fault) if fault.is_of_one_answer() && most > 1 => 1,
                    Err(fault) if fault.is_of_one_answer() && self.skip_one().await.is_ok() => 1,
                    Err(_) => {
                        tokio::time::sleep(RETRY).await;
                        // A restart shows here, and leads to a new login.
                        let _ = self.connector.read(&requests::nothing()).await;
                        MOST_AT_ONCE
                    }
                };
            }
        };
        if self.stopped.run_until_cancelled(poll).await.is_none() {
            let mut state = self.state.lock().await;
            state.forget_login();
            state.to_add.iter().filter_map(Weak::upgrade).for_each(|listener| listener.orphan());
        }
    }

    async fn is_wanted(&self) -> bool {
        let mut state = self.state.lock().await;
        state.to_add.retain(|listener| listener.strong_count() > 0);
        state.is_polling = !(state.added.is_empty() && state.to_add.is_empty());
        if !state.is_polling {
            *state = State::default();
        }
        state.is_polling
    }

    async fn fetch(&self, most: i32) -> Result<(), Fault> {
        let timeout = self.connector.settings.target.timeout;
        let (login, from, wait) = {
            let mut state = self.state.lock().await;
            let login = within(timeout, state.bring_up_to_date(&self.connector)).await?;
            let is_settled = state.to_add.is_empty() && !state.added.is_empty();
            (login, state.next, if is_settled { POLL } else { RETRY })
        };
        let request = requests::fetch_notifications(from, most, wait.as_millis() as i64);
        let (result, next) = fetched(within(wait + timeout, ask(&login, &request)).await?)?;
        if result.holds_a_stub() {
            return Err(Fault::Unreadable("a notification holds an RMI stub".into()));
        }
        let mut state = self.state.lock().await;
        if state.is_under(&login) {
            state.next = next;
            state.deliver(&result);
        }
        Ok(())
    }

    /// Asking for none gives the number of the first that would come.
    async fn skip_one(&self) -> Result<(), Fault> {
        let mut state = self.state.lock().await;
        let login = state.login.clone().ok_or(Fault::Gone)?;
        let request = requests::fetch_notifications(state.next, 0, 0);
        let answer = within(self.connector.settings.target.timeout, ask(&login, &request)).await?;
        state.next = fetched(answer)?.1.saturating_add(1);
        Ok(())
    }
}

impl State {
    /// The connector's login. If that is a new one, every listener must be added again.
    async fn use_login(&mut self, connector: &Connector) -> Result<Arc<Login>, Fault> {
        let login = connector.login().await?;
        if !self.is_under(&login) {
            self.forget_login();
            self.next = fetched(ask(&login, &requests::fetch_notifications(-1, 0, 0)).await?)?.1;
            self.login = Some(login.clone());
        }
        Ok(login)
    }

    fn is_under(&self, login: &Arc<Login>) -> bool {
        self.login.as_ref().is_some_and(|own| Arc::ptr_eq(own, login))
    }

    fn forget_login(&mut self) {
        self.login = None;
        self.to_add.extend(self.added.drain().map(|(_, (_, listener))| listener));
    }

    /// Adds the listeners that the JVM lacks, and removes those whose clients are done.
    async fn bring_up_to_date(&mut self, connector: &Connector) -> Result<Arc<Login>, Fault> {
        let login = self.use_login(connector).await?;
        for index in (0..self.to_add.len()).rev() {
            let Some(listener) = self.to_add[index].upgrade() else { continue };
            if self.add(&login, &listener).await?.is_none() {
                self.to_add.swap_remove(index);
            }
        }
        let done: Vec<_> = self.added.extract_if(|_, (_, it)| it.strong_count() == 0).collect();
        for (id, (mbean, _)) in done {
            ask(&login, &requests::remove_listener(&mbean, id)).await?;
        }
        Ok(login)
    }

    /// Gives the JVM's answer if that is a refusal.
    async fn add(
        &mut self,
        login: &Arc<Login>,
        listener: &Arc<Listener>,
    ) -> Result<Option<Answer>, Fault> {
        let answer = ask(login, &requests::add_listener(listener.sender.name())).await?;
        let Answer::Value(ids) = &answer else { return Ok(Some(answer)) };
        let Some(Java::Int(id)) = ids.item().values().next().and_then(Item::primitive) else {
            return Err(Fault::Down("it gives a listener no id".into()));
        };
        self.added.insert(id, (listener.sender.name().clone(), Arc::downgrade(listener)));
        Ok(None)
    }

    fn deliver(&self, result: &Foreign) {
        let budget = Budget::default();
        for targeted in budget.values(result.item().field("targetedNotifications"), 1024) {
            let Some(Java::Int(id)) = targeted.field("id").primitive() else { continue };
            if let Some(listener) = self.added.get(&id).and_then(|(_, it)| it.upgrade())
                && let Some(notification) = notification(targeted.field("notif"), &budget)
            {
                listener.offer(&Arc::new(notification));
            }
        }
    }
}

async fn ask(login: &Arc<Login>, request: &Request) -> Result<Answer, Fault> {
    let (line, answer) = login.read(request).await?;
    line.release(&answer);
    Ok(answer)
}

/// A `NotificationResult`, and the number to go on from.
fn fetched(answer: Answer) -> Result<(Foreign, i64), Fault> {
    if let Answer::Value(result) = &answer
        && let Some(Java::Long(next)) = result.item().field("nextSequenceNumber").primitive()
    {
        return Ok((result.clone(), next));
    }
    Err(Fault::of_unexpected(&answer))
}

/// It gets a graph of its own, so that it does not keep all that came with it in memory.
fn notification(item: Item<'_>, budget: &Budget) -> Option<Notification> {
    let bytes = to_bytes(&item.unchanged());
    budget.spend_bytes(bytes.len()).ok()?;
    let own = graph::from_bytes(&bytes).ok()?;
    let (item, size) = (own.item(), bytes.len());
    let text = |field| item.field(field).text().unwrap_or_default();
    let name = |field| answers::name(item.field(field), budget);
    let about = if item.is("javax.management.AttributeChangeNotification") {
        About::Attribute(None, text("attributeName"))
    } else if item.is("javax.management.monitor.MonitorNotification") {
        About::Attribute(name("observedObject"), text("observedAttribute"))
    } else {
        name("objectName").map_or(About::Other, About::MBean)
    };
    Some(Notification { kind: text("type"), about, serialized: item.unchanged(), size })
}
