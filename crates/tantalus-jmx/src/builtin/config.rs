//! `org.apache.karaf:type=config`, the twin of `config:*`.

use std::{collections::BTreeMap, future::ready, time::SystemTime};

use tantalus_policy::{ObjectName, Pid};
use tantalus_runtime::{
    Failure, Permit, Snapshot,
    builtin::config::{self, Edit},
};

use super::{offering, text};
use crate::{Attribute, MBean, Operation, Param, Value, mbean::Twin, millis, value::List};

pub(super) type Values = BTreeMap<String, String>;

pub(super) const LIST: Twin = Twin::of("config:list", 0);
pub(super) const PROPERTY_LIST: Twin =
    Twin { command: "config:property-list", options: &["-p"], arguments: 1 };

pub(super) fn mbean(name: ObjectName) -> MBean {
    let pids = |permit| ready(Ok(List(config::pids(&permit).iter().map(Pid::to_string).collect())));
    let mbean = MBean::new(name, "The configurations in etc/, by PID.")
        .class("org.apache.karaf.config.core.ConfigMBean")
        .class("org.apache.karaf.config.core.impl.ConfigMBeanImpl")
        .attribute(Attribute::karaf("Configs", "Every PID", pids).mirroring(LIST));
    offering(
        mbean,
        questions().map(Operation::read_only).into_iter().chain(changes()).chain(factories()),
    )
}

pub(super) fn pid() -> Param<Pid> {
    Param::new("pid", "A name such as com.example.orders, never a path")
}

pub(super) fn factory_pid() -> Param<Pid> {
    Param::new("factoryPid", "What the new PID starts with, never a path")
}

/// As in Karaf, the PID is not among the values, and a missing configuration has none.
fn stored(permit: &Permit, pid: &Pid) -> Values {
    let mut values = config::properties(permit, pid).unwrap_or_default();
    values.remove("service.pid");
    values
}

/// Makes `values` the whole of `pid`.
pub(super) async fn replace(permit: Permit, pid: Pid, values: Values) -> Result<(), Failure> {
    let kept = Edit::KeepOnly(values.keys().cloned().collect());
    let edits = differences(&permit, &pid, values).chain([kept]).collect();
    edit(permit, pid, edits).await
}

/// Gives the new PID, which is its file's name: `<factory>-<alias>`.
pub(super) async fn create_from(
    permit: Permit,
    factory: Pid,
    alias: Option<String>,
    values: Values,
) -> Result<String, Failure> {
    let is_free = |pid: &String| permit.snapshot().configuration().get(pid).is_none();
    let mut numbered = (millis(SystemTime::now())..).map(|number| format!("{factory}-{number:x}"));
    let name = alias
        .map(|alias| format!("{factory}-{alias}"))
        .or_else(|| numbered.find(is_free))
        .unwrap_or_default();
    // Otherwise this would be a way to change a PID that no rule for this operation names.
    if !is_free(&name) {
        return Err(Failure::new(format!("The configuration {name} exists already.")));
    }
    replace(permit, name.parse().map_err(Failure::new)?, values).await.map(|()| name)
}

/// The PID that [`create_from`] makes of a factory and an alias. A number of its own choosing is left out.
pub(super) fn aliased_pid(_: &Snapshot, arguments: &[Value]) -> Vec<String> {
    let text = |index: usize| arguments.get(index).and_then(Value::as_str).unwrap_or_default();
    vec![format!("{}-{}", text(0), text(1))]
}

fn key() -> Param<String> {
    text("key", "A key")
}

fn values() -> Param<Values> {
    Param::new("properties", "Keys and values")
}

fn questions() -> [Operation; 3] {
    [
        Operation::karaf("exists", "Whether a configuration exists.", pid(), |permit, pid| {
            ready(Ok(config::properties(&permit, &pid).is_some()))
        })
        .mirroring(LIST),
        Operation::karaf("listProperties", "A configuration's values.", pid(), |permit, pid| {
            ready(Ok(stored(&permit, &pid)))
        })
        .mirroring(PROPERTY_LIST),
        Operation::karaf(
            "getProperty",
            "One value, or null.",
            (pid(), key()),
            |permit, (pid, key)| ready(Ok(stored(&permit, &pid).remove(&key))),
        )
        .mirroring(Twin { command: "config:property-get", options: &["-p"], arguments: 2 }),
    ]
}

fn changes() -> [Operation; 8] {
    let entry = || (pid(), key(), text("value", "Its text").secret_when(config::is_secret));
    let keys = Param::new("properties", "The keys to remove");
    [
        Operation::karaf("create", "Create an empty configuration.", pid(), |permit, pid| {
            edit(permit, pid, Vec::new())
        }),
        Operation::karaf("delete", "Delete a configuration.", pid(), |permit, pid| async move {
            config::delete(&permit, &pid).await
        }),
        Operation::karaf(
            "delete",
            "Remove several keys.",
            (pid(), keys),
            |permit, (pid, List(keys))| {
                edit(permit, pid, keys.into_iter().map(Edit::Delete).collect())
            },
        ),
        Operation::karaf(
            "deleteProperty",
            "Remove a key.",
            (pid(), key()),
            |permit, (pid, key)| edit(permit, pid, vec![Edit::Delete(key)]),
        ),
        Operation::karaf("setProperty", "Set a key.", entry(), |permit, (pid, key, value)| {
            edit(permit, pid, vec![Edit::Set(key, value)])
        }),
        Operation::karaf(
            "appendProperty",
            "Add to the end of a value.",
            entry(),
            |permit, (pid, key, value)| edit(permit, pid, vec![Edit::Append(key, value)]),
        ),
        Operation::karaf(
            "update",
            "Replace every value.",
            (pid(), values()),
            |permit, (pid, values)| replace(permit, pid, values),
        ),
        Operation::karaf(
            "append",
            "Set several keys.",
            (pid(), values()),
            |permit, (pid, values)| {
                let edits = differences(&permit, &pid, values).collect();
                edit(permit, pid, edits)
            },
        ),
    ]
}

fn factories() -> [Operation; 4] {
    const NAME: &str = "createFactoryConfiguration";
    const HELP: &str = "Create one more configuration of a kind, and give its PID.";
    let alias = || Param::<Option<String>>::new("alias", "What the new PID ends with");
    [
        Operation::karaf(NAME, HELP, factory_pid(), |permit, pid| {
            create_from(permit, pid, None, Values::new())
        }),
        Operation::karaf(NAME, HELP, (factory_pid(), alias()), |permit, (pid, alias)| {
            create_from(permit, pid, alias, Values::new())
        }),
        Operation::karaf(NAME, HELP, (factory_pid(), values()), |permit, (pid, values)| {
            create_from(permit, pid, None, values)
        }),
        Operation::karaf(
            NAME,
            HELP,
            (factory_pid(), alias(), values()),
            |permit, (pid, alias, values)| create_from(permit, pid, alias, values),
        ),
    ]
    .map(|operation| operation.changing(aliased_pid))
}

async fn edit(permit: Permit, pid: Pid, edits: Vec<Edit>) -> Result<(), Failure> {
    config::update(&permit, &pid, edits).await
}

/// Clients read a configuration, change one value and send it all back. What comes back as it
/// was shown is left alone, so that a masked secret or a placeholder survives.
fn differences(permit: &Permit, pid: &Pid, values: Values) -> impl Iterator<Item = Edit> + use<> {
    let shown = config::properties(permit, pid).unwrap_or_default();
    let changed = values.into_iter().filter(move |(key, value)| shown.get(key) != Some(value));
    changed.map(|(key, value)| Edit::Set(key, value))
}
