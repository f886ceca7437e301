//! Seeing that a disk is full before a write has had to find out.

use std::{fs, os::unix::fs::FileTypeExt, path::Path};

use rustix::{
    fs::{Mode, OFlags, StatVfsMountFlags},
    io::Errno,
    process::{Resource, geteuid, getrlimit},
};

/// Some file systems refuse writes while they still report a few free blocks.
const NEARLY_FULL: u64 = 64 << 10;
/// The length of a login's audit record, roughly.
const SHORT_RECORD: u64 = 256;

/// Whether the disk that holds `path` has next to no room.
pub(super) fn is_nearly_full(path: &Path) -> bool {
    free_bytes(path).is_some_and(|free| free < NEARLY_FULL)
}

/// Whether the file `log` cannot grow, because of its disk or of the process's limit on file size.
pub(super) fn cannot_grow(log: &Path) -> bool {
    match fs::metadata(log) {
        Ok(file) if file.is_file() => {
            let limit = getrlimit(Resource::Fsize).current.unwrap_or(u64::MAX);
            free_bytes(log) == Some(0) || limit.saturating_sub(file.len()) < SHORT_RECORD
        }
        Ok(file) if file.file_type().is_char_device() => {
            // A full device refuses even a write of nothing.
            let flags = OFlags::WRONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
            let device = rustix::fs::open(log, flags, Mode::empty());
            device.and_then(|device| rustix::io::write(device, &[])) == Err(Errno::NOSPC)
        }
        _ => false,
    }
}

/// `None` for a file system that is read-only or has no size, both of which report no room.
fn free_bytes(path: &Path) -> Option<u64> {
    let disk = rustix::fs::statvfs(path).ok()?;
    let is_writable = disk.f_blocks > 0 && !disk.f_flag.contains(StatVfsMountFlags::RDONLY);
    let free_blocks = if geteuid().is_root() { disk.f_bfree } else { disk.f_bavail };
    is_writable.then(|| free_blocks.saturating_mul(disk.f_frsize))
}
