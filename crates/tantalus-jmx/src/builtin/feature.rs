//! `org.apache.karaf:type=feature`, the twin of `feature:*`.

use std::future::ready;

use tantalus_policy::ObjectName;
use tantalus_runtime::{
    Failure, Permit, Snapshot,
    builtin::{
        config,
        feature::{self, Feature},
    },
};

use super::{offering, refreshing, start_unless, text};
use crate::{
    Attribute, CompositeType, MBean, OpenType, Operation, Param, Tabular, TabularType, Value,
    mbean::Twin,
};

/// What Karaf's forms of installing and uninstalling share: a name, and the last switch or false.
type Action<F> = fn(Permit, String, bool) -> F;

pub(super) fn mbean(name: ObjectName) -> MBean {
    let all = |permit| ready(Ok(table(&permit, feature::list(&permit))));
    let mbean = MBean::new(name, "Named sets of bundles and default configuration.")
        .class("org.apache.karaf.features.management.FeaturesServiceMBean")
        .attribute(
            Attribute::karaf("Features", "Every feature on offer", all)
                .mirroring(Twin::of("feature:list", 0)),
        );
    let info = |permit: Permit, name: String| {
        ready(feature::find(permit.snapshot(), &name).map(|found| table(&permit, vec![found])))
    };
    let infos = [
        Operation::karaf("infoFeature", "Describe a feature.", named(), info),
        Operation::karaf(
            "infoFeature",
            "Describe a feature.",
            (named(), version()),
            move |permit, (name, version)| info(permit, format!("{name}/{version}")),
        ),
    ];
    let installs = forms(
        "installFeature",
        "Install a feature.",
        ("noStart", "Whether its bundles wait"),
        install,
    );
    let last = ("deleteConfigurations", "Whether its configurations go too");
    let uninstalls = forms("uninstallFeature", "Remove a feature.", last, uninstall)
        .map(|it| it.changing(deleted_pids));
    let infos = infos.map(|it| it.read_only().mirroring(Twin::of("feature:info", 1)));
    offering(mbean, infos.into_iter().chain(installs).chain(uninstalls))
}

/// ACLs judge the bare name too, where a version is joined to it.
fn named() -> Param<String> {
    text("name", "A feature, as name or name/version").resolved_by(|snapshot, text| {
        feature::find(snapshot, text).map(|feature| feature.name).map_err(|error| error.to_string())
    })
}

fn version() -> Param<String> {
    text("version", "Its version")
}

fn forms<F>(name: &str, help: &str, last: (&str, &str), act: Action<F>) -> [Operation; 6]
where
    F: Future<Output = Result<(), Failure>> + Send + 'static,
{
    let (refresh, last) = (|| refreshing("noRefresh"), || Param::<bool>::new(last.0, last.1));
    let exactly = move |permit, name, version, last| act(permit, format!("{name}/{version}"), last);
    [
        Operation::karaf(name, help, named(), move |permit, name| act(permit, name, false)),
        Operation::karaf(name, help, (named(), refresh()), move |permit, (name, _)| {
            act(permit, name, false)
        }),
        Operation::karaf(
            name,
            help,
            (named(), refresh(), last()),
            move |permit, (name, _, last)| act(permit, name, last),
        ),
        Operation::karaf(name, help, (named(), version()), move |permit, (name, version)| {
            exactly(permit, name, version, false)
        }),
        Operation::karaf(
            name,
            help,
            (named(), version(), refresh()),
            move |permit, (name, version, _)| exactly(permit, name, version, false),
        ),
        Operation::karaf(
            name,
            help,
            (named(), version(), refresh(), last()),
            move |permit, (name, version, _, last)| exactly(permit, name, version, last),
        ),
    ]
}

async fn install(permit: Permit, name: String, later: bool) -> Result<(), Failure> {
    feature::install(&permit, &name, start_unless(later)).await
}

/// The configurations that go with a feature, if the last of the arguments is `deleteConfigurations`
/// and asks for that. It follows `noRefresh`.
fn deleted_pids(snapshot: &Snapshot, arguments: &[Value]) -> Vec<String> {
    let [Value::String(name), .., Value::Boolean(_), Value::Boolean(true)] = arguments else {
        return Vec::new();
    };
    let Ok(feature) = feature::find(snapshot, name) else { return Vec::new() };
    let pids = feature.configurations().map(ToString::to_string);
    pids.filter(|pid| snapshot.configuration().get(pid).is_some()).collect()
}

async fn uninstall(permit: Permit, name: String, with_configurations: bool) -> Result<(), Failure> {
    let found = feature::find(permit.snapshot(), &name)?;
    let exists = |pid: &&_| with_configurations && config::properties(&permit, pid).is_some();
    let doomed: Vec<_> = found.configurations().filter(exists).collect();

    feature::uninstall(&permit, &name).await?;
    for pid in doomed {
        config::delete(&permit, pid).await?;
    }
    Ok(())
}

/// Karaf's columns. Those for what a feature cannot have here are empty.
fn table(permit: &Permit, features: Vec<Feature>) -> Tabular {
    let (text, switch) = (OpenType::of::<String>, OpenType::of::<bool>);
    let keyed = |name, keys: &[&str]| {
        let row =
            keys.iter().fold(CompositeType::new(name, name), |row, key| row.with(key, key, text()));
        TabularType::new("Features", name, row, keys)
    };
    let (needs, pids, files) = (
        keyed("FeatureIdentifier", &["Name", "Version"]),
        keyed("Config", &["Pid"]),
        keyed("Config", &["Files"]),
    );
    let row = CompositeType::new("Feature", "One feature")
        .with("Name", "Its name", text())
        .with("Version", "Its version", text())
        .with("Dependencies", "Always empty", OpenType::Tabular(needs.clone()))
        .with("Bundles", "Its bundles' folders", OpenType::of::<Vec<String>>())
        .with(
            "Configurations",
            "The PIDs that it has defaults for",
            OpenType::Tabular(pids.clone()),
        )
        .with("Configuration Files", "Always empty", OpenType::Tabular(files.clone()))
        .with("Installed", "Whether it is installed", switch())
        .with("Blacklisted", "Always false", switch())
        .with("Required", "Whether it is installed", switch());
    let empty = |kind| Tabular::new(kind, Vec::<[Value; 0]>::new()).into();
    let values = |feature: Feature| {
        let installed = permit.snapshot().has_feature(&feature.name);
        let bundles: Vec<_> =
            feature.bundles.iter().map(|path| path.display().to_string()).collect();
        let configurations =
            Tabular::new(&pids, feature.configurations().map(|pid| [pid.as_str().into()]));
        [
            feature.name.into(),
            feature.version.into(),
            empty(&needs),
            bundles.into(),
            configurations.into(),
            empty(&files),
            installed.into(),
            false.into(),
            installed.into(),
        ]
    };
    let kind = TabularType::new("Features", "Features", row, &["Name", "Version"]);
    Tabular::new(&kind, features.into_iter().map(values))
}
