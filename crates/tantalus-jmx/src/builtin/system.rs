//! `org.apache.karaf:type=system`, the twin of `system:*`.

use std::future::ready;

use tantalus_policy::ObjectName;
use tantalus_runtime::builtin::{
    config::is_secret,
    system::{self, Lasting},
};

use super::{VERSION, constant, level, offering, text};
use crate::{Attribute, MBean, Operation, Param, mbean::Twin};

pub(super) fn mbean(name: ObjectName) -> MBean {
    let instance =
        Attribute::karaf("Name", "The server's name", |permit| ready(Ok(system::name(&permit))))
            .karaf_writable(|permit, name: String| async move {
                system::set_name(&permit, &name).await
            });
    let start_level =
        Attribute::karaf("StartLevel", "The level up to which bundles run", |permit| {
            ready(Ok(system::start_level(&permit) as i32))
        })
        .karaf_writable(|permit, number| async move {
            system::set_start_level(&permit, level(number)?).await
        });
    let mbean = MBean::new(name, "The server as a whole.")
        .class("org.apache.karaf.system.management.SystemMBean")
        .attribute(instance)
        .attribute(start_level)
        .attribute(constant("Version", "The server's version", VERSION.to_owned()));

    let key = || text("key", "A system property");
    let unused = |name| Param::<bool>::new(name, "Has no effect");
    let setting = (
        key(),
        text("value", "Its new value").secret_when(is_secret),
        Param::new("persistent", "Whether to write it to system.properties too"),
    );
    let time = text("time", "now, or a number of minutes from now");
    let operations = [
        Operation::karaf("halt", "Stop the server.", (), |permit, ()| {
            ready(system::shut_down(&permit, "now"))
        }),
        Operation::karaf("halt", "Stop the server.", time, |permit, time| {
            ready(system::shut_down(&permit, &time))
        }),
        Operation::karaf(
            "getProperties",
            "Every system property.",
            (unused("unset"), unused("dumpToFile")),
            |permit, _| ready(Ok(system::properties(&permit))),
        )
        .read_only()
        .mirroring(Twin::of("system:property", 0)),
        Operation::karaf("getProperty", "A system property, or null.", key(), |permit, key| {
            ready(Ok(system::properties(&permit).remove(&key)))
        })
        .read_only()
        .mirroring(Twin::of("system:property", 1)),
        Operation::karaf(
            "setProperty",
            "Set a system property.",
            setting,
            |permit, (key, value, persistent)| async move {
                let lasting = if persistent { Lasting::Persistent } else { Lasting::UntilStopped };
                system::set_property(&permit, &key, &value, lasting).await
            },
        ),
    ];
    offering(mbean, operations)
}
