//! Copying a folder, or unpacking a zip, into a folder of our own.

mod copy;

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use tempfile::TempDir;

use crate::{Failure, Permit, builtin::config::without_secrets, printable};

const JAVA: &str = "it is a Java bundle. Tantalus is not an OSGi container: its bundles declare \
                    commands in a bundle.toml";

/// A private copy of a bundle or kar. It is removed on drop, unless it is kept.
pub(in crate::builtin) struct Unpacked {
    folder: TempDir,
    /// The folder that holds the manifest: this one, or the only one in it.
    root: PathBuf,
    /// What was copied.
    pub(in crate::builtin) source: PathBuf,
}

impl Unpacked {
    /// Copies what `location` names, a path or a `file:` URL, which must hold `manifest`.
    pub(in crate::builtin) async fn fetch(
        permit: &Permit,
        location: &str,
        manifest: &'static str,
    ) -> Result<Self, Failure> {
        let configuration = permit.snapshot().configuration();
        let refuse = |reason: &dyn std::fmt::Display| {
            let named = printable(&without_secrets(location));
            Failure::new(format!("{named} cannot be installed: {reason}"))
        };
        let path = match location.split_once(':') {
            Some(("file", path)) => path.strip_prefix("//").unwrap_or(path),
            Some(("mvn" | "wrap" | "blueprint" | "webbundle", _)) => return Err(refuse(&JAVA)),
            Some((_, rest)) if rest.starts_with("//") => {
                return Err(refuse(&"only a folder or zip on this machine can be"));
            }
            _ => location,
        };
        let source = configuration.path(path);
        let home = super::home(configuration);
        crate::blocking(move || Self::copy(source, &home, manifest))
            .await
            .map_err(|error| refuse(&error))
    }

    /// The folder that holds the manifest.
    pub(in crate::builtin) fn root(&self) -> &Path {
        &self.root
    }

    /// The same, from the state file's folder.
    pub(in crate::builtin) fn relative_root(&self) -> PathBuf {
        let home = self.folder.path().parent().unwrap_or(&self.root);
        self.root.strip_prefix(home).unwrap_or(&self.root).into()
    }

    pub(super) fn keep(self) {
        let _ = self.folder.keep();
    }

    fn copy(source: PathBuf, home: &Path, manifest: &str) -> io::Result<Self> {
        let metadata = fs::metadata(&source)?;
        fs::create_dir_all(home)?;
        let folder = tempfile::Builder::new().prefix("unpacked-").tempdir_in(home)?;
        if metadata.is_dir() && source.join(manifest).exists() {
            copy::folder(&source, folder.path())?;
        } else if metadata.is_file() {
            copy::zip(&source, folder.path())?;
        }
        // The state file is about to name these files, and must not outlive them in a crash.
        File::open(folder.path())?.sync_all()?;

        // Zipping a folder, not its content, is the usual way to make a zip.
        let inside = fs::read_dir(folder.path())?
            .map(|entry| Ok(entry?.path()))
            .collect::<io::Result<Vec<_>>>()?;
        let mut roots = inside.into_iter().filter(|root| root.join(manifest).is_file());
        let root = match (roots.next(), roots.next()) {
            _ if folder.path().join(manifest).is_file() => folder.path().into(),
            (Some(only), None) => only,
            _ if [folder.path(), &source]
                .iter()
                .any(|root| root.join("META-INF").exists() || root.join("repository").exists()) =>
            {
                return Err(io::Error::other(JAVA));
            }
            _ => return Err(io::Error::other(format!("it holds no {manifest}"))),
        };
        Ok(Self { folder, root, source })
    }
}
