//! Copying a folder, or unpacking a zip, into a folder of our own.

use std::{
    fs::{self, File},
    io::{self, Read},
    os::unix::fs::{OpenOptionsExt, PermissionsExt},
    path::{Component, Path, PathBuf},
};

use tempfile::TempDir;

use crate::{Failure, Permit, builtin::config::without_secrets, printable};

const MAX_BYTES: u64 = 256 << 20;
const MAX_ENTRIES: usize = 10_000;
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
        let (source, home) = (configuration.path(path), super::home(configuration));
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
        let mut copy = Copy { to: folder.path(), bytes: 0, entries: 0 };
        match metadata {
            _ if metadata.is_dir() && source.join(manifest).exists() => {
                copy.folder(&source, Path::new(""))?
            }
            _ if metadata.is_file() => copy.zip(&source)?,
            _ => {}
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

struct Copy<'a> {
    to: &'a Path,
    bytes: u64,
    entries: usize,
}

impl Copy<'_> {
    fn folder(&mut self, source: &Path, inside: &Path) -> io::Result<()> {
        for entry in fs::read_dir(source.join(inside))? {
            let entry = entry?;
            let (name, metadata) = (inside.join(entry.file_name()), entry.metadata()?);
            if metadata.is_dir() {
                self.entry(&name, None)?;
                self.folder(source, &name)?;
            } else if metadata.is_file() {
                let no_links = rustix::fs::OFlags::NOFOLLOW.bits().cast_signed();
                let mut file =
                    File::options().read(true).custom_flags(no_links).open(entry.path())?;
                self.entry(&name, Some((&mut file, metadata.permissions().mode())))?;
            } else {
                return Err(is_a_link(&name));
            }
        }
        Ok(())
    }

    fn zip(&mut self, source: &Path) -> io::Result<()> {
        const KIND: u32 = 0o170_000;
        const PLAIN_KINDS: [u32; 3] = [0, 0o040_000, 0o100_000];
        let mut zip = zip::ZipArchive::new(File::open(source)?)
            .map_err(|_| io::Error::other("it is neither a folder nor a zip"))?;
        for index in 0..zip.len() {
            let mut entry = zip.by_index(index)?;
            let (name, mode) =
                (PathBuf::from(entry.name()?.replace('\\', "/")), entry.unix_mode().unwrap_or(0));
            if !PLAIN_KINDS.contains(&(mode & KIND)) {
                return Err(is_a_link(&name));
            }
            let is_folder = entry.is_dir();
            self.entry(&name, (!is_folder).then_some((&mut entry, mode)))?;
        }
        Ok(())
    }

    /// Makes a folder, or a file with this content. Of its mode only "may be run" is kept.
    fn entry(&mut self, name: &Path, file: Option<(&mut dyn Read, u32)>) -> io::Result<()> {
        if !name.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
            return Err(io::Error::other(format!("{} leaves its folder", name.display())));
        }
        self.entries += 1;
        if self.entries > MAX_ENTRIES {
            return Err(io::Error::other("it holds more than 10,000 files"));
        }
        let path = self.to.join(name);
        let Some((content, mode)) = file else { return fs::create_dir_all(path) };
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mode = if mode & 0o111 == 0 { 0o600 } else { 0o700 };
        let mut file = File::options().write(true).create_new(true).mode(mode).open(path)?;
        // What is read is counted, since the size that a zip declares may be a lie.
        self.bytes += io::copy(&mut content.take(MAX_BYTES + 1 - self.bytes), &mut file)?;
        if self.bytes > MAX_BYTES {
            return Err(io::Error::other("it unpacks to more than 256 MiB"));
        }
        file.sync_all()
    }
}

fn is_a_link(name: &Path) -> io::Error {
    io::Error::other(format!("{} is a link or a device, not a plain file", name.display()))
}
