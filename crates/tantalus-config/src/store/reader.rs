//! Reading that remembers what it read.

use std::{
    collections::{BTreeMap, BTreeSet},
    io,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use tantalus_policy::{Location, Problem};

use super::{Stamp, Store};
use crate::lock;

/// Comparing stamps finds what file-system events miss: a swapped link, a replaced folder, a
/// network mount.
pub(crate) struct Reader {
    store: Arc<dyn Store>,
    /// What is read: one revision of the store, if it has such.
    source: Arc<dyn Store>,
    pub(crate) lapse: Option<Problem>,
    seen: Mutex<BTreeMap<PathBuf, Stamp>>,
    /// The files that were asked for by name, not found in a folder of PIDs.
    named: Mutex<BTreeSet<PathBuf>>,
}

impl Reader {
    pub(crate) fn new(store: Arc<dyn Store>) -> Self {
        let lapse = store.lapse();
        let source = store.frozen().unwrap_or_else(|| store.clone());
        Self { store, source, lapse, seen: Mutex::default(), named: Mutex::default() }
    }

    pub(crate) fn read(&self, file: &Path) -> Result<Option<Vec<u8>>, Problem> {
        lock(&self.named).insert(file.components().collect());
        self.read_found(file)
    }

    pub(crate) fn read_found(&self, file: &Path) -> Result<Option<Vec<u8>>, Problem> {
        self.noting(file, || self.source.read(file))
    }

    pub(crate) fn is_named(&self, file: &Path) -> bool {
        let real = |file: &Path| file.canonicalize().unwrap_or_else(|_| file.into());
        lock(&self.named).iter().any(|named| real(named) == real(file))
    }

    pub(crate) fn list(&self, folder: &Path) -> Result<Option<Vec<PathBuf>>, Problem> {
        self.noting(folder, || self.source.list(folder))
    }

    pub(crate) fn paths(&self) -> Vec<PathBuf> {
        lock(&self.seen).keys().cloned().collect()
    }

    pub(crate) fn is_stale(&self) -> bool {
        self.has_lapse_changed()
            || lock(&self.seen).iter().any(|(path, stamp)| self.store.stamp(path) != *stamp)
    }

    pub(crate) fn is_stale_at(&self, paths: &[PathBuf]) -> bool {
        let seen = lock(&self.seen);
        let has_changed =
            |path: &PathBuf| seen.get(path).is_some_and(|stamp| self.store.stamp(path) != *stamp);
        self.has_lapse_changed() || paths.iter().any(has_changed)
    }

    pub(crate) fn path_count(&self) -> usize {
        lock(&self.seen).len()
    }

    pub(crate) fn fingerprint(&self) -> u64 {
        Stamp::of(lock(&self.seen).keys().map(|path| self.store.stamp(path)).collect::<Vec<_>>()).0
    }

    /// Watches the same paths, as they are now.
    pub(crate) fn renewed(&self) -> Self {
        let new = Self::new(self.store.clone());
        let seen =
            lock(&self.seen).keys().map(|path| (path.clone(), new.source.stamp(path))).collect();
        Self { seen: Mutex::new(seen), named: Mutex::new(lock(&self.named).clone()), ..new }
    }

    fn has_lapse_changed(&self) -> bool {
        self.store.lapse().is_some() != self.lapse.is_some()
    }

    /// Stamps first, so that a change made during the read still shows as one.
    fn noting<T>(&self, path: &Path, read: impl FnOnce() -> io::Result<T>) -> Result<T, Problem> {
        let stamp = self.source.stamp(path);
        lock(&self.seen).entry(path.to_owned()).or_insert(stamp);
        read().map_err(|error| {
            Location::new(path).problem(
                format!("it cannot be read: {error}"),
                "make it readable to this user, or remove it",
            )
        })
    }
}
