//! `org.apache.karaf:type=kar`, the twin of `kar:*`.

use std::future::ready;

use tantalus_policy::ObjectName;
use tantalus_runtime::{Permit, builtin::kar};

use super::{offering, refreshing, start_unless, text};
use crate::{Attribute, MBean, Operation, Param, mbean::Twin, value::List};

pub(super) fn mbean(name: ObjectName) -> MBean {
    const INSTALL: &str = "Install a kar and its features.";
    const UNINSTALL: &str = "Remove a kar and its features.";
    let url = || text("url", "A zip or folder on the server, as a path or file: URL");
    let later = || Param::new("noAutoStartBundles", "Whether its bundles wait");
    let (named, refresh) = (|| text("name", "The kar"), || refreshing("noAutoRefreshBundles"));
    let install = |permit: Permit, url: String, later| async move {
        kar::install(&permit, &url, start_unless(later)).await
    };
    let uninstall =
        |permit: Permit, name: String| async move { kar::uninstall(&permit, &name).await };
    let operations = [
        Operation::karaf("install", INSTALL, url(), move |permit, url| install(permit, url, false)),
        Operation::karaf("install", INSTALL, (url(), later()), move |permit, (url, later)| {
            install(permit, url, later)
        }),
        Operation::karaf(
            "install",
            INSTALL,
            (url(), later(), refresh()),
            move |permit, (url, later, _)| install(permit, url, later),
        ),
        Operation::karaf("uninstall", UNINSTALL, named(), uninstall),
        Operation::karaf("uninstall", UNINSTALL, (named(), refresh()), move |permit, (name, _)| {
            uninstall(permit, name)
        }),
    ];
    let installed = |permit| ready(Ok(List(kar::list(&permit))));
    let mbean = MBean::new(name, "Archives of features and their bundles.")
        .class("org.apache.karaf.kar.KarsMBean")
        .attribute(
            Attribute::karaf("Kars", "Those that are installed", installed)
                .mirroring(Twin::of("kar:list", 0)),
        );
    offering(mbean, operations)
}
