//! Files on disk, written so that a crash or another writer loses nothing.

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Read, Write},
    os::unix::fs::{MetadataExt, fchown},
    path::{Path, PathBuf},
};

use rustix::fs::{Access, CWD, OFlags, RenameFlags};
use tantalus_policy::UserName;
use tempfile::NamedTempFile;

use super::{Edit, MAX_FILE_BYTES, Stamp, Store};

/// The file system. A new file is its owner's alone; a replaced one keeps its mode and owner.
#[derive(Clone, Copy, Debug)]
pub struct DiskStore;

const MAX_ATTEMPTS: usize = 20;

impl Store for DiskStore {
    fn read(&self, file: &Path) -> io::Result<Option<Vec<u8>>> {
        // Opening a named pipe would otherwise wait for a writer.
        let opened =
            rustix::fs::open(file, OFlags::NONBLOCK | OFlags::CLOEXEC, rustix::fs::Mode::empty());
        let Some(opened) = missing_is_none(opened.map(File::from).map_err(Into::into))? else {
            // Taking a link that leads nowhere for an absent ACL would open what it guards.
            return match file.is_symlink() {
                true => Err(io::Error::other("it is a link to a file that does not exist")),
                false => Ok(None),
            };
        };
        let metadata = opened.metadata()?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        if metadata.len() > MAX_FILE_BYTES {
            return Err(io::Error::other("it is larger than 128 MiB"));
        }
        let mut bytes = Vec::with_capacity(metadata.len() as usize);
        opened.take(MAX_FILE_BYTES).read_to_end(&mut bytes)?;
        Ok(Some(bytes))
    }

    fn list(&self, folder: &Path) -> io::Result<Option<Vec<PathBuf>>> {
        let Some(entries) = missing_is_none(fs::read_dir(folder))? else { return Ok(None) };
        let mut files = entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        files.retain(|file| !file.is_dir());
        files.sort();
        Ok(Some(files))
    }

    fn stamp(&self, path: &Path) -> Stamp {
        Stamp::of(fs::metadata(path).ok().map(|m| {
            (m.dev(), m.ino(), m.len(), m.mtime(), m.mtime_nsec(), m.ctime(), m.ctime_nsec())
        }))
    }

    fn edit(&self, file: &Path, _author: &UserName, edit: &mut Edit<'_>) -> io::Result<()> {
        // A link stays a link: the file that it leads to is the one replaced.
        let target = missing_is_none(fs::canonicalize(file))?.unwrap_or_else(|| file.to_owned());
        let parent = target.parent().ok_or(ErrorKind::InvalidInput)?;
        fs::create_dir_all(parent)?;
        // The lock orders our own writers, in any process. Editors take none: see `swap_in`.
        let folder = File::open(parent)?;
        folder.lock()?;
        for _ in 0..MAX_ATTEMPTS {
            let old = self.read(&target)?;
            let new = edit(old.as_deref())?;
            if new == old {
                return Ok(());
            }
            let done = match new {
                Some(new) => swap_in(staged(&target, parent, &new)?, &target, old.as_deref())?,
                None => fs::remove_file(file).map(|()| true)?,
            };
            if done {
                return folder.sync_all();
            }
        }
        Err(io::Error::other("another program keeps changing the file"))
    }
}

/// `bytes` in a synced file beside `target`, with its mode and owner.
fn staged(target: &Path, parent: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    // Under the folder's lock one name is enough, so a crash leaves at most one stray file.
    const NAME: &str = ".tantalus-write";
    missing_is_none(fs::remove_file(parent.join(NAME)))?;
    let mut staged = tempfile::Builder::new().prefix(NAME).rand_bytes(0).tempfile_in(parent)?;
    if let Some(old) = missing_is_none(fs::metadata(target))? {
        // A rename would get round a file that was made read-only on purpose.
        rustix::fs::access(target, Access::WRITE_OK)?;
        let new = staged.as_file().metadata()?;
        if (new.uid(), new.gid()) != (old.uid(), old.gid()) {
            fchown(staged.as_file(), Some(old.uid()), Some(old.gid()))?;
        }
        staged.as_file().set_permissions(old.permissions())?;
    }
    staged.write_all(bytes)?;
    staged.as_file().sync_all()?;
    Ok(staged)
}

/// Puts `staged` in `target`'s place if that still holds `expected`, and says whether it did.
///
/// The two are exchanged, not renamed, so that what an editor saved at the last moment is still
/// in hand and can be put back.
fn swap_in(staged: NamedTempFile, target: &Path, expected: Option<&[u8]>) -> io::Result<bool> {
    let unchanged = |file| DiskStore.read(file).map(|now| now.as_deref() == expected);
    if !unchanged(target)? {
        return Ok(false);
    }
    if expected.is_none() {
        return match staged.persist_noclobber(target) {
            Err(failed) if failed.error.kind() == ErrorKind::AlreadyExists => Ok(false),
            other => other.map(|_| true).map_err(|failed| failed.error),
        };
    }
    let exchange =
        || rustix::fs::renameat_with(CWD, staged.path(), CWD, target, RenameFlags::EXCHANGE);
    if exchange().is_err() {
        // Not every file system can exchange.
        return staged.persist(target).map(|_| true).map_err(|failed| failed.error);
    }
    let kept = unchanged(staged.path())?;
    if !kept {
        exchange()?;
    }
    Ok(kept)
}

fn missing_is_none<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}
