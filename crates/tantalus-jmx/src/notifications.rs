//! Notifications on their way from where they are sent to the client that listens for them.

#![cfg_attr(
    not(all(feature = "gateway", feature = "rmi")),
    allow(dead_code, reason = "only RMI's clients listen, and only a JVM sends much")
)]

use std::{
    collections::{HashSet, VecDeque},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use tantalus_policy::ObjectName;
use tantalus_rmi::serial::Java;
use tokio::sync::watch;

use crate::MBean;

/// One notification.
pub(crate) struct Notification {
    /// Its type, such as `jmx.attribute.change`.
    pub(crate) kind: String,
    pub(crate) about: About,
    pub(crate) serialized: Java,
    /// How many bytes it keeps in memory, roughly.
    pub(crate) size: usize,
}

/// What a notification tells of, where filters or ACLs go by that.
pub(crate) enum About {
    /// This MBean came or went.
    MBean(ObjectName),
    /// This attribute changed, or a monitor saw its value. It is the sender's, unless an MBean is given.
    Attribute(Option<ObjectName>, String),
    Other,
}

/// One client's wish for the notifications of one MBean. Its sender holds it weakly.
pub(crate) struct Listener {
    pub(crate) id: i32,
    /// As it was when the listener was added. It may be gone, or its JVM down, by the time that its
    /// last notification is judged.
    pub(crate) sender: Arc<MBean>,
    filter: Filter,
    inbox: watch::Sender<Inbox>,
    /// Whether its target has been replaced, so that it must be added again.
    is_orphaned: AtomicBool,
}

/// The JDK's standard filters. The default lets everything pass.
#[derive(Default)]
pub(crate) struct Filter {
    /// How the types must start.
    pub(crate) kinds: Option<Vec<String>>,
    pub(crate) names: Option<Names>,
    pub(crate) attributes: Option<Vec<String>>,
}

pub(crate) enum Names {
    Only(HashSet<ObjectName>),
    AllBut(HashSet<ObjectName>),
}

/// What waits for one client, numbered from 0. When it is full the oldest is dropped, which the client
/// can tell from the numbers.
#[derive(Default)]
pub(crate) struct Inbox {
    pub(crate) first: i64,
    /// Each with the id of its listener.
    pub(crate) waiting: VecDeque<(i32, Arc<Notification>)>,
    size: usize,
}

const MAX_WAITING: usize = 1000;
const MAX_WAITING_BYTES: usize = 16 << 20;

impl Listener {
    pub(crate) fn new(
        id: i32,
        sender: Arc<MBean>,
        filter: Filter,
        inbox: watch::Sender<Inbox>,
    ) -> Self {
        Self { id, sender, filter, inbox, is_orphaned: AtomicBool::new(false) }
    }

    pub(crate) fn offer(&self, notification: &Arc<Notification>) {
        if self.filter.passes(notification) {
            self.inbox.send_modify(|inbox| inbox.push(self.id, notification.clone()));
        }
    }

    pub(crate) fn is_orphaned(&self) -> bool {
        self.is_orphaned.load(Ordering::Relaxed)
    }

    /// Says that nothing more will be offered to it, and wakes its client.
    pub(crate) fn orphan(&self) {
        self.inbox.send_modify(|_| self.is_orphaned.store(true, Ordering::Relaxed));
    }

    /// Says that it is about to be added again.
    pub(crate) fn adopt(&self) {
        self.is_orphaned.store(false, Ordering::Relaxed);
    }

    /// Says that this has failed.
    pub(crate) fn stay_orphaned(&self) {
        self.is_orphaned.store(true, Ordering::Relaxed);
    }
}

impl Filter {
    fn passes(&self, Notification { kind, about, .. }: &Notification) -> bool {
        let has_kind = |starts: &Vec<String>| starts.iter().any(|start| kind.starts_with(start));
        let has_name = |names: &Names| match (names, about) {
            (Names::Only(names), About::MBean(name)) => names.contains(name),
            (Names::AllBut(names), About::MBean(name)) => !names.contains(name),
            _ => false,
        };
        let has_attribute = |names: &Vec<String>| matches!(about, About::Attribute(None, name) if names.contains(name));
        self.kinds.as_ref().is_none_or(has_kind)
            && self.names.as_ref().is_none_or(has_name)
            && self.attributes.as_ref().is_none_or(has_attribute)
    }
}

impl Inbox {
    /// The number that the next notification will have.
    pub(crate) fn end(&self) -> i64 {
        self.first + self.waiting.len() as i64
    }

    /// Drops those whose numbers are below `number`.
    pub(crate) fn drop_before(&mut self, number: i64) {
        while self.first < number
            && let Some((_, oldest)) = self.waiting.pop_front()
        {
            self.size -= oldest.size;
            self.first += 1;
        }
    }

    fn push(&mut self, listener: i32, notification: Arc<Notification>) {
        self.size += notification.size;
        self.waiting.push_back((listener, notification));
        while self.waiting.len() > MAX_WAITING || self.size > MAX_WAITING_BYTES {
            self.drop_before(self.first + 1);
        }
    }
}
