//! What bundles there are, and finding one by id or name.

use std::fmt;

use serde::{Deserialize, Serialize};
use tantalus_policy::{Problem, reserved};

use crate::{
    DoorName, Failure, FromArgument, Permit, Snapshot, builtin::is_door_stopped,
    builtin::system::VERSION,
};

/// A bundle's number. Those under 50 are the server's own parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BundleId(u32);

/// One bundle, as it is now.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bundle {
    /// Its number.
    pub id: BundleId,
    /// Its symbolic name.
    pub name: String,
    /// Its version.
    pub version: String,
    /// What it is for.
    pub description: String,
    /// Where it was installed from.
    pub location: String,
    /// The start level from which it runs.
    pub level: u32,
    /// Whether it runs.
    pub status: BundleStatus,
    /// The full names of the commands that it declares.
    pub commands: Vec<String>,
    pub(super) door: Option<DoorName>,
}

/// Whether a bundle runs. It prints as Karaf's word for it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BundleStatus {
    /// It runs.
    Active,
    /// It is installed and does not run.
    Resolved,
    /// Its manifest no longer reads.
    Failure(Problem),
}

/// Fixed, so that an ACL can name them. Other doors follow from 10, in the order added.
const DOOR_IDS: [(&str, u32); 3] = [("ssh", 1), ("http", 2), ("rmi", 3)];

/// Every bundle, by id.
pub fn list(permit: &Permit) -> Vec<Bundle> {
    all(permit.snapshot())
}

/// The id that `text` means: a number, a name, or `name/version`. A number need not be in use.
pub fn find(snapshot: &Snapshot, text: &str) -> Result<BundleId, Failure> {
    if let Ok(id) = text.trim().parse() {
        return Ok(BundleId(id));
    }
    let is_meant = |bundle: &Bundle| {
        bundle.name == text || format!("{}/{}", bundle.name, bundle.version) == text
    };
    let found = all(snapshot).into_iter().find(is_meant).map(|bundle| bundle.id);
    found.ok_or_else(|| Failure::new(format!("Bundle {text} does not match any bundle")))
}

pub(super) fn get(snapshot: &Snapshot, id: BundleId) -> Result<Bundle, Failure> {
    all(snapshot).into_iter().find(|bundle| bundle.id == id).ok_or_else(|| id.unknown())
}

pub(super) fn all(snapshot: &Snapshot) -> Vec<Bundle> {
    let running = |runs| if runs { BundleStatus::Active } else { BundleStatus::Resolved };
    let system = |id, door: Option<&DoorName>| Bundle {
        id: BundleId(id),
        name: door.map_or("tantalus".into(), |door| format!("tantalus.{door}")),
        version: VERSION.into(),
        description: door.map_or("The server itself".into(), |door| format!("The {door} door")),
        location: "System Bundle".into(),
        level: 1,
        status: running(door.is_none_or(|door| !is_door_stopped(snapshot, door))),
        commands: Vec::new(),
        door: door.cloned(),
    };
    let mut spare_ids = 10..BundleId::FIRST_OF_THE_OPERATOR.0;
    let doors = snapshot.door_names().iter().filter_map(|door| {
        let fixed = DOOR_IDS.iter().find(|(name, _)| *name == door.as_str()).map(|(_, id)| *id);
        Some(system(fixed.or_else(|| spare_ids.next())?, Some(door)))
    });

    let installed = snapshot.installed();
    let operators = installed.state.bundles.iter().filter_map(|bundle| {
        let manifest = installed.manifests.get(&bundle.id)?.as_ref();
        let commands = manifest.iter().flat_map(|manifest| &manifest.commands);
        Some(Bundle {
            id: bundle.id,
            name: bundle.name.clone(),
            version: bundle.version.clone(),
            description: manifest.map(|manifest| manifest.description.clone()).unwrap_or_default(),
            location: bundle.location.clone(),
            level: bundle.level,
            status: manifest.map_or_else(
                |problem| BundleStatus::Failure(problem.clone()),
                |_| running(installed.state.runs(bundle)),
            ),
            commands: commands.map(|command| command.full_name().into()).collect(),
            door: None,
        })
    });
    let mut all: Vec<_> = [system(0, None)].into_iter().chain(doors).chain(operators).collect();
    all.sort_by_key(|bundle| bundle.id);
    all
}

impl BundleId {
    pub(in crate::builtin) const FIRST_OF_THE_OPERATOR: Self =
        Self(reserved::FIRST_ORDINARY_BUNDLE);

    /// The number.
    pub fn number(self) -> u32 {
        self.0
    }

    /// Whether it is one of the server's own parts.
    pub fn is_system(self) -> bool {
        self < Self::FIRST_OF_THE_OPERATOR
    }

    pub(in crate::builtin) fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }

    pub(in crate::builtin) fn unknown(self) -> Failure {
        Failure::new(format!("Bundle {self} does not match any bundle"))
    }
}

impl FromArgument for BundleId {
    fn parse(word: &str) -> Result<Self, String> {
        <u32 as FromArgument>::parse(word).map(Self)
    }
}

impl fmt::Display for BundleId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for BundleStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Active => "Active",
            Self::Resolved => "Resolved",
            Self::Failure(_) => "Failure",
        })
    }
}
