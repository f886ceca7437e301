//! `org.apache.karaf:type=bundle`, the twin of `bundle:*`.

use std::future::ready;

use tantalus_policy::ObjectName;
use tantalus_runtime::{
    Failure, Permit,
    builtin::bundle::{self, Bundle, BundleId, BundleStatus, Start},
};

use super::{level, offering, refreshing, start_unless, text};
use crate::{
    Attribute, CompositeType, FromValue, MBean, OpenType, Operation, Param, Tabular, TabularType,
    Type, Typed, Value, mbean::Twin,
};

const LIST: Twin = Twin::of("bundle:list", 0);

pub(super) fn mbean(name: ObjectName) -> MBean {
    let mbean = MBean::new(name, "The server's own parts, and the operator's sets of commands.")
        .class("org.apache.karaf.bundle.core.BundlesMBean")
        .class("org.apache.karaf.bundle.core.internal.BundlesMBeanImpl")
        .attribute(
            Attribute::karaf("Bundles", "Every bundle", |permit| ready(Ok(bundles(&permit))))
                .mirroring(LIST),
        )
        .attribute(
            Attribute::karaf("Diag", "What is wrong with each", |permit| {
                ready(Ok(diagnoses(&permit)))
            })
            .mirroring(LIST),
        );
    offering(
        mbean,
        questions().map(Operation::read_only).into_iter().chain(running()).chain(loading()),
    )
}

/// ACLs judge the id, however the bundle was named.
fn id() -> Param<BundleId> {
    Param::new("bundleId", "A bundle's id, name or name/version").resolved_by(|snapshot, text| {
        bundle::find(snapshot, text).map(|id| id.to_string()).map_err(|error| error.to_string())
    })
}

fn questions() -> [Operation; 5] {
    let number = Param::<i64>::new("bundleId", "A bundle's id");
    [
        Operation::karaf("getStatus", "Whether a bundle runs.", id(), |permit, id| {
            ready(get(&permit, id).map(|bundle| bundle.status.to_string()))
        })
        .mirroring(LIST),
        Operation::karaf(
            "getStartLevel",
            "The level from which a bundle runs.",
            id(),
            |permit, id| ready(get(&permit, id).map(|bundle| bundle.level as i32)),
        )
        .mirroring(LIST),
        Operation::karaf("getDiag", "What is wrong with a bundle.", number, |permit, id| {
            let id = bundle::find(permit.snapshot(), &id.to_string());
            ready(id.and_then(|id| get(&permit, id)).map(|bundle| diagnosis(&bundle)))
        })
        .mirroring(LIST),
        Operation::karaf(
            "resolve",
            "Fail if any bundle's manifest does not read.",
            (),
            |permit, ()| ready(bundle::list(&permit).into_iter().try_for_each(check)),
        ),
        Operation::karaf(
            "resolve",
            "Fail if a bundle's manifest does not read.",
            id(),
            |permit, id| ready(get(&permit, id).and_then(check)),
        ),
    ]
}

fn running() -> [Operation; 6] {
    let new_level = Param::new("bundleStartLevel", "The new level");
    [
        Operation::karaf("start", "Start a bundle.", id(), |permit, id| async move {
            bundle::start(&permit, id).await
        }),
        Operation::karaf("stop", "Stop a bundle.", id(), |permit, id| async move {
            bundle::stop(&permit, id).await
        }),
        Operation::karaf(
            "restart",
            "Stop a bundle and start it again.",
            id(),
            |permit, id| async move { bundle::restart(&permit, id).await },
        ),
        Operation::karaf(
            "setStartLevel",
            "Set the level from which a bundle runs.",
            (id(), new_level),
            |permit, (id, number)| async move {
                bundle::set_start_level(&permit, id, level(number)?).await
            },
        ),
        Operation::karaf("refresh", "Read changed files now.", (), |permit, ()| async move {
            permit.runtime().reload().await;
            Ok(())
        }),
        Operation::karaf("refresh", "Read changed files now.", id(), |permit, id| async move {
            permit.runtime().reload().await;
            get(&permit, id).map(drop)
        }),
    ]
}

fn loading() -> [Operation; 7] {
    const UPDATE: &str = "Replace a bundle with a new version.";
    const INSTALL: &str = "Install a bundle, and give its id.";
    let source = |name| text(name, "A folder or zip on the server, as a path or file: URL");
    let refresh = || refreshing("refresh");
    let update = |permit: Permit, id, location: Option<String>| async move {
        bundle::update(&permit, id, location.as_deref()).await
    };
    let install = |permit: Permit, url: String, start| async move {
        bundle::install(&permit, &url, start).await.map(BundleId::number)
    };
    [
        Operation::karaf("install", INSTALL, source("url"), move |permit, url| {
            install(permit, url, Start::Later)
        }),
        Operation::karaf(
            "install",
            INSTALL,
            (source("url"), Param::<bool>::new("start", "Whether to start it too")),
            move |permit, (url, now)| install(permit, url, start_unless(!now)),
        ),
        Operation::karaf("update", UPDATE, id(), move |permit, id| update(permit, id, None)),
        Operation::karaf("update", UPDATE, (id(), refresh()), move |permit, (id, _)| {
            update(permit, id, None)
        }),
        Operation::karaf(
            "update",
            UPDATE,
            (id(), source("location")),
            move |permit, (id, location)| update(permit, id, Some(location)),
        ),
        Operation::karaf(
            "update",
            UPDATE,
            (id(), source("location"), refresh()),
            move |permit, (id, location, _)| update(permit, id, Some(location)),
        ),
        Operation::karaf("uninstall", "Remove a bundle.", id(), |permit, id| async move {
            bundle::uninstall(&permit, id).await
        }),
    ]
}

fn get(permit: &Permit, id: BundleId) -> Result<Bundle, Failure> {
    let found = bundle::list(permit).into_iter().find(|bundle| bundle.id == id);
    found.ok_or_else(|| Failure::new(format!("Bundle {id} does not match any bundle")))
}

fn check(bundle: Bundle) -> Result<(), Failure> {
    if let BundleStatus::Failure(problem) = bundle.status { Err(problem.into()) } else { Ok(()) }
}

fn diagnosis(bundle: &Bundle) -> String {
    if let BundleStatus::Failure(problem) = &bundle.status {
        problem.to_string()
    } else {
        String::new()
    }
}

fn bundles(permit: &Permit) -> Tabular {
    let text = OpenType::of::<String>;
    let row = CompositeType::new("Bundle", "One bundle")
        .with("ID", "Its number", OpenType::of::<i64>())
        .with("Name", "Its name", text())
        .with("Symbolic Name", "Its name again", text())
        .with("Version", "Its version", text())
        .with("Start Level", "The level from which it runs", OpenType::of::<i32>())
        .with("State", "Whether it runs", text())
        .with("Update Location", "Where it came from", text());
    let values = |Bundle { id, name, version, level, status, location, .. }| {
        let (id, level, status) =
            (id.number().into(), (level as i32).into(), status.to_string().into());
        [id, name.clone().into(), name.into(), version.into(), level, status, location.into()]
    };
    let kind = TabularType::new("Bundles", "Every bundle", row, &["ID"]);
    Tabular::new(&kind, bundle::list(permit).into_iter().map(values))
}

fn diagnoses(permit: &Permit) -> Tabular {
    let text = OpenType::of::<String>;
    let row = CompositeType::new("Diag", "One bundle's state")
        .with("Name", "Its name and id", text())
        .with("Status", "Whether it runs", text())
        .with("Diag", "What is wrong with it", text());
    let values = |bundle: Bundle| {
        [format!("{} ({})", bundle.name, bundle.id), bundle.status.to_string(), diagnosis(&bundle)]
            .map(Value::from)
    };
    let kind = TabularType::new("Diagnostics", "Every bundle's state", row, &["Name"]);
    Tabular::new(&kind, bundle::list(permit).into_iter().map(values))
}

impl Typed for BundleId {
    fn java_type() -> Type {
        String::java_type()
    }
}

impl FromValue for BundleId {
    fn from_value(value: Value) -> Option<Self> {
        tantalus_runtime::FromArgument::parse(value.as_str()?).ok()
    }
}
