//! Writing the shared files out as a folder.

use std::{path::Path, sync::Arc};

use tantalus_config::Etc;
use tantalus_policy::{Location, Problem, Problems};

use crate::{
    Cluster, SERVER,
    cache::Cache,
    database::revisions,
    layout::{Layout, unreadable},
    node_local::NodeLocalKeys,
    replica::Replica,
};

/// Which files to export.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// Those in force.
    Newest,
    /// Those of an earlier revision.
    Revision(u64),
    /// Those that this node last had, however long ago. The database is not asked.
    Snapshot,
}

/// What to do where the folder has other files already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    /// Write nothing.
    Refuse,
    /// Overwrite them, and remove those that the cluster lacks. A node's own files, ports and
    /// addresses stay.
    Replace,
}

impl Cluster {
    /// Writes the shared files to `dir` and to the `deploy/` beside it, and gives their revision.
    pub fn export(&self, dir: &Path, source: Source, existing: Existing) -> Result<u64, Problems> {
        let replica = self.replica_from(source)?;
        let etc = Etc::new(dir);
        let layout = Layout::new(&etc, &self.settings.local);
        let mut names: Vec<_> = layout.files_on_disk()?.into_iter().map(|(name, _)| name).collect();
        names.extend(replica.files().map(|(name, _)| name.clone()).filter(|it| layout.shares(it)));
        names.sort();
        names.dedup();

        let mut writes = Vec::new();
        for name in names {
            let (folder, file) = layout.place_of(&name);
            let old = etc.store().read(&file).map_err(|error| unreadable(&file, &error))?;
            let new = match (replica.get(&name), NodeLocalKeys::of(&name, &file), &old) {
                (_, _, Some(old)) if name.is_private(old) => continue,
                (shared, Some(keys), Some(old)) => keys.merged(shared, Some(old))?,
                (shared, ..) => shared.map(Vec::from),
            };
            if new == old {
                continue;
            }
            if old.is_some() && existing == Existing::Refuse {
                let fix = "export to an empty folder, or add --force to replace it";
                let message = "nothing was written, since this file differs from the cluster's";
                return Err(Location::new(file).problem(message, fix).into());
            }
            stays_in(folder, &file)?;
            writes.push((file, new));
        }
        for (file, new) in writes {
            etc.replace(&file, &SERVER.into(), |_| Ok::<_, Problem>(new.clone()))?;
        }
        Ok(replica.revision.number.cast_unsigned())
    }

    fn replica_from(&self, source: Source) -> Result<Arc<Replica>, Problem> {
        match source {
            Source::Newest => self.fetch().map_err(|fault| self.problem(fault)),
            Source::Revision(number) => {
                let found = self.ask(|connection| Box::pin(revisions::at(connection, number)));
                let found = found.map_err(|fault| self.problem(fault))?;
                found.map(Arc::new).ok_or_else(|| self.no_revision(number))
            }
            Source::Snapshot => {
                let cache = Cache(&self.settings);
                cache.load()?.map(|cached| Arc::new(cached.replica)).ok_or_else(|| {
                    let message = "this node has no snapshot of the database";
                    Location::new(cache.file()).problem(message, "try another node")
                })
            }
        }
    }
}

/// A name cannot lead out of `folder`, but a link that is there already could.
fn stays_in(folder: &Path, file: &Path) -> Result<(), Problem> {
    match file.ancestors().take_while(|path| *path != folder).find(|path| path.is_symlink()) {
        Some(link) => Err(Location::new(link)
            .problem("nothing was written, since this is a link", "export to an empty folder")),
        None => Ok(()),
    }
}
