//! The audit log as a file of chained JSON Lines.

use std::{
    fs::{self, File, TryLockError},
    io::{self, Write},
    os::unix::fs::{MetadataExt, OpenOptionsExt},
    path::{Path, PathBuf},
    sync::Arc,
    thread,
    time::Duration,
};

use rustix::{
    fs::{Access, OFlags},
    io::Errno,
};
use tantalus_policy::{Location, Problem};

use crate::{
    Record,
    chain::{ChainPosition, ChainedLine, Line, MAX_READ_LINE},
    old_files::{Form, OldFile},
    read::{LinesBackwards, lines_forwards},
    retention::Retention,
};

pub(crate) struct AuditFile {
    pub(crate) rotation: Rotation,
    /// With links resolved. A pipe or a device has none: it is only written to.
    real_path: Option<PathBuf>,
    path: PathBuf,
    file: Arc<File>,
    last: ChainPosition,
    /// Where the last whole line ends.
    length: u64,
    ending: Ending,
    /// Records that the file has missed since its last line.
    lost: u64,
    is_failing: bool,
    is_synced: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Rotation {
    pub(crate) max_bytes: u64,
    pub(crate) retention: Retention,
}

/// What must be mended before the next line is written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Whole,
    LacksNewline,
    Torn,
}

/// How a file ends.
pub(crate) struct Tail {
    pub(crate) last: Option<ChainPosition>,
    /// Where the last whole line ends.
    pub(crate) length: u64,
    pub(crate) ending: Ending,
}

const WAIT: Duration = Duration::from_millis(1);
const MAX_WAITS: u32 = 1000;

impl AuditFile {
    pub(crate) fn open(path: &Path, rotation: Rotation) -> Result<Self, Problem> {
        Self::resume(path, rotation).map_err(|error| unopened(path, &error))
    }

    pub(crate) fn check_writable(path: &Path) -> Result<(), Problem> {
        let nearest = path.ancestors().find(|it| it.exists()).unwrap_or(path);
        let usable = match (nearest == path, nearest.is_dir()) {
            (true, true) => Err(Errno::ISDIR),
            (false, false) => Err(Errno::NOTDIR),
            _ => rustix::fs::access(nearest, Access::WRITE_OK),
        };
        usable.map_err(|error| unopened(path, &error.into()))
    }

    pub(crate) fn is_at(&self, path: &Path) -> bool {
        self.path == path
            || self.real_path.is_some() && fs::canonicalize(path).ok() == self.real_path
    }

    pub(crate) fn is_failing(&self) -> bool {
        self.is_failing
    }

    /// Turns a record's JSON into a line, and writes all of it or none.
    pub(crate) fn append(&mut self, line: &mut Line) -> io::Result<()> {
        self.note_gap().and_then(|()| self.write(line)).inspect_err(|error| {
            self.lost += 1;
            if !std::mem::replace(&mut self.is_failing, true) {
                let file = self.path.display();
                tracing::error!(
                    "{file} cannot be written, so logins and changes are refused: {error}"
                );
            }
        })
    }

    /// Recovers from a file that was taken away or a disk that was full, and gives what to sync.
    pub(crate) fn recover(&mut self) -> Option<Arc<File>> {
        if self.is_failing {
            let _ = self.note_gap();
        }
        let on_disk = fs::metadata(self.real_path.as_ref()?).ok();
        let open = self.file.metadata().ok()?;
        if on_disk.is_none_or(|file| file.ino() != open.ino() || file.len() < self.length) {
            self.release();
            match Self::resume(&self.path, self.rotation) {
                // The chain goes on from where it was, so that what is missing shows.
                Ok(new) => *self = Self { last: self.last, lost: self.lost, ..new },
                Err(error) => tracing::error!("{} is gone: {error}", self.path.display()),
            }
        }
        (!std::mem::replace(&mut self.is_synced, true)).then(|| self.file.clone())
    }

    pub(crate) fn release(&self) {
        let _ = self.file.unlock();
    }

    fn resume(path: &Path, rotation: Rotation) -> io::Result<Self> {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let file = create(path)?;
        let real_path = file.metadata()?.is_file().then(|| fs::canonicalize(path)).transpose()?;
        let Tail { mut last, length, ending } =
            real_path.as_deref().map_or(Ok(Tail::EMPTY), Tail::of)?;
        if let (None, Some(real_path)) = (last, &real_path)
            && let Some(newest) = OldFile::list(real_path)?.pop()
        {
            last = Tail::of(&newest.path)?.last;
        }
        Ok(Self {
            rotation,
            real_path,
            path: path.into(),
            file: Arc::new(file),
            last: last.unwrap_or(ChainPosition::START),
            length,
            ending,
            lost: u64::from(ending == Ending::Torn),
            is_failing: false,
            is_synced: true,
        })
    }

    fn note_gap(&mut self) -> io::Result<()> {
        if self.lost > 0 {
            self.write(&mut Line::of(&Record::gap(self.lost))?)?;
            self.lost = 0;
        }
        Ok(())
    }

    fn write(&mut self, line: &mut Line) -> io::Result<()> {
        self.mend()?;
        if self.length >= self.rotation.max_bytes {
            self.rotate()?;
        }
        let open = line.bytes.len().saturating_sub(1);
        let last = self.last.extend(line);
        if let Err(error) = self.send(&line.bytes) {
            // Syslog still gets the record, but with no place in the chain.
            line.bytes.splice(open.., *b"}");
            if self.real_path.is_some() {
                self.ending = Ending::Torn;
                let _ = self.mend();
            }
            return Err(error);
        }
        self.last = last;
        self.is_failing = false;
        self.is_synced = false;
        self.length += line.bytes.len() as u64;
        Ok(())
    }

    /// Waits a little for a pipe that is full, but never lets its reader hang the server.
    fn send(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        let mut waits = if self.is_failing { 0 } else { MAX_WAITS };
        while !bytes.is_empty() {
            match (&*self.file).write(bytes) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(sent) => {
                    bytes = &bytes[sent..];
                    self.ending = Ending::LacksNewline;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock && waits > 0 => {
                    waits -= 1;
                    thread::sleep(WAIT);
                }
                Err(error) => return Err(error),
            }
        }
        self.ending = Ending::Whole;
        Ok(())
    }

    fn mend(&mut self) -> io::Result<()> {
        match self.ending {
            Ending::Whole => {}
            Ending::Torn => self.file.set_len(self.length)?,
            Ending::LacksNewline => (&*self.file).write_all(b"\n").map(|()| self.length += 1)?,
        }
        self.ending = Ending::Whole;
        Ok(())
    }

    fn rotate(&mut self) -> io::Result<()> {
        let Some(real_path) = &self.real_path else { return Ok(()) };
        let first = lines_forwards(File::open(real_path)?).next().transpose()?.unwrap_or_default();
        // Whatever has been done to the files, none is overwritten and the order holds.
        let newest = OldFile::list(real_path)?.pop();
        let least = newest.map_or(1, |file| file.first.saturating_add(1));
        let seq = ChainedLine::parse(&first).map_or(least, |line| line.position.seq.max(least));
        let name = OldFile::new(real_path, Form::Whole, seq).path;
        fs::rename(real_path, &name)?;
        self.file =
            Arc::new(create(real_path).inspect_err(|_| drop(fs::rename(&name, real_path)))?);
        self.length = 0;
        if let Err(error) = self.rotation.retention.apply(real_path, jiff::Timestamp::now()) {
            tracing::warn!("the old files of {} cannot be removed: {error}", self.path.display());
        }
        Ok(())
    }
}

fn unopened(path: &Path, error: &io::Error) -> Problem {
    let fix = match error.kind() {
        io::ErrorKind::ResourceBusy => "stop that server, or give this one -D karaf.data=DIR",
        _ if Errno::from_io_error(error) == Some(Errno::NXIO) => "start the pipe's reader first",
        _ => "make its folder writable, or name another file in tantalus.audit.cfg",
    };
    Location::new(path).problem(format!("the audit log cannot be opened: {error}"), fix)
}

/// Two writers would fork the chain, so a file is locked.
fn create(path: &Path) -> io::Result<File> {
    let never_wait = OFlags::NONBLOCK.bits().cast_signed();
    let file = File::options()
        .create(true)
        .append(true)
        .mode(0o600)
        .custom_flags(never_wait)
        .open(path)?;
    if file.metadata()?.is_file() && matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return Err(io::Error::new(io::ErrorKind::ResourceBusy, "another server is writing it"));
    }
    Ok(file)
}

impl Tail {
    pub(crate) const EMPTY: Self = Self { last: None, length: 0, ending: Ending::Whole };

    pub(crate) fn of(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let mut tail = Self { length: file.metadata()?.len(), ..Self::EMPTY };
        for (index, line) in LinesBackwards::new(file)?.enumerate() {
            let line = line?;
            tail.last = ChainedLine::parse(&line).map(|line| line.position);
            // The first is what follows the last line feed.
            if index == 0 && !line.is_empty() {
                if tail.last.is_some() || line.len() as u64 >= MAX_READ_LINE {
                    tail.ending = Ending::LacksNewline;
                } else {
                    tail.ending = Ending::Torn;
                    tail.length = tail.length.saturating_sub(line.len() as u64);
                }
            }
            if tail.last.is_some() {
                break;
            }
        }
        Ok(tail)
    }
}
