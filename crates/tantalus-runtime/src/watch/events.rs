//! The kernel's word that something in a folder has changed. Only Linux is asked for it.

use std::{os::fd::OwnedFd, path::Path};

#[cfg(target_os = "linux")]
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

pub(super) struct FolderEvents(OwnedFd);

impl FolderEvents {
    /// Whether anything has happened since the last call.
    pub(super) fn take(&self) -> bool {
        let mut buffer = [0; 16 << 10];
        let mut any = false;
        while rustix::io::read(&self.0, &mut buffer).is_ok_and(|length| length > 0) {
            any = true;
        }
        any
    }
}

#[cfg(target_os = "linux")]
impl FolderEvents {
    pub(super) fn new() -> Option<Self> {
        inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC).ok().map(Self)
    }

    /// Asks for the changes to `folder`'s files, and says whether they will all be announced. On a
    /// network mount, those that another machine makes are not.
    pub(super) fn watch(&self, folder: &Path) -> bool {
        /// The magic numbers of ext4, XFS, Btrfs, ZFS, F2FS, tmpfs and overlayfs.
        const LOCAL: [u32; 7] =
            [0xEF53, 0x5846_5342, 0x9123_683E, 0x2FC1_2FC1, 0xF2F5_2010, 0x0102_1994, 0x794C_7630];
        let is_local =
            rustix::fs::statfs(folder).is_ok_and(|it| LOCAL.contains(&(it.f_type as u32)));
        let changes = WatchFlags::MODIFY
            | WatchFlags::ATTRIB
            | WatchFlags::CLOSE_WRITE
            | WatchFlags::CREATE
            | WatchFlags::DELETE
            | WatchFlags::MOVE;
        is_local && inotify::add_watch(&self.0, folder, changes).is_ok()
    }
}

#[cfg(not(target_os = "linux"))]
impl FolderEvents {
    pub(super) fn new() -> Option<Self> {
        None
    }

    pub(super) fn watch(&self, _: &Path) -> bool {
        false
    }
}
