//! Reading the log and its old files.

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, Read},
    iter,
    os::unix::fs::FileExt,
};

use crate::{
    Settings,
    chain::{ChainedLine, MAX_READ_LINE},
    old_files::OldFile,
};

/// The records of the log and its old files, from the newest back. Reading blocks, and holds little
/// more than one line in memory.
///
/// A line that is no record is passed over: [`verify_audit_log`](crate::verify_audit_log) finds those.
pub struct NewestFirst {
    lines: Option<LinesBackwards>,
    /// The files that are still to be read, oldest first.
    older: Vec<OldFile>,
    /// Only records whose number is below this are wanted from the file that is being read.
    before: u64,
    /// The number of the record that was read last.
    reached: u64,
}

/// One line of the log.
#[non_exhaustive]
pub struct StoredRecord {
    /// Its place in the chain.
    pub number: u64,
    /// The whole line.
    pub json: Vec<u8>,
}

impl NewestFirst {
    /// Starts at the last record whose number is below `before`.
    pub fn open(settings: &Settings, before: u64) -> io::Result<Self> {
        let log = settings.file().and_then(|log| fs::canonicalize(log).ok());
        let log = log.filter(|log| log.is_file());
        let log = log.ok_or_else(|| io::Error::other("The audit log is not kept in a file."))?;
        // Opened before the old ones are listed: if it is rotated meanwhile, its records come twice,
        // and their numbers tell.
        let lines = unless_gone(File::open(&log))?;
        let mut older = OldFile::list(&log)?;
        older.retain(|file| file.first < before);
        Ok(Self { lines, older, before, reached: before })
    }

    fn read(&mut self) -> io::Result<Option<StoredRecord>> {
        loop {
            while let Some(json) = self.lines.as_mut().and_then(Iterator::next).transpose()? {
                let line = ChainedLine::parse(&json).filter(|line| line.omitted().is_none());
                let number = line.map(|line| line.position.seq);
                if let Some(number) = number.filter(|&number| number < self.before) {
                    self.reached = number;
                    return Ok(Some(StoredRecord { number, json }));
                }
            }
            let Some(file) = self.older.pop() else { return Ok(None) };
            self.before = self.reached;
            self.lines = unless_gone(File::open(file.path))?;
        }
    }
}

impl Iterator for NewestFirst {
    type Item = io::Result<StoredRecord>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

fn unless_gone(file: io::Result<File>) -> io::Result<Option<LinesBackwards>> {
    match file {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        file => LinesBackwards::new(file?).map(Some),
    }
}

/// The lines of `file`, each with its line feed if it has one. An endless line comes in parts.
pub(crate) fn lines_forwards(file: File) -> impl Iterator<Item = io::Result<Vec<u8>>> {
    let mut reader = BufReader::new(file);
    iter::from_fn(move || {
        let mut line = Vec::new();
        let read = (&mut reader).take(MAX_READ_LINE).read_until(b'\n', &mut line);
        read.map(|length| (length > 0).then_some(line)).transpose()
    })
}

/// The lines of a file, last first, without their line feeds.
pub(crate) struct LinesBackwards {
    file: File,
    /// How many bytes at the start of the file have not been read.
    unread: u64,
    /// The bytes after those that have not been handed out.
    buffer: Vec<u8>,
}

const CHUNK: u64 = 64 << 10;

impl LinesBackwards {
    pub(crate) fn new(file: File) -> io::Result<Self> {
        Ok(Self { unread: file.metadata()?.len(), file, buffer: Vec::new() })
    }

    fn read(&mut self) -> io::Result<Option<Vec<u8>>> {
        loop {
            if let Some(newline) = memchr::memrchr(b'\n', &self.buffer) {
                let line = self.buffer.split_off(newline + 1);
                self.buffer.pop();
                return Ok(Some(line));
            }
            if self.unread == 0 {
                return Ok(Some(std::mem::take(&mut self.buffer)).filter(|line| !line.is_empty()));
            }
            self.buffer.truncate(MAX_READ_LINE as usize);
            // Doubling keeps the time for a long line in proportion to its length.
            let length = CHUNK.max(self.buffer.len() as u64).min(self.unread);
            self.unread -= length;
            let mut bytes = vec![0; length as usize];
            self.file.read_exact_at(&mut bytes, self.unread)?;
            bytes.append(&mut self.buffer);
            self.buffer = bytes;
        }
    }
}

impl Iterator for LinesBackwards {
    type Item = io::Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn lines_of_any_length_come_whole_and_last_first() {
        let chunk = CHUNK as usize;
        for ending in ["", "\n"] {
            let lines =
                [3, chunk - 1, chunk, 1, 3 * chunk, chunk - 2].map(|length| vec![b'x'; length]);
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(&[&lines.join(&b'\n'), ending.as_bytes()].concat()).unwrap();
            let read = LinesBackwards::new(file).unwrap().map(Result::unwrap);
            let mut read: Vec<_> = read.filter(|line| !line.is_empty()).collect();
            read.reverse();
            assert_eq!(read, lines);
        }
    }
}
