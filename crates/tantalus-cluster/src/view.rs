//! One revision of the shared files, merged with the files that stay on this node.

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use tantalus_config::{Edit, Stamp, Store};
use tantalus_policy::{Location, Problem, UserName};

use crate::{
    layout::{Layout, Name},
    node_local::NodeLocalKeys,
    replica::Replica,
};

/// A store that is only read, and never asks the database.
#[derive(Clone)]
pub(crate) struct View {
    pub(crate) replica: Arc<Replica>,
    pub(crate) layout: Arc<Layout>,
    pub(crate) disk: Arc<dyn Store>,
}

impl View {
    /// A warning for each of `files` on disk that differs from the cluster's copy.
    pub(crate) fn ignored(&self, files: &[(Name, PathBuf)]) -> Vec<Problem> {
        let is_ignored = |(name, file): &&(Name, PathBuf)| {
            let Ok(Some(local)) = self.disk.read(file) else { return false };
            let shared = self.replica.get(name);
            match NodeLocalKeys::of(name, file) {
                Some(keys) => keys.differs_in_shared_keys(shared, &local),
                None => shared.map_or_else(|| !name.is_private(&local), |shared| shared != local),
            }
        };
        let warning = |(_, file): &(Name, PathBuf)| {
            Location::new(file.as_path()).problem(
                "this copy differs from the cluster's, and is ignored",
                "change the cluster's through the console, or `tantalus cluster export`, edit and \
                 `import`. This copy can be deleted, but for its ports and addresses",
            )
        };
        files.iter().filter(is_ignored).map(warning).collect()
    }
}

impl Store for View {
    fn read(&self, file: &Path) -> io::Result<Option<Vec<u8>>> {
        let Some(name) = self.layout.name_of(file) else { return self.disk.read(file) };
        match (self.replica.get(&name), NodeLocalKeys::of(&name, file)) {
            (shared, Some(keys)) => {
                keys.merged(shared, self.disk.read(file)?.as_deref()).map_err(io::Error::other)
            }
            (Some(shared), None) => Ok(Some(shared.into())),
            (None, None) if name.is_configuration() => Ok(None),
            (None, None) => Ok(self.disk.read(file)?.filter(|bytes| name.is_private(bytes))),
        }
    }

    fn list(&self, folder: &Path) -> io::Result<Option<Vec<PathBuf>>> {
        let on_disk = self.disk.list(folder)?;
        let Some(inside) = self.layout.inside(folder) else { return Ok(on_disk) };
        let beneath = self.replica.beneath(&inside);
        let shared = beneath.iter().filter(|name| self.layout.shares(name));
        let shared = shared.map(|name| &name.as_str()[inside.len() + 1..]);
        let is_seen = |file: &PathBuf| {
            self.layout.name_of(file).is_none() || !matches!(self.read(file), Ok(None))
        };
        let mut files: Vec<_> = on_disk.into_iter().flatten().filter(is_seen).collect();
        files.extend(shared.filter(|rest| !rest.contains('/')).map(|rest| folder.join(rest)));
        files.sort();
        files.dedup();
        // An empty folder that one node happens to have must not set that node apart.
        let exists = !inside.contains('/') || !beneath.is_empty() || !files.is_empty();
        Ok(exists.then_some(files))
    }

    fn stamp(&self, path: &Path) -> Stamp {
        let Some(inside) = self.layout.inside(path) else { return self.disk.stamp(path) };
        let name = self.layout.name_of(path).filter(|name| self.replica.get(name).is_some());
        let shared = name.as_ref().and_then(|name| self.replica.stamp(name));
        let is_wholly_shared = name.is_some_and(|name| NodeLocalKeys::of(&name, path).is_none());
        let local = (!is_wholly_shared).then(|| self.disk.stamp(path));
        Stamp::of((shared, local, self.replica.beneath(&inside)))
    }

    fn edit(&self, _: &Path, _: &UserName, _: &mut Edit<'_>) -> io::Result<()> {
        Err(io::Error::other("the cluster's files were opened only to be read"))
    }
}
