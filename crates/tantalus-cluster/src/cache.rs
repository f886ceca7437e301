//! The last snapshot, kept on disk for a start while the database is away.

use std::{
    collections::BTreeMap,
    fs,
    path::PathBuf,
    time::{Duration, SystemTime},
};

use base64::{Engine, engine::general_purpose::STANDARD};
use serde::{Deserialize, Serialize};
use tantalus_config::{DiskStore, Store};
use tantalus_policy::{Location, Problem};

use crate::{
    SERVER,
    layout::Name,
    replica::{Changes, Replica, Revision},
    settings::Settings,
};

pub(crate) struct Cache<'a>(pub(crate) &'a Settings);

pub(crate) struct Cached {
    pub(crate) replica: Replica,
    /// When the database last said that this was its newest revision.
    pub(crate) confirmed: SystemTime,
}

const VERSION: u32 = 1;

#[derive(Deserialize)]
struct Versioned {
    v: u32,
}

#[derive(Serialize, Deserialize)]
struct Saved {
    v: u32,
    database: String,
    revision: Revision,
    confirmed: SystemTime,
    files: BTreeMap<String, String>,
}

impl Cache<'_> {
    pub(crate) fn file(&self) -> PathBuf {
        self.0.data.join("cluster-snapshot.json")
    }

    /// `None` if there is none, or it is of another database.
    pub(crate) fn load(&self) -> Result<Option<Cached>, Problem> {
        let unusable = |reason: &str| {
            let fix = "start once while the database answers, which replaces it";
            Location::new(self.file()).problem(format!("the snapshot {reason}"), fix)
        };
        let read = DiskStore.read(&self.file());
        let Some(bytes) = read.map_err(|error| unusable(&format!("cannot be read: {error}")))?
        else {
            return Ok(None);
        };
        if serde_json::from_slice(&bytes).is_ok_and(|Versioned { v }| v != VERSION) {
            return Err(unusable("was written by another version of Tantalus"));
        }
        let saved: Saved = serde_json::from_slice(&bytes).map_err(|_| unusable("is damaged"))?;
        let file = |(name, text): (&String, &String)| {
            Some((Name::new(name)?, Some(STANDARD.decode(text).ok()?.into())))
        };
        let files: Option<Changes> = saved.files.iter().map(file).collect();
        let replica = Replica::default();
        let replica = replica.with(saved.revision, files.ok_or_else(|| unusable("is damaged"))?);
        let cached = Cached { replica, confirmed: saved.confirmed };
        Ok((saved.database == self.0.database).then_some(cached))
    }

    /// Where it fails it removes the older snapshot, which may still hold a deleted user.
    pub(crate) fn save(&self, replica: &Replica, confirmed: SystemTime) -> Result<(), Problem> {
        let files = replica.files().map(|(name, bytes)| (name.to_string(), STANDARD.encode(bytes)));
        let database = self.0.database.clone();
        let revision = replica.revision;
        let saved = Saved { v: VERSION, database, revision, confirmed, files: files.collect() };
        let mut write = |_: Option<&[u8]>| Ok(Some(serde_json::to_vec(&saved)?));
        DiskStore.edit(&self.file(), &SERVER.into(), &mut write).map_err(|error| {
            let _ = fs::remove_file(self.file());
            Location::new(self.file()).problem(
                format!("the snapshot cannot be kept, so a start needs the database: {error}"),
                "check that its folder is writable and has room",
            )
        })
    }
}

/// A time in the future means that the clock was set back. The difference then counts as age too,
/// so a snapshot from far ahead is too old to serve.
pub(crate) fn age(confirmed: SystemTime, now: SystemTime) -> Duration {
    now.duration_since(confirmed).unwrap_or_else(|ahead| ahead.duration())
}
