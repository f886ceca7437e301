//! What ties each line of the log to the one before.
//!
//! ```text
//! line   = hashed ',"hash":"' hex(sha256(hashed)) '"}'
//! hashed = the record's JSON without its last brace, ',"seq":' number ',"prev":"' hex '"'
//! ```
//!
//! The first line has the number 1, and zeros for the hash before it.

use std::{borrow::Cow, fmt, io};

use sha2::{Digest, Sha256};
use tantalus_policy::printable_json;

use crate::Record;

/// A record's place in the chain.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ChainPosition {
    pub(crate) seq: u64,
    /// In hexadecimal.
    pub(crate) hash: [u8; 64],
}

/// A record's JSON, on its way to being a line. Most of it is hashed before the file is locked.
pub(crate) struct Line {
    pub(crate) bytes: Vec<u8>,
    hashed_so_far: Sha256,
}

/// A line that has been read, with the place in the chain that it claims.
pub(crate) struct ChainedLine<'a> {
    pub(crate) position: ChainPosition,
    pub(crate) prev: [u8; 64],
    hashed: &'a [u8],
}

/// The line of a thinned file that stands for a run of records. It has the `prev` of the first of
/// them, and the `time`, `seq` and `hash` of the last.
pub(crate) struct Omission {
    count: u64,
    time: String,
    prev: [u8; 64],
    last: ChainPosition,
}

/// Longer than any line that any release has written.
pub(crate) const MAX_READ_LINE: u64 = 8 << 20;

const OMISSION_START: &str = r#"{"v":1,"event":"omitted","count":"#;

impl Line {
    pub(crate) fn of(record: &Record) -> io::Result<Self> {
        let mut bytes = Vec::with_capacity(1024);
        serde_json::to_writer(&mut bytes, record)?;
        if let Ok(Cow::Owned(escaped)) = str::from_utf8(&bytes).map(printable_json) {
            bytes = escaped.into_bytes();
        }
        let hashed_so_far = Sha256::new_with_prefix(bytes.strip_suffix(b"}").unwrap_or(&bytes));
        Ok(Self { bytes, hashed_so_far })
    }
}

impl ChainPosition {
    pub(crate) const START: Self = Self { seq: 0, hash: [b'0'; 64] };

    /// Turns a record's JSON into the line that follows this one.
    pub(crate) fn extend(&self, Line { bytes: line, hashed_so_far }: &mut Line) -> Self {
        let seq = self.seq.wrapping_add(1);
        line.pop();
        let open = line.len();
        for part in
            [&b",\"seq\":"[..], seq.to_string().as_bytes(), b",\"prev\":\"", &self.hash, b"\""]
        {
            line.extend_from_slice(part);
        }
        let hash = in_hex(hashed_so_far.clone().chain_update(&line[open..]));
        for part in [&b",\"hash\":\""[..], &hash, b"\"}\n"] {
            line.extend_from_slice(part);
        }
        Self { seq, hash }
    }
}

impl<'a> ChainedLine<'a> {
    pub(crate) fn parse(line: &'a [u8]) -> Option<Self> {
        let (rest, hash) = line.trim_ascii_end().strip_suffix(b"\"}")?.split_last_chunk()?;
        let hashed = rest.strip_suffix(b",\"hash\":\"")?;
        let (rest, prev) = hashed.strip_suffix(b"\"")?.split_last_chunk()?;
        let seq = rest.strip_suffix(b",\"prev\":\"")?.rsplit(|&byte| byte == b':').next()?;
        let seq = str::from_utf8(seq).ok()?.parse().ok()?;
        // It is copied into the next line, where other text could break out of its quotes.
        let is_hex = hash.iter().all(u8::is_ascii_hexdigit);
        is_hex.then_some(Self { position: ChainPosition { seq, hash: *hash }, prev: *prev, hashed })
    }

    pub(crate) fn is_intact(&self) -> bool {
        in_hex(Sha256::new_with_prefix(self.hashed)) == self.position.hash
    }

    /// How many records it stands for, if it is an [`Omission`].
    pub(crate) fn omitted(&self) -> Option<u64> {
        let rest = self.hashed.strip_prefix(OMISSION_START.as_bytes())?;
        let count = rest.split(|&byte| byte == b',').next()?;
        str::from_utf8(count).ok()?.parse().ok().filter(|&count| count > 0)
    }
}

impl Omission {
    pub(crate) fn of(line: &ChainedLine<'_>, time: &str) -> Self {
        Self { count: 1, time: time.into(), prev: line.prev, last: line.position }
    }

    /// Comes to stand for `next` as well, if that follows on in the chain.
    pub(crate) fn absorb(&mut self, next: &Self) -> bool {
        let follows =
            next.prev == self.last.hash && next.last.seq == self.last.seq.wrapping_add(next.count);
        if follows {
            self.count += next.count;
            self.time.clone_from(&next.time);
            self.last = next.last;
        }
        follows
    }
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { count, time, prev, last: ChainPosition { seq, hash } } = self;
        let [prev, hash] = [prev, hash].map(|hex| String::from_utf8_lossy(hex));
        write!(
            f,
            r#"{OMISSION_START}{count},"time":"{time}","seq":{seq},"prev":"{prev}","hash":"{hash}"}}"#
        )
    }
}

fn in_hex(digest: Sha256) -> [u8; 64] {
    let mut text = [0; 64];
    data_encoding::HEXLOWER.encode_mut(&digest.finalize(), &mut text);
    text
}
