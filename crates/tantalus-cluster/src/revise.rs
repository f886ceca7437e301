//! Replacing all the shared files at once: seeding, importing and rolling back.

use std::{fmt, path::Path, sync::Arc};

use tantalus_config::{DiskStore, Etc, Store};
use tantalus_policy::{Location, Problem, Problems, UserName};

use crate::{
    Cluster, SERVER,
    layout::{Layout, Name, unreadable},
    node_local::NodeLocalKeys,
    replica::{Changes, Replica},
    transaction::Transaction,
};

/// Finds the faults in a configuration that is about to be shared. Any refuses it.
pub type Check<'a> = &'a dyn Fn(&Etc) -> Problems;

/// Who asks for a new revision, and on what terms.
#[non_exhaustive]
pub struct Proposal<'a> {
    /// Whom the history names.
    pub author: UserName,
    /// What the files must pass.
    pub check: Check<'a>,
    /// Refuse unless this is still the newest revision.
    pub if_revision: Option<u64>,
    /// Only say what would change.
    pub dry_run: bool,
}

/// What a [`Proposal`] came to. It prints as a line for each file, and one for the revision.
#[derive(Debug)]
pub struct Revised {
    files: Vec<(&'static str, Name)>,
    from: i64,
    dry_run: bool,
}

impl<'a> Proposal<'a> {
    /// A change to make whatever the newest revision is.
    pub fn new(author: UserName, check: Check<'a>) -> Self {
        Self { author, check, if_revision: None, dry_run: false }
    }
}

impl Cluster {
    /// Makes the files in `dir`, and in the `deploy/` beside it, the cluster's. Others are removed.
    pub fn import(&self, dir: &Path, proposal: &Proposal<'_>) -> Result<Revised, Problems> {
        let files = self.files_in(&Etc::new(dir))?;
        let transaction = Transaction::begin(self)?;
        let mut changes = transaction.head.changes_to(&files);
        // A file that is local on this node may be shared on the others, so it is left as it is.
        changes.retain(|name, _| self.layout.shares(name));
        self.revise(transaction, changes, "import", proposal)
    }

    /// Makes a new revision with the files of an earlier one.
    pub fn roll_back(&self, revision: u64, proposal: &Proposal<'_>) -> Result<Revised, Problems> {
        let mut transaction = Transaction::begin(self)?;
        let files = transaction.files_at(revision)?;
        let changes = transaction.head.changes_to(&files);
        self.revise(transaction, changes, &format!("roll back to {revision}"), proposal)
    }

    /// Fills an empty database from this node's folder, unless another node is quicker.
    pub(crate) fn seed(&self, check: Check<'_>) -> Result<(), Problems> {
        self.may_seed()?;
        let transaction = Transaction::begin(self)?;
        if transaction.head.is_unseeded() {
            let changes = transaction.head.changes_to(&self.files_in(&self.etc)?);
            self.revise(transaction, changes, "seed", &Proposal::new(SERVER.into(), check))?;
            tracing::info!("The empty database was filled from {}.", self.etc.dir().display());
        }
        Ok(())
    }

    fn revise(
        &self,
        transaction: Transaction<'_>,
        mut changes: Changes,
        note: &str,
        proposal: &Proposal<'_>,
    ) -> Result<Revised, Problems> {
        let head = transaction.head.clone();
        let from = head.revision.number;
        if let Some(wanted) = proposal.if_revision.filter(|&it| it != from.cast_unsigned()) {
            let message = format!("nothing was changed: the revision is {from}, not {wanted}");
            let fix = "see in the history what came between, and start again from there";
            return Err(self.settings.location.problem(message, fix).into());
        }
        let proposed = self.etc_of(Arc::new(head.with(head.revision, changes.clone())));
        (proposal.check)(&proposed).into_result(())?;
        let describe = |(name, new): (&Name, &Option<_>)| match (head.get(name), new) {
            (None, _) => ("add", name.clone()),
            (_, None) => ("remove", name.clone()),
            _ => ("change", name.clone()),
        };
        let files = changes.iter().map(describe).collect();
        if proposal.dry_run {
            changes.clear();
        }
        transaction.commit(proposal.author.as_str(), note, changes)?;
        Ok(Revised { files, from, dry_run: proposal.dry_run })
    }

    fn files_in(&self, etc: &Etc) -> Result<Replica, Problem> {
        let mut files = Changes::new();
        let mut has_more_than_ports = false;
        let mut has_configuration = false;
        for (name, file) in Layout::new(etc, &self.settings.local).files_on_disk()? {
            let bytes = DiskStore.read(&file).map_err(|error| unreadable(&file, &error))?;
            if let Some(mut bytes) = bytes.filter(|bytes| !name.is_private(&bytes[..])) {
                has_configuration |= file.parent() == Some(etc.dir()) && name.is_configuration();
                match NodeLocalKeys::of(&name, &file) {
                    Some(keys) => bytes = keys.without_secret(bytes),
                    None => has_more_than_ports |= name.as_str().starts_with("etc/"),
                }
                files.insert(name, Some(bytes.into()));
            }
        }
        if !(has_configuration && has_more_than_ports) {
            return Err(Location::new(etc.dir()).problem(
                "there are neither users nor rules here to fill the database with",
                "start the node that has them first, or name their etc/ to `tantalus cluster import`",
            ));
        }
        Ok(Replica::default().with(Default::default(), files))
    }
}

impl fmt::Display for Revised {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.files.iter().try_for_each(|(how, name)| {
            writeln!(f, "{how:6} {}", tantalus_runtime::printable(&name.to_string()))
        })?;
        match self.from {
            from if self.files.is_empty() => write!(f, "Revision {from} has these files already."),
            from if self.dry_run => write!(f, "Nothing was changed: the revision is still {from}."),
            from => write!(f, "Made revision {}.", from + 1),
        }
    }
}
