//! The notifications that an MBean was registered or unregistered, which clients poll for.

use std::{
    collections::{BTreeMap, HashSet},
    sync::Mutex,
    time::Duration,
};

use tantalus_config::lock;
use tantalus_policy::ObjectName;
use tantalus_rmi::serial::{Class, Java, Object, collections};
use tantalus_runtime::Session;
use tokio::sync::watch;

use super::{
    classes::{A_NAME, A_STRING, AN_OBJECT, NAME, NAME_FILTER, TYPE_FILTER, array},
    exceptions::{CallError, illegal_argument, no_such_listener},
    schemas::unmarshal,
    values,
};
use crate::{
    Jmx, MBeanServer,
    builtin::DELEGATE,
    millis,
    registry::{Change, Event, History},
};

pub(super) const CLASS: &str = "javax.management.MBeanServerNotification";
pub(super) const REGISTERED: &str = "JMX.mbean.registered";
pub(super) const UNREGISTERED: &str = "JMX.mbean.unregistered";

/// One client's listeners.
pub(super) struct Listeners {
    history: watch::Receiver<History>,
    filters: Mutex<Filters>,
}

/// The filter of each listener.
#[derive(Default)]
struct Filters {
    last_id: i32,
    by_id: BTreeMap<i32, Filter>,
}

struct Filter {
    types: Vec<&'static str>,
    names: Names,
}

enum Names {
    Only(HashSet<ObjectName>),
    AllBut(HashSet<ObjectName>),
}

const MAX_LISTENERS: usize = 64;
const LONGEST_POLL: Duration = Duration::from_secs(60);

impl Listeners {
    pub(super) fn new(jmx: &Jmx) -> Self {
        Self { history: jmx.0.history.subscribe(), filters: Mutex::default() }
    }

    /// Adds a listener for each name and filter, and gives their ids.
    pub(super) async fn add(
        &self,
        server: &MBeanServer,
        names: &Java,
        filters: &Java,
    ) -> Result<Java, CallError> {
        let given = names.as_array().zip(filters.as_array()).filter(|(a, b)| a.len() == b.len());
        let (names, filters) = given.ok_or_else(|| illegal_argument("Each name needs a filter"))?;
        let mut added = Vec::new();
        for (name, filter) in names.iter().zip(filters).take(MAX_LISTENERS + 1) {
            if server.describe(&values::required_name(name)?).await?.name().as_str() != DELEGATE {
                return Err(illegal_argument("Only the MBeanServerDelegate sends notifications"));
            }
            added.push(Filter::read(&unmarshal(filter)?)?);
        }
        let mut filters = lock(&self.filters);
        if filters.by_id.len() + added.len() > MAX_LISTENERS {
            return Err(illegal_argument(&format!(
                "A connection may have {MAX_LISTENERS} listeners"
            )));
        }
        let add = |filter| {
            let id = filters.last_id.wrapping_add(1);
            filters.last_id = id;
            filters.by_id.insert(id, filter);
            id
        };
        Ok(Java::array("[Ljava.lang.Integer;", added.into_iter().map(add)))
    }

    pub(super) fn remove(&self, ids: &Java) -> Result<(), CallError> {
        let filters = &mut lock(&self.filters).by_id;
        ids.as_array().unwrap_or_default().iter().try_for_each(|id| match id {
            Java::Int(id) => filters.remove(id).map(drop).ok_or_else(no_such_listener),
            _ => Err(no_such_listener()),
        })
    }

    /// Waits for the notifications from a given sequence number on. Null tells the client to stop asking.
    pub(super) async fn fetch(&self, session: &Session, arguments: &[Java]) -> Java {
        let &[Java::Long(from), Java::Int(most), Java::Long(wait)] = arguments else {
            return Java::Null;
        };
        let wait = LONGEST_POLL.min(Duration::from_millis(wait.try_into().unwrap_or(0)));
        let end = |history: &History| history.first + history.events.len() as i64;
        let mut history = self.history.clone();
        let new_event =
            async { history.wait_for(|history| from < 0 || end(history) > from).await.map(drop) };
        tokio::select! {
            () = session.ended() => return Java::Null,
            _ = tokio::time::timeout(wait, new_event) => {}
        }

        let history = self.history.borrow();
        let filters = &lock(&self.filters).by_id;
        let mut next = end(&history);
        let mut found = Vec::new();
        for (number, event) in (history.first..)
            .zip(&history.events)
            .filter(|(number, _)| (0..=*number).contains(&from))
        {
            if found.len() >= most.try_into().unwrap_or(0) {
                next = number;
                break;
            }
            for (id, _) in filters.iter().filter(|(_, filter)| filter.passes(event)) {
                found.push(
                    Object::new(&TARGETED)
                        .with("id", *id)
                        .with("notif", notification(number, event)),
                );
            }
        }
        Object::new(&RESULT)
            .with("earliestSequenceNumber", history.first)
            .with("nextSequenceNumber", next)
            .with("targetedNotifications", array(&TARGETED, found))
            .into()
    }
}

impl Filter {
    fn read(java: &Java) -> Result<Self, CallError> {
        let mut filter =
            Self { types: vec![REGISTERED, UNREGISTERED], names: Names::AllBut(HashSet::new()) };
        if *java == Java::Null {
            return Ok(filter);
        }
        let object = java.as_instance(&TYPE_FILTER).ok_or(values::NOT_DATA)?;
        let prefixes = collections::items(object.get("enabledTypes")).unwrap_or_default();
        filter.types.retain(|kind| {
            prefixes.iter().filter_map(|it| it.as_str()).any(|it| kind.starts_with(it))
        });
        let names = |field| {
            let names = collections::items(object.get(field))
                .map(|it| it.into_iter().map(values::required_name));
            names.map(Iterator::collect).transpose()
        };
        if object.class().is(&NAME_FILTER) {
            filter.names = match (names("selectedNames")?, names("deselectedNames")?) {
                (None, Some(deselected)) => Names::AllBut(deselected),
                (selected, _) => Names::Only(selected.unwrap_or_default()),
            };
        }
        Ok(filter)
    }

    fn passes(&self, event: &Event) -> bool {
        self.types.contains(&kind(event))
            && match &self.names {
                Names::Only(names) => names.contains(&event.name),
                Names::AllBut(names) => !names.contains(&event.name),
            }
    }
}

fn kind(event: &Event) -> &'static str {
    match event.change {
        Change::Registered => REGISTERED,
        Change::Unregistered => UNREGISTERED,
    }
}

fn notification(number: i64, event: &Event) -> Object {
    Object::new(&SERVER_NOTIFICATION)
        .with("sequenceNumber", number + 1)
        .with("timeStamp", millis(event.time))
        .with("message", "")
        .with("source", Object::new(&NAME).with_values([DELEGATE.into()]))
        .with("type", kind(event))
        .with("objectName", values::name(&event.name))
}

static EVENT: Class = Class::new("java.util.EventObject", 5516075349620653480, &[]);
static NOTIFICATION: Class = Class::new(
    "javax.management.Notification",
    -7516092053498031989,
    &[
        ("sequenceNumber", "J"),
        ("timeStamp", "J"),
        ("message", A_STRING),
        ("source", AN_OBJECT),
        ("type", A_STRING),
        ("userData", AN_OBJECT),
    ],
)
.extends(&EVENT)
.with_extra();
static SERVER_NOTIFICATION: Class =
    Class::new(CLASS, 2876477500475969677, &[("objectName", A_NAME)]).extends(&NOTIFICATION);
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
