//! Watching a folder of thousands of files.

use std::{
    fs, io,
    os::unix::fs::symlink,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use tantalus::{
    Etc, Runtime,
    config::{DiskStore, Edit, Stamp, Store},
    policy::UserName,
};
use tantalus_testkit::{Folder, wait_until};

const FILES: usize = 3000;

/// The disk, counting the watcher's polls and the files that it looks at.
#[derive(Default)]
struct Counting {
    polls: AtomicUsize,
    looks: AtomicUsize,
}

impl Store for Counting {
    fn read(&self, file: &Path) -> io::Result<Option<Vec<u8>>> {
        DiskStore.read(file)
    }

    fn list(&self, folder: &Path) -> io::Result<Option<Vec<PathBuf>>> {
        DiskStore.list(folder)
    }

    fn stamp(&self, path: &Path) -> Stamp {
        self.looks.fetch_add(1, SeqCst);
        DiskStore.stamp(path)
    }

    fn edit(&self, file: &Path, author: &UserName, edit: &mut Edit<'_>) -> io::Result<()> {
        DiskStore.edit(file, author, edit)
    }

    fn wait(&self, timeout: Duration) -> bool {
        self.polls.fetch_add(1, SeqCst);
        DiskStore.wait(timeout)
    }
}

impl Counting {
    /// Waits for this many more polls to finish, and counts their looks.
    fn looks_in(&self, polls: usize) -> usize {
        let (first, before) = (self.polls.load(SeqCst), self.looks.load(SeqCst));
        wait_until("the watcher has polled", || self.polls.load(SeqCst) >= first + polls);
        self.looks.load(SeqCst) - before
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_idle_server_looks_at_few_of_many_files_and_still_sees_each_change_within_four_polls() {
    let folder = Folder::with(&[("../elsewhere/linked", ""), ("../elsewhere/hard", "")]);
    let (etc, elsewhere) = (folder.etc(), folder.base().join("elsewhere"));
    (0..FILES).for_each(|number| fs::write(etc.join(format!("app{number}.cfg")), "").unwrap());
    symlink(elsewhere.join("linked"), etc.join("linked.cfg")).unwrap();
    fs::hard_link(elsewhere.join("hard"), etc.join("hard.cfg")).unwrap();
    let store = Arc::new(Counting::default());
    let runtime = Runtime::builder(Etc::new(&etc).with_store(store.clone())).start().await.unwrap();

    store.looks_in(2);
    let first = store.polls.load(SeqCst);
    let looks = store.looks_in(6);
    let polls = store.polls.load(SeqCst) - first;
    assert!(looks < polls * FILES / 2, "{looks} looks in {polls} polls");

    for (pid, file) in [
        ("app999", etc.join("app999.cfg")),
        ("linked", elsewhere.join("linked")),
        ("hard", elsewhere.join("hard")),
        ("new", etc.join("new.cfg")),
    ] {
        fs::write(file, "changed = yes\n").unwrap();
        store.looks_in(4);
        let changed = runtime.snapshot().configuration().settings(pid).text("changed");
        assert_eq!(changed.as_deref(), Some("yes"), "{pid}");
    }
}
