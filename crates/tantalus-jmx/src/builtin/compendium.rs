//! `osgi.compendium:type=cm`: OSGi's standard names for what the config MBean does.

use std::future::ready;

use tantalus_policy::{Filter, ObjectName, Pid};
use tantalus_runtime::{Failure, Permit, Snapshot, builtin::config};

use super::{
    config::{LIST, PROPERTY_LIST, Values, aliased_pid, create_from, factory_pid, pid, replace},
    offering,
};
use crate::{
    CompositeType, FromValue, MBean, OpenType, Operation, Param, Tabular, TabularType, Type, Typed,
    Value, mbean::Twin,
};

/// OSGi's table of `Key`, `Value` and `Type`. JSON may give it as a plain map too.
struct Properties(Values);

pub(super) fn mbean(name: ObjectName) -> MBean {
    const CREATE: &str = "Create one more configuration of a kind, and give its PID.";
    const DELETE: &str = "Delete a configuration.";
    const READ: &str = "A configuration's values.";
    const UPDATE: &str = "Replace every value.";
    let location = || Param::<Option<String>>::new("location", "Has no effect");
    let table = || Param::<Properties>::new("properties", "Rows of Key, Value and Type");
    let filter =
        || Param::new("filter", "An LDAP filter on keys and values, such as (service.pid=app*)");
    let create = |permit, pid| create_from(permit, pid, None, Values::new());
    let delete = |permit: Permit, pid: Pid| async move { config::delete(&permit, &pid).await };
    let read = |permit: Permit, pid: Pid| {
        ready(Ok(tabulate(config::properties(&permit, &pid).unwrap_or_default())))
    };
    let operations = [
        Operation::karaf("createFactoryConfiguration", CREATE, factory_pid(), create)
            .changing(numbered_pid),
        Operation::karaf(
            "createFactoryConfigurationForLocation",
            CREATE,
            (factory_pid(), location()),
            move |permit, (pid, _)| create(permit, pid),
        )
        .changing(numbered_pid),
        Operation::karaf("delete", DELETE, pid(), delete),
        Operation::karaf(
            "deleteForLocation",
            DELETE,
            (pid(), location()),
            move |permit, (pid, _)| delete(permit, pid),
        ),
        Operation::karaf(
            "deleteConfigurations",
            "Delete those that match.",
            filter(),
            delete_matching,
        ),
        Operation::karaf(
            "getConfigurations",
            "The PID and location of each that matches.",
            filter(),
            |permit, filter| {
                let row = |pid: Pid| vec![Some(pid.to_string()), None];
                ready(
                    matching(&permit, filter)
                        .map(|pids| pids.into_iter().map(row).collect::<Vec<_>>()),
                )
            },
        )
        .read_only()
        .mirroring(Twin { arguments: 1, ..LIST }),
        Operation::karaf("getProperties", READ, pid(), read).read_only().mirroring(PROPERTY_LIST),
        Operation::karaf(
            "getPropertiesForLocation",
            READ,
            (pid(), location()),
            move |permit, (pid, _)| read(permit, pid),
        )
        .read_only()
        .mirroring(PROPERTY_LIST),
        Operation::karaf("update", UPDATE, (pid(), table()), |permit, (pid, table)| {
            replace(permit, pid, table.0)
        }),
        Operation::karaf(
            "updateForLocation",
            UPDATE,
            (pid(), location(), table()),
            |permit, (pid, _, table)| replace(permit, pid, table.0),
        ),
    ];
    let mbean = MBean::new(name, "The configurations in etc/, under OSGi's names.")
        .class("org.osgi.jmx.service.cm.ConfigurationAdminMBean");
    offering(mbean, operations)
}

fn numbered_pid(snapshot: &Snapshot, arguments: &[Value]) -> Vec<String> {
    aliased_pid(snapshot, &arguments[..1])
}

async fn delete_matching(permit: Permit, filter: String) -> Result<(), Failure> {
    for pid in matching(&permit, filter)? {
        config::delete(&permit, &pid).await?;
    }
    Ok(())
}

/// The filter sees values as the caller does, so it cannot be used to guess at a secret.
fn matching(permit: &Permit, filter: String) -> Result<Vec<Pid>, Failure> {
    let filter: Filter = filter.parse().map_err(|error| Failure::Usage(format!("{error}")))?;
    let matches = |pid: &Pid| {
        let values = config::properties(permit, pid).into_iter().flatten();
        filter.matches(&values.collect())
    };
    Ok(config::pids(permit).into_iter().filter(matches).collect())
}

fn tabulate(values: Values) -> Tabular {
    let text = OpenType::of::<String>;
    let row = CompositeType::new("PROPERTY", "One key and its value")
        .with("Key", "The key", text())
        .with("Value", "The value", text())
        .with("Type", "Always String", text());
    let rows = values.into_iter().map(|(key, value)| [key.into(), value.into(), "String".into()]);
    Tabular::new(&TabularType::new("PROPERTIES", "Keys and values", row, &["Key"]), rows)
}

impl Typed for Properties {
    fn java_type() -> Type {
        Tabular::java_type()
    }
}

impl FromValue for Properties {
    fn from_value(value: Value) -> Option<Self> {
        let Value::Map(mut rows) = value.plain() else { return None };
        // Jolokia's full form of a table.
        if let (Some(Value::List(_)), Some(Value::List(listed))) =
            (rows.get("indexNames"), rows.get("values"))
        {
            let keyed = |row: &Value| match row {
                Value::Map(columns) => Some((columns.get("Key")?.text()?, row.clone())),
                _ => None,
            };
            rows = listed.iter().map(keyed).collect::<Option<_>>()?;
        }
        let entry = |(key, row): (String, Value)| match row {
            Value::Map(row) => Some((key, row.get("Value")?.text()?)),
            plain => Some((key, plain.text()?)),
        };
        rows.into_iter().map(entry).collect::<Option<_>>().map(Self)
    }
}
