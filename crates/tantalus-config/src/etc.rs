//! Where a configuration comes from.

use std::{
    collections::HashMap,
    fmt, io,
    path::{Component, Path, PathBuf},
    sync::Arc,
};

use tantalus_policy::{Location, Problem, UserName};

use crate::{DiskStore, Document, MemoryStore, Store, Syntax, store::MAX_FILE_BYTES};

/// An `etc/` folder, with the `-D` definitions and the environment that it is read under.
#[derive(Clone)]
pub struct Etc {
    dir: PathBuf,
    store: Arc<dyn Store>,
    defined: Vec<(String, String)>,
    environment: Arc<HashMap<String, String>>,
}

impl Etc {
    /// The folder `dir` on disk, under this process's environment.
    pub fn new(dir: impl AsRef<Path>) -> Self {
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        Self {
            dir: absolute(dir.as_ref()),
            store: Arc::new(DiskStore),
            defined: Vec::new(),
            environment: Arc::new(variables.collect()),
        }
    }

    /// A folder that exists only in memory, with these files by name, and no environment.
    /// Changes last as long as it does. There is no audit file, only the host's own sinks.
    pub fn in_memory<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let etc = Self::new("in-memory/etc").with_environment([]);
        let add = |store: MemoryStore, (name, text): (&str, &str)| {
            store.with(etc.dir.join(name), Some(text.into()))
        };
        let store = files.into_iter().fold(MemoryStore::default(), add);
        etc.with_store(Arc::new(store)).with_property("tantalus.audit.file", "none")
    }

    /// Keeps the files in `store` instead.
    #[must_use]
    pub fn with_store(self, store: Arc<dyn Store>) -> Self {
        Self { store, ..self }
    }

    /// Sets a system property, as `-D key=value` does.
    #[must_use]
    pub fn with_property(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.defined.push((key.into(), value.into()));
        self
    }

    /// Reads these variables in place of the process's environment.
    #[must_use]
    pub fn with_environment(self, variables: impl IntoIterator<Item = (String, String)>) -> Self {
        Self { environment: Arc::new(variables.into_iter().collect()), ..self }
    }

    /// The folder as it would be if `file` held `bytes`, or were gone. Nothing is written.
    /// A relative `file` lies in this folder.
    #[must_use]
    pub fn with_file(&self, file: impl AsRef<Path>, bytes: Option<Vec<u8>>) -> Self {
        let store = MemoryStore::over(self.store.clone()).with(self.dir.join(file), bytes);
        self.clone().with_store(Arc::new(store))
    }

    /// The same folder, with every write kept in memory, for trying a change out.
    #[doc(hidden)]
    #[must_use]
    pub fn scratch_copy(&self) -> Self {
        self.clone().with_store(Arc::new(MemoryStore::over(self.store.clone())))
    }

    /// The folder: `karaf.etc`.
    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Its parent: `karaf.base`.
    pub fn base(&self) -> &Path {
        self.dir.parent().unwrap_or(&self.dir)
    }

    /// Where the files are kept.
    pub fn store(&self) -> &Arc<dyn Store> {
        &self.store
    }

    /// Applies `change` to `file` as it is now, all or nothing. A missing file starts empty.
    /// `change` runs again if someone else wrote the file meanwhile.
    pub fn edit<E: From<Problem>>(
        &self,
        file: &Path,
        syntax: Syntax,
        author: &UserName,
        mut change: impl FnMut(&mut Document) -> Result<(), E>,
    ) -> Result<(), E> {
        self.replace(file, author, |bytes| {
            let mut document = Document::parse(file, bytes.unwrap_or_default(), syntax)?;
            change(&mut document)?;
            Ok(Some(document.to_bytes()))
        })
    }

    /// Like [`edit`](Self::edit), on the file's bytes. `None` is a file that does not exist.
    pub fn replace<E: From<Problem>>(
        &self,
        file: &Path,
        author: &UserName,
        mut change: impl FnMut(Option<&[u8]>) -> Result<Option<Vec<u8>>, E>,
    ) -> Result<(), E> {
        let mut refusal = None;
        let written = self.store.edit(file, author, &mut |bytes| {
            change(bytes).and_then(|new| Ok(within_limit(file, new)?)).map_err(|error| {
                refusal = Some(error);
                io::ErrorKind::InvalidInput.into()
            })
        });
        written.map_err(|error| {
            let explained = error.get_ref().and_then(|inner| inner.downcast_ref::<Problem>());
            refusal.or(explained.cloned().map(E::from)).unwrap_or_else(|| {
                let fix = "check that it and its folder are writable and have room, then try again";
                Location::new(file).problem(format!("nothing was changed: {error}"), fix).into()
            })
        })
    }

    pub(crate) fn environment(&self) -> Arc<HashMap<String, String>> {
        self.environment.clone()
    }

    /// The templates that Karaf's start script defines, then those of the command line.
    pub(crate) fn definitions(&self) -> Vec<(String, String)> {
        let path = |path: &Path| Document::literal(&path.to_string_lossy());
        let folders = [
            ("karaf.home", path(self.base())),
            ("karaf.base", path(self.base())),
            ("karaf.etc", path(&self.dir)),
            ("karaf.data", "${karaf.base}/data".into()),
            ("karaf.log", "${karaf.data}/log".into()),
        ];
        let home = self.environment.get("HOME").map(|home| ("user.home", Document::literal(home)));
        let folders = folders.into_iter().chain(home).map(|(key, value)| (key.into(), value));
        folders.chain(self.defined.iter().cloned()).collect()
    }
}

impl fmt::Debug for Etc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Etc").field("dir", &self.dir).finish_non_exhaustive()
    }
}

/// A larger file could be written, but never read again.
fn within_limit(file: &Path, bytes: Option<Vec<u8>>) -> Result<Option<Vec<u8>>, Problem> {
    if bytes.as_ref().is_some_and(|bytes| bytes.len() as u64 > MAX_FILE_BYTES) {
        let message = "nothing was changed: the file would be larger than 128 MiB";
        return Err(Location::new(file).problem(message, "take something out of it first"));
    }
    Ok(bytes)
}

/// Symbolic links are left as they are, so that one can be swapped while the server runs.
fn absolute(dir: &Path) -> PathBuf {
    let dir = std::path::absolute(dir).unwrap_or_else(|_| dir.to_owned());
    if dir.components().any(|part| part == Component::ParentDir) {
        return dir.canonicalize().unwrap_or(dir);
    }
    dir.components().collect()
}
