//! One client's listeners, and the notifications that it polls for.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use tantalus_config::lock;
use tantalus_rmi::serial::{Class, Java, Object, collections};
use tokio::{sync::watch, time::timeout};

use super::{
    clients::Client,
    exceptions::{CallError, illegal_argument, no_such_listener, required_name},
    schemas::unmarshal,
};
use crate::{
    MBeanServer,
    builtin::delegate::UNREGISTERED,
    java::{
        classes::{ATTRIBUTE_FILTER, NAME_FILTER, TYPE_FILTER, array},
        values,
    },
    notifications::{About, Filter, Inbox, Listener, Names, Notification},
};

#[derive(Default)]
pub(super) struct Listeners {
    inbox: watch::Sender<Inbox>,
    table: Mutex<Table>,
}

#[derive(Default)]
struct Table {
    last_id: i32,
    by_id: BTreeMap<i32, Arc<Listener>>,
}

const MAX_LISTENERS: usize = 64;
const LONGEST_POLL: Duration = Duration::from_secs(60);
/// How soon to try again for listeners whose target has been replaced by one that is down.
const RETRY: Duration = Duration::from_secs(2);

impl Listeners {
    /// Adds a listener for each name and filter, or none, and gives their ids.
    pub(super) async fn add(
        &self,
        server: &MBeanServer,
        names: &Java,
        filters: &Java,
    ) -> Result<Java, CallError> {
        let given = names.as_array().zip(filters.as_array()).filter(|(a, b)| a.len() == b.len());
        let (names, filters) = given.ok_or_else(|| illegal_argument("Each name needs a filter"))?;
        let mut ids = Vec::new();
        for (name, filter) in names.iter().zip(filters) {
            let added = async {
                let mbean = server.describe(&required_name(name)?).await?;
                let filter = read_filter(&unmarshal(filter)?)?;
                let mut table = lock(&self.table);
                if table.by_id.len() == MAX_LISTENERS {
                    let limit = format!("A connection may have {MAX_LISTENERS} listeners");
                    return Err(illegal_argument(&limit));
                }
                let id = table.last_id.wrapping_add(1);
                let listener = Arc::new(Listener::new(id, mbean, filter, self.inbox.clone()));
                table.last_id = id;
                table.by_id.insert(id, listener.clone());
                ids.push(id);
                Ok(listener)
            };
            let listening = async { Ok(server.listen(&added.await?).await?) };
            if let Err(error) = listening.await {
                lock(&self.table).by_id.retain(|id, _| !ids.contains(id));
                return Err(error);
            }
        }
        Ok(Java::array("[Ljava.lang.Integer;", ids))
    }

    pub(super) fn remove(&self, ids: &Java) -> Result<(), CallError> {
        let listeners = &mut lock(&self.table).by_id;
        ids.as_array().unwrap_or_default().iter().try_for_each(|id| match id {
            Java::Int(id) => listeners.remove(id).map(drop).ok_or_else(no_such_listener),
            _ => Err(no_such_listener()),
        })
    }

    /// Waits for the notifications from a given number on. Null tells the client to stop asking.
    pub(super) async fn fetch(&self, client: &Client, arguments: &[Java]) -> Java {
        let &[Java::Long(from), Java::Int(most), Java::Long(wait)] = arguments else {
            return Java::Null;
        };
        let mut inbox = self.inbox.subscribe();
        let wait = Duration::from_millis(wait.try_into().unwrap_or(0));
        let wait = wait.min(if self.adopt_orphans(client).await { LONGEST_POLL } else { RETRY });
        if from >= inbox.borrow().end() {
            tokio::select! {
                () = client.session.ended() => return Java::Null,
                _ = timeout(wait, inbox.changed()) => {}
            }
        }

        let (mut earliest, mut next, mut waiting) = (0, 0, Vec::new());
        self.inbox.send_if_modified(|inbox| {
            inbox.drop_before(from);
            let most = if from < 0 { 0 } else { most.try_into().unwrap_or(0) };
            waiting.extend(inbox.waiting.iter().take(most).cloned());
            earliest = inbox.first;
            next = if from < 0 { inbox.end() } else { earliest + waiting.len() as i64 };
            false
        });
        let mut found = Vec::new();
        if let Ok(server) = client.server().await {
            for (id, notification) in waiting {
                let Some(listener) = lock(&self.table).by_id.get(&id).cloned() else { continue };
                if server.may_hear(&listener.sender, &notification).await {
                    let targeted = Object::new(&TARGETED).with("id", id);
                    found.push(targeted.with("notif", notification.serialized.clone()));
                    self.forget_if_gone(&notification);
                }
            }
        }
        Object::new(&RESULT)
            .with("earliestSequenceNumber", earliest)
            .with("nextSequenceNumber", next)
            .with("targetedNotifications", array(&TARGETED, found))
            .into()
    }

    /// Java's client drops its listeners on an MBean when it hears that this has gone, and does not say so.
    fn forget_if_gone(&self, notification: &Notification) {
        if let (About::MBean(name), UNREGISTERED) = (&notification.about, &*notification.kind) {
            lock(&self.table).by_id.retain(|_, listener| listener.sender.name() != name);
        }
    }

    /// Adds the listeners again whose target a reload has replaced. False if some must wait.
    async fn adopt_orphans(&self, client: &Client) -> bool {
        let mut orphans: Vec<_> = lock(&self.table).by_id.values().cloned().collect();
        orphans.retain(|listener| listener.is_orphaned());
        for listener in &orphans {
            let Ok(server) = client.server().await else { break };
            listener.adopt();
            match server.listen(listener).await {
                Ok(()) => {}
                Err(crate::JmxError::Unreachable(_)) => listener.stay_orphaned(),
                Err(_) => drop(lock(&self.table).by_id.remove(&listener.id)),
            }
        }
        !orphans.iter().any(|listener| listener.is_orphaned())
    }
}

fn read_filter(java: &Java) -> Result<Filter, CallError> {
    let texts = |list| -> Vec<String> {
        collections::items(list)
            .into_iter()
            .flatten()
            .filter_map(Java::as_str)
            .map(Into::into)
            .collect()
    };
    if *java == Java::Null {
        return Ok(Filter::default());
    } else if let Some(object) = java.as_instance(&ATTRIBUTE_FILTER) {
        return Ok(Filter {
            attributes: Some(texts(object.get("enabledAttributes"))),
            ..Filter::default()
        });
    }
    let object = java.as_instance(&TYPE_FILTER).ok_or(values::NOT_DATA)?;
    let mut filter = Filter { kinds: Some(texts(object.get("enabledTypes"))), ..Filter::default() };
    if object.class().is(&NAME_FILTER) {
        let names = |field| {
            let names = collections::items(object.get(field));
            names.map(|names| names.into_iter().map(required_name).collect()).transpose()
        };
        filter.names = Some(match (names("selectedNames")?, names("deselectedNames")?) {
            (None, Some(deselected)) => Names::AllBut(deselected),
            (selected, _) => Names::Only(selected.unwrap_or_default()),
        });
    }
    Ok(filter)
}

static TARGETED: Class = Class::new(
    "javax.management.remote.TargetedNotification",
    7676132089779300926,
    &[("id", "Ljava/lang/Integer;"), ("notif", "Ljavax/management/Notification;")],
);
static RESULT: Class = Class::new(
    "javax.management.remote.NotificationResult",
    1191800228721395279,
    &[
        ("earliestSequenceNumber", "J"),
        ("nextSequenceNumber", "J"),
        ("targetedNotifications", "[Ljavax/management/remote/TargetedNotification;"),
    ],
);
