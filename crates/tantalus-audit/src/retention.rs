//! What becomes of the old files beyond `keep`.
//!
//! One whose records have all reached `minDays` is deleted. A younger one is thinned first: its
//! logins and changes are copied, as they are, to the end of a thinned file, with one [`Omission`]
//! for each run of other records between them. So the chain can still be followed.

use std::{
    collections::VecDeque,
    fs::{self, File},
    io::{self, BufWriter, Write},
    num::NonZero,
    os::unix::fs::OpenOptionsExt,
    path::Path,
};

use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;

use crate::{
    Category,
    chain::{ChainPosition, ChainedLine, Omission},
    file::{Ending, Tail},
    old_files::{Form, OldFile},
    read::{LinesBackwards, lines_forwards},
};

#[derive(Clone, Copy)]
pub(crate) struct Retention {
    /// `None` keeps every file whole.
    pub(crate) keep: Option<NonZero<usize>>,
    pub(crate) min_age: SignedDuration,
}

/// A thinned file is deleted only when its newest record is old enough, so at this size it is closed.
const MAX_THINNED_BYTES: u64 = 4 << 20;

/// The fields of a line that decide whether it is kept.
#[derive(Deserialize)]
struct Fields<'a> {
    time: &'a str,
    event: &'a str,
    category: Option<Category>,
    decision: Option<&'a str>,
}

impl Retention {
    /// After an error nothing is lost, and the next call goes on from there.
    pub(crate) fn apply(&self, log: &Path, now: Timestamp) -> io::Result<()> {
        let Some(keep) = self.keep.map(NonZero::get) else { return Ok(()) };
        let cutoff = now.checked_sub(self.min_age).unwrap_or(Timestamp::MIN);
        let (mut thinned, mut whole): (VecDeque<_>, VecDeque<_>) =
            OldFile::list(log)?.into_iter().partition(|file| file.form == Form::Thinned);
        while let Some(oldest) = thinned.front()
            && ends_by(&oldest.path, cutoff)?
        {
            fs::remove_file(&oldest.path)?;
            thinned.pop_front();
        }
        let mut newest_thinned = thinned.pop_back();
        // The thinned files count as one of those that are kept, but the newest file stays whole.
        while whole.len() > (keep - usize::from(newest_thinned.is_some())).max(1)
            && let Some(oldest) = whole.pop_front()
        {
            if newest_thinned.is_some() || !ends_by(&oldest.path, cutoff)? {
                newest_thinned = Some(thin(log, &oldest, newest_thinned)?);
            }
            fs::remove_file(&oldest.path)?;
        }
        Ok(())
    }
}

impl Fields<'_> {
    fn is_login_or_change(&self) -> bool {
        match self.category {
            Some(category) => category.is_login_or_change(),
            // Release 0.1.0 wrote no category, so whatever it allowed may have been a change.
            None => self.event != "decision" || self.decision == Some("allow"),
        }
    }
}

/// Whether `file` has no record from after `cutoff`.
fn ends_by(file: &Path, cutoff: Timestamp) -> io::Result<bool> {
    for line in LinesBackwards::new(File::open(file)?)? {
        let line = line?;
        let fields = serde_json::from_slice::<Fields<'_>>(&line).ok();
        if let Some(time) = fields.and_then(|fields| fields.time.parse::<Timestamp>().ok()) {
            return Ok(time <= cutoff);
        }
    }
    Ok(true)
}

/// Adds what is kept of `source` to the `newest` thinned file or to a new one, and says which.
fn thin(log: &Path, source: &OldFile, newest: Option<OldFile>) -> io::Result<OldFile> {
    let tail = newest.as_ref().map_or(Ok(Tail::EMPTY), |file| Tail::of(&file.path))?;
    let already_done = lines_already_thinned(source, tail.last)?;
    let is_full = tail.length >= MAX_THINNED_BYTES && tail.ending == Ending::Whole;
    let (target, tail) = match newest {
        Some(file) if already_done > 0 || !is_full => (file, tail),
        _ => (OldFile::new(log, Form::Thinned, source.first), Tail::EMPTY),
    };
    let file = File::options().create(true).append(true).mode(0o600).open(&target.path)?;
    match tail.ending {
        Ending::Whole => {}
        Ending::LacksNewline => (&file).write_all(b"\n")?,
        Ending::Torn => file.set_len(tail.length)?,
    }
    let mut out = BufWriter::new(&file);
    copy_logins_and_changes(
        lines_forwards(File::open(&source.path)?).skip(already_done),
        &mut out,
    )?;
    out.flush()?;
    // The copy and its name must be on the disk before the source is deleted.
    file.sync_data()?;
    if let (0, Some(folder)) = (tail.length, log.parent()) {
        File::open(folder)?.sync_all()?;
    }
    Ok(target)
}

/// How far into `source` an attempt came that a crash or a full disk ended at `last`.
fn lines_already_thinned(source: &OldFile, last: Option<ChainPosition>) -> io::Result<usize> {
    if let Some(last) = last.filter(|last| last.seq >= source.first) {
        for (index, line) in lines_forwards(File::open(&source.path)?).enumerate() {
            if ChainedLine::parse(&line?).is_some_and(|line| line.position == last) {
                return Ok(index + 1);
            }
        }
    }
    Ok(0)
}

/// A line that has been tampered with is copied too, and no omission spans a break in the chain, so
/// that thinning hides neither.
fn copy_logins_and_changes(
    lines: impl Iterator<Item = io::Result<Vec<u8>>>,
    out: &mut impl Write,
) -> io::Result<()> {
    let mut run: Option<Omission> = None;
    for line in lines {
        let line = line?;
        let omitted = omission_of(&line);
        if let (Some(run), Some(next)) = (&mut run, &omitted)
            && run.absorb(next)
        {
            continue;
        }
        if let Some(ended) = run {
            writeln!(out, "{ended}")?;
        }
        if omitted.is_none() {
            out.write_all(line.trim_ascii_end())?;
            out.write_all(b"\n")?;
        }
        run = omitted;
    }
    run.map_or(Ok(()), |ended| writeln!(out, "{ended}"))
}

/// What would stand for `line`, unless it must be kept.
fn omission_of(line: &[u8]) -> Option<Omission> {
    let fields: Fields<'_> = serde_json::from_slice(line).ok()?;
    let line = ChainedLine::parse(line).filter(|_| !fields.is_login_or_change())?;
    line.is_intact().then(|| Omission::of(&line, fields.time))
}
