//! The audit log as a file of chained JSON Lines.

use std::{
    fs::{self, File, TryLockError},
    io::{self, BufRead, BufReader, Read, Write},
    num::NonZero,
    os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt},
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

use super::{
    Record,
    chain::{self, Head, Line, Link, MAX_LINE},
};

pub(super) struct AuditFile {
    pub(super) rotation: Rotation,
    /// With links resolved. A pipe or a device has none: it is only written to.
    place: Option<PathBuf>,
    named: PathBuf,
    file: Arc<File>,
    head: Head,
    /// Where the last whole line ends.
    length: u64,
    ending: Ending,
    /// Records that the file has missed since its last line.
    lost: u64,
    is_failing: bool,
    is_synced: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Rotation {
    pub(super) max_bytes: u64,
    pub(super) keep: Option<NonZero<usize>>,
}

/// What must be mended before the next line is written.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Whole,
    LacksNewline,
    Torn,
}

const WAIT: Duration = Duration::from_millis(1);
const MAX_WAITS: u32 = 1000;

impl AuditFile {
    pub(super) fn open(path: &Path, rotation: Rotation) -> Result<Self, Problem> {
        Self::resume(path, rotation).map_err(|error| unopened(path, &error))
    }

    pub(super) fn try_out(path: &Path) -> Result<(), Problem> {
        let nearest = path.ancestors().find(|it| it.exists()).unwrap_or(path);
        let usable = match (nearest == path, nearest.is_dir()) {
            (true, true) => Err(Errno::ISDIR),
            (false, false) => Err(Errno::NOTDIR),
            _ => rustix::fs::access(nearest, Access::WRITE_OK),
        };
        usable.map_err(|error| unopened(path, &error.into()))
    }

    pub(super) fn is_at(&self, path: &Path) -> bool {
        self.named == path || self.place.is_some() && fs::canonicalize(path).ok() == self.place
    }

    pub(super) fn is_failing(&self) -> bool {
        self.is_failing
    }

    /// Turns a record's JSON into a line, and writes all of it or none.
    pub(super) fn append(&mut self, line: &mut Line) -> io::Result<()> {
        self.note_gap().and_then(|()| self.write(line)).inspect_err(|error| {
            self.lost += 1;
            if !std::mem::replace(&mut self.is_failing, true) {
                let file = self.named.display();
                tracing::error!(
                    "{file} cannot be written, so logins and changes are refused: {error}"
                );
            }
        })
    }

    /// Recovers from a file that was taken away or a disk that was full, and gives what to sync.
    pub(super) fn tend(&mut self) -> Option<Arc<File>> {
        if self.is_failing {
            let _ = self.note_gap();
        }
        let (there, own) = (fs::metadata(self.place.as_ref()?).ok(), self.file.metadata().ok()?);
        if there.is_none_or(|there| there.ino() != own.ino() || there.len() < self.length) {
            self.release();
            match Self::resume(&self.named, self.rotation) {
                // The chain goes on from where it was, so that what is missing shows.
                Ok(new) => *self = Self { head: self.head, lost: self.lost, ..new },
                Err(error) => tracing::error!("{} is gone: {error}", self.named.display()),
            }
        }
        (!std::mem::replace(&mut self.is_synced, true)).then(|| self.file.clone())
    }

    pub(super) fn release(&self) {
        let _ = self.file.unlock();
    }

    fn resume(path: &Path, rotation: Rotation) -> io::Result<Self> {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let file = create(path)?;
        let place = file.metadata()?.is_file().then(|| fs::canonicalize(path)).transpose()?;
        let (mut head, length, ending) = place.as_deref().map_or(Ok(EMPTY), last_line)?;
        if let (None, Some(place)) = (head, &place)
            && let Some((_, newest)) = chain::old_files(place)?.pop()
        {
            head = last_line(&newest)?.0;
        }
        let (head, lost) = (head.unwrap_or(Head::START), u64::from(ending == Ending::Torn));
        let (named, file) = (path.into(), Arc::new(file));
        Ok(Self {
            rotation,
            place,
            named,
            file,
            head,
            length,
            ending,
            lost,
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
        let head = self.head.extend(line);
        if let Err(error) = self.send(&line.bytes) {
            // Syslog still gets the record, but with no place in the chain.
            line.bytes.splice(open.., *b"}");
            if self.place.is_some() {
                self.ending = Ending::Torn;
                let _ = self.mend();
            }
            return Err(error);
        }
        (self.head, self.is_failing, self.is_synced) = (head, false, false);
        self.length += line.bytes.len() as u64;
        Ok(())
    }

    /// Waits a little for a pipe that is full, but never lets its reader hang the server.
    fn send(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        let mut waits = if self.is_failing { 0 } else { MAX_WAITS };
        while !bytes.is_empty() {
            match (&*self.file).write(bytes) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(sent) => (bytes, self.ending) = (&bytes[sent..], Ending::LacksNewline),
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
        let Some(place) = &self.place else { return Ok(()) };
        let mut first = Vec::new();
        BufReader::new(File::open(place)?.take(MAX_LINE)).read_until(b'\n', &mut first)?;
        let mut old = chain::old_files(place)?;
        // Whatever has been done to the files, none is overwritten and the order holds.
        let least = old.last().map_or(1, |(seq, _)| seq.saturating_add(1));
        let seq = Link::of(&first).map_or(least, |link| link.head.seq.max(least));
        let name = chain::old_name(place, seq);
        fs::rename(place, &name)?;
        self.file = Arc::new(create(place).inspect_err(|_| drop(fs::rename(&name, place)))?);
        self.length = 0;
        old.truncate(
            self.rotation.keep.map_or(0, |keep| (old.len() + 1).saturating_sub(keep.get())),
        );
        for (_, file) in old {
            if let Err(error) = fs::remove_file(&file) {
                tracing::warn!("{} cannot be removed: {error}", file.display());
            }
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

/// The last record's place, where the last whole line ends, and what follows that.
type Tail = (Option<Head>, u64, Ending);
const EMPTY: Tail = (None, 0, Ending::Whole);

fn last_line(path: &Path) -> io::Result<Tail> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    let mut tail = vec![0; length.min(2 * MAX_LINE) as usize];
    let start = length - tail.len() as u64;
    file.read_exact_at(&mut tail, start)?;
    let mut lines = tail.rsplit(|&byte| byte == b'\n');
    let head = lines.clone().find_map(Link::of).map(|link| link.head);
    Ok(match lines.next().unwrap_or_default() {
        [] => (head, length, Ending::Whole),
        last if Link::of(last).is_some() || last.len() as u64 > MAX_LINE => {
            (head, length, Ending::LacksNewline)
        }
        last => (head, length - last.len() as u64, Ending::Torn),
    })
}
