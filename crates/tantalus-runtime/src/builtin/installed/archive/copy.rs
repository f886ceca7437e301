//! Copying a folder's or a zip's files, within limits.
//!
//! The source is measured first, so that one that is too large is refused before anything is
//! written. What is copied is counted again, since a zip may lie and a folder may change.

use std::{
    collections::HashMap,
    ffi::OsString,
    fs::{self, File, Metadata},
    io::{self, Read},
    os::unix::fs::{OpenOptionsExt, PermissionsExt},
    path::{Component, Path, PathBuf},
};

use zip::ZipArchive;

const MAX_BYTES: u64 = 256 << 20;
const MAX_ENTRIES: usize = 10_000;

/// Copies the content of the folder `source` into the folder `target`.
pub(super) fn folder(source: &Path, target: &Path) -> io::Result<()> {
    let mut writer = Writer { target, written: Size::default() };
    for (name, metadata) in list_folder(source)? {
        if metadata.is_dir() {
            fs::create_dir_all(target.join(name))?;
        } else {
            let no_links = rustix::fs::OFlags::NOFOLLOW.bits().cast_signed();
            let file =
                File::options().read(true).custom_flags(no_links).open(source.join(&name))?;
            writer.write(&name, file, metadata.permissions().mode())?;
        }
    }
    Ok(())
}

/// Unpacks the zip `source` into the folder `target`.
pub(super) fn zip(source: &Path, target: &Path) -> io::Result<()> {
    let mut zip = ZipArchive::new(File::open(source)?)
        .map_err(|_| io::Error::other("it is neither a folder nor a zip"))?;
    let mut writer = Writer { target, written: Size::default() };
    for (index, name) in list_zip(&mut zip)?.iter().enumerate() {
        let entry = zip.by_index(index)?;
        if entry.is_dir() {
            fs::create_dir_all(target.join(name))?;
        } else {
            let mode = entry.unix_mode().unwrap_or(0);
            writer.write(name, entry, mode)?;
        }
    }
    Ok(())
}

/// Everything beneath `source`, named from there, with each folder before its content.
fn list_folder(source: &Path) -> io::Result<Vec<(PathBuf, Metadata)>> {
    let mut size = Size::default();
    let mut found = Vec::new();
    let mut unread = vec![PathBuf::new()];
    while let Some(folder) = unread.pop() {
        for entry in fs::read_dir(source.join(&folder))? {
            let entry = entry?;
            let name = folder.join(entry.file_name());
            let metadata = entry.metadata()?;
            if metadata.is_dir() {
                size.add_entry(0)?;
                unread.push(name.clone());
            } else if metadata.is_file() {
                size.add_entry(metadata.len())?;
            } else {
                return Err(is_a_link(&name));
            }
            found.push((name, metadata));
        }
    }
    Ok(found)
}

/// The name of each entry, by its index.
fn list_zip(zip: &mut ZipArchive<File>) -> io::Result<Vec<PathBuf>> {
    const KIND: u32 = 0o170_000;
    const PLAIN_KINDS: [u32; 3] = [0, 0o040_000, 0o100_000];
    let mut size = Size::default();
    let mut folders = Folders::default();
    let indices = 0..zip.len();
    let check = |index| {
        let entry = zip.by_index_raw(index)?;
        let name = PathBuf::from(entry.name()?.replace('\\', "/"));
        if !PLAIN_KINDS.contains(&(entry.unix_mode().unwrap_or(0) & KIND)) {
            return Err(is_a_link(&name));
        }
        if !name.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
            return Err(io::Error::other(format!("{} leaves its folder", name.display())));
        }
        for _ in 0..folders.add(name.parent().unwrap_or(&name)) {
            size.add_entry(0)?;
        }
        if entry.is_dir() {
            folders.add(&name);
        }
        size.add_entry(entry.size()).map(|()| name)
    };
    indices.map(check).collect()
}

/// The folders that unpacking makes. A zip need not list those that its names imply.
#[derive(Default)]
struct Folders {
    /// Each folder's number, by its parent's number and its own name. The target is 0.
    numbers: HashMap<(usize, OsString), usize>,
}

impl Folders {
    /// Notes `folder` and those above it, and says how many of them are new.
    fn add(&mut self, folder: &Path) -> usize {
        let known = self.numbers.len();
        let mut parent = 0;
        for part in folder.components().filter(|part| *part != Component::CurDir) {
            let next = self.numbers.len() + 1;
            parent = *self.numbers.entry((parent, part.as_os_str().into())).or_insert(next);
        }
        self.numbers.len() - known
    }
}

#[derive(Default)]
struct Size {
    entries: usize,
    bytes: u64,
}

impl Size {
    fn add_entry(&mut self, bytes: u64) -> io::Result<()> {
        self.entries += 1;
        self.bytes = self.bytes.saturating_add(bytes);
        if self.entries > MAX_ENTRIES {
            Err(io::Error::other("it holds more than 10,000 files and folders"))
        } else if self.bytes > MAX_BYTES {
            Err(io::Error::other("it unpacks to more than 256 MiB"))
        } else {
            Ok(())
        }
    }
}

struct Writer<'a> {
    target: &'a Path,
    written: Size,
}

impl Writer<'_> {
    /// Makes a file with this content. Of its mode only "may be run" is kept.
    fn write(&mut self, name: &Path, content: impl Read, mode: u32) -> io::Result<()> {
        let path = self.target.join(name);
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mode = if mode & 0o111 == 0 { 0o600 } else { 0o700 };
        let mut file = File::options().write(true).create_new(true).mode(mode).open(path)?;
        let copied = io::copy(&mut content.take(MAX_BYTES + 1 - self.written.bytes), &mut file)?;
        self.written.add_entry(copied)?;
        file.sync_all()
    }
}

fn is_a_link(name: &Path) -> io::Error {
    io::Error::other(format!("{} is a link or a device, not a plain file", name.display()))
}
