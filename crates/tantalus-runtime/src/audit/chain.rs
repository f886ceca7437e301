//! What ties each line of the log to the one before.
//!
//! ```text
//! line   = hashed ',"hash":"' hex(sha256(hashed)) '"}'
//! hashed = the record's JSON without its last brace, ',"seq":' number ',"prev":"' hex '"'
//! ```
//!
//! The first line has the number 1, and zeros for the hash before it.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use sha2::{Digest, Sha256};

use super::Record;

/// A record's place in the chain.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Head {
    pub(super) seq: u64,
    /// In hexadecimal.
    pub(super) hash: [u8; 64],
}

/// A record's JSON, on its way to being a line. Most of it is hashed before its turn comes.
pub(super) struct Line {
    pub(super) bytes: Vec<u8>,
    begun: Sha256,
}

/// What a line says of itself.
pub(super) struct Link<'a> {
    pub(super) head: Head,
    pub(super) prev: [u8; 64],
    hashed: &'a [u8],
}

/// No record is this long, even if every byte of it is escaped.
pub(super) const MAX_LINE: u64 = 8 << 20;

impl Line {
    pub(super) fn of(record: &Record) -> io::Result<Self> {
        let mut bytes = Vec::with_capacity(1024);
        serde_json::to_writer(&mut bytes, record)?;
        let begun = Sha256::new_with_prefix(bytes.strip_suffix(b"}").unwrap_or(&bytes));
        Ok(Self { bytes, begun })
    }
}

impl Head {
    pub(super) const START: Self = Self { seq: 0, hash: [b'0'; 64] };

    /// Turns a record's JSON into the line that follows this one.
    pub(super) fn extend(&self, Line { bytes: line, begun }: &mut Line) -> Self {
        let seq = self.seq.wrapping_add(1);
        line.pop();
        let open = line.len();
        for part in
            [&b",\"seq\":"[..], seq.to_string().as_bytes(), b",\"prev\":\"", &self.hash, b"\""]
        {
            line.extend_from_slice(part);
        }
        let hash = in_hex(begun.clone().chain_update(&line[open..]));
        for part in [&b",\"hash\":\""[..], &hash, b"\"}\n"] {
            line.extend_from_slice(part);
        }
        Self { seq, hash }
    }
}

impl<'a> Link<'a> {
    pub(super) fn of(line: &'a [u8]) -> Option<Self> {
        let (rest, hash) = line.trim_ascii_end().strip_suffix(b"\"}")?.split_last_chunk()?;
        let hashed = rest.strip_suffix(b",\"hash\":\"")?;
        let (rest, prev) = hashed.strip_suffix(b"\"")?.split_last_chunk()?;
        let seq = rest.strip_suffix(b",\"prev\":\"")?.rsplit(|&byte| byte == b':').next()?;
        let seq = str::from_utf8(seq).ok()?.parse().ok()?;
        // They are copied into the next line, where other text could break out of its quotes.
        let is_hex = hash.iter().all(u8::is_ascii_hexdigit);
        is_hex.then_some(Self { head: Head { seq, hash: *hash }, prev: *prev, hashed })
    }

    pub(super) fn is_intact(&self) -> bool {
        in_hex(Sha256::new_with_prefix(self.hashed)) == self.head.hash
    }
}

/// The name of an old file whose first record has the number `seq`.
pub(super) fn old_name(log: &Path, seq: u64) -> PathBuf {
    log.with_added_extension(format!("{seq:012}"))
}

/// The old files of `log`, oldest first, each with the number in its name.
pub(super) fn old_files(log: &Path) -> io::Result<Vec<(u64, PathBuf)>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(log.parent().ok_or(io::ErrorKind::InvalidInput)?)? {
        let file = entry?.path();
        let seq = file.extension().and_then(|number| number.to_str()?.parse().ok());
        files.extend(seq.filter(|&seq| old_name(log, seq) == file).map(|seq| (seq, file)));
    }
    files.sort();
    Ok(files)
}

fn in_hex(digest: Sha256) -> [u8; 64] {
    let mut text = [0; 64];
    data_encoding::HEXLOWER.encode_mut(&digest.finalize(), &mut text);
    text
}
