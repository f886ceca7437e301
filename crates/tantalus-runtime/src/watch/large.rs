//! Watching thousands of files without looking at each of them five times a second.
//!
//! The kernel announces changes to the plain files of a local folder, so those are looked at only
//! when it does, and in a slow round in case it missed one. All other paths are still polled.

use std::{
    collections::HashSet,
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use tantalus_config::Configuration;

use super::events::FolderEvents;
use crate::Snapshot;

/// Which paths of one snapshot to look at in each poll.
pub(super) struct LargeFolder {
    generation: u64,
    path_count: usize,
    events: Option<FolderEvents>,
    announced: Round,
    polled: Round,
}

/// Paths that are looked at a share at a time.
struct Round {
    paths: Vec<PathBuf>,
    share: usize,
    next: usize,
}

/// Up to this many paths, looking at them all costs about a hundredth of a core.
const SMALL: usize = 500;
/// Three polls, and then the reload, fit in the second within which a change applies.
const POLLS_FOR_POLLED: usize = 3;
const POLLS_FOR_ANNOUNCED: usize = 100;

impl LargeFolder {
    /// `None` if `snapshot` was read from few enough paths to look at them all.
    pub(super) fn of(snapshot: &Snapshot) -> Option<Self> {
        let paths = snapshot.configuration().paths_read();
        let path_count = paths.len();
        if path_count <= SMALL {
            return None;
        }
        // Only a folder that is itself polled will do: the kernel does not say when a link to it
        // is pointed elsewhere.
        let events = FolderEvents::new();
        let parents: HashSet<_> = paths.iter().filter_map(|path| path.parent()).collect();
        let is_watched = |folder: &Path| events.as_ref().is_some_and(|it| it.watch(folder));
        let folders = paths.iter().map(PathBuf::as_path).filter(|path| parents.contains(path));
        let watched: HashSet<_> = folders.filter(|folder| is_watched(folder)).collect();
        let is_announced = |path: &PathBuf| {
            path.parent().is_some_and(|folder| watched.contains(folder)) && has_one_name(path)
        };
        let (announced, polled): (Vec<_>, Vec<_>) = paths.iter().cloned().partition(is_announced);
        Some(Self {
            generation: snapshot.generation(),
            path_count,
            events,
            announced: Round::new(announced.len().div_ceil(POLLS_FOR_ANNOUNCED), announced),
            polled: Round::new(polled.len().div_ceil(POLLS_FOR_POLLED).max(SMALL), polled),
        })
    }

    /// Whether it still covers every path of `snapshot`, through which more may have been read.
    pub(super) fn is_for(&self, snapshot: &Snapshot) -> bool {
        self.generation == snapshot.generation()
            && self.path_count == snapshot.configuration().path_count()
    }

    pub(super) fn is_stale(&mut self, configuration: &Configuration) -> bool {
        if self.events.as_ref().is_some_and(FolderEvents::take) {
            return configuration.is_stale();
        }
        configuration.is_stale_at(self.polled.next_share())
            || configuration.is_stale_at(self.announced.next_share())
    }
}

impl Round {
    fn new(share: usize, paths: Vec<PathBuf>) -> Self {
        Self { paths, share, next: 0 }
    }

    fn next_share(&mut self) -> &[PathBuf] {
        let start = self.next;
        let end = self.paths.len().min(start + self.share);
        self.next = if end == self.paths.len() { 0 } else { end };
        &self.paths[start..end]
    }
}

/// A change that is made through a link is announced in another folder.
fn has_one_name(file: &Path) -> bool {
    fs::symlink_metadata(file).is_ok_and(|file| file.is_file() && file.nlink() == 1)
}
