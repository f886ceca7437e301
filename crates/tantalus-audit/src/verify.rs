//! Checking the chain.

use std::{
    collections::HashMap,
    fs::{self, File},
    io,
    os::unix::fs::MetadataExt,
    path::Path,
};

use tantalus_config::Configuration;
use tantalus_policy::{Location, Problems};

use crate::{
    Settings,
    chain::{ChainPosition, ChainedLine, MAX_READ_LINE},
    old_files::{Form, OldFile},
    read::lines_forwards,
};

/// What [`verify_audit_log`] found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AuditReport {
    /// How many records there are.
    pub records: u64,
    /// The number of the oldest. It is above 1 once old files have been removed.
    pub first: u64,
    /// The number of the last record that the thinned files reach to, or 0. Up to it, only logins
    /// and changes are kept.
    pub thinned_through: u64,
    /// How many records the thinned files leave out.
    pub omitted: u64,
    /// The number and hash of the newest. Kept elsewhere, the hash later shows that the log has
    /// not been cut back or rewritten.
    pub last: Option<(u64, String)>,
    /// A last line that a crash cut short. It is no sign of tampering.
    pub torn: Option<Location>,
    /// The signs of tampering, the first hundred at most.
    pub breaks: Problems,
}

const MAX_BREAKS: usize = 100;
const MAX_OPENED_EARLY: usize = 256;
const MAX_ATTEMPTS: usize = 10;

/// Follows the chain through the configured log and its old files, which may be in use. Each of
/// `anchors` is a hash that some record must have. It blocks, and writes nothing.
pub fn verify_audit_log(
    configuration: &Configuration,
    anchors: &[String],
) -> Result<AuditReport, Problems> {
    let log = Settings::read(configuration)?.file.ok_or_else(|| {
        let setting = configuration.settings("tantalus.audit").location("file");
        setting.problem("no audit log is kept", "name a file here")
    })?;
    let real_path = fs::canonicalize(&log).unwrap_or_else(|_| log.clone());
    let mut verifier = Verifier::run(&real_path, anchors).map_err(|error| {
        let fix = "run this as the server's user, with the server's --etc and -D options";
        Location::new(&*log).problem(format!("the audit log cannot be read: {error}"), fix)
    })?;
    for anchor in std::mem::take(&mut verifier.anchors) {
        verifier.broken(&Location::new(&*log), format!("no record has the hash {anchor}"));
    }
    let last = verifier.last.map(|last| (last.seq, String::from_utf8_lossy(&last.hash).into()));
    Ok(AuditReport { last, ..verifier.report })
}

struct Verifier {
    report: AuditReport,
    last: Option<ChainPosition>,
    /// Those that no record has had so far.
    anchors: Vec<String>,
}

impl Verifier {
    /// A server that rotates the log meanwhile can make it look broken, so then it is read again.
    fn run(log: &Path, anchors: &[String]) -> io::Result<Self> {
        let mut attempts = 0;
        loop {
            let files = OldFile::list(log)?;
            let mut this =
                Self { report: AuditReport::default(), last: None, anchors: anchors.to_vec() };
            let outcome = this.check_all_files(log);
            attempts += 1;
            let is_intact = outcome.is_ok() && this.report.breaks.is_empty();
            if is_intact || attempts == MAX_ATTEMPTS || OldFile::list(log)? == files {
                return outcome.map(|()| this);
            }
        }
    }

    fn check_all_files(&mut self, log: &Path) -> io::Result<()> {
        // Opened first: if it is rotated meanwhile, it is met among the old files.
        let current = File::open(log);
        let old = OldFile::list(log)?;
        let current = match current {
            Err(error) if error.kind() == io::ErrorKind::NotFound && !old.is_empty() => None,
            current => Some(current?),
        };
        let metadata = current.as_ref().map(File::metadata).transpose()?;
        if metadata.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return Err(io::Error::other("it is not a regular file"));
        }
        // The oldest whole files may be deleted before the thinned ones have been read.
        let at_risk = old.iter().filter(|file| file.form == Form::Whole).take(MAX_OPENED_EARLY);
        let opened = at_risk.map(|file| Ok((file.path.clone(), File::open(&file.path)?)));
        let mut opened: HashMap<_, _> = opened.collect::<io::Result<_>>()?;
        for OldFile { form, first, path } in old {
            let file = opened.remove(&path).map_or_else(|| File::open(&path), Ok)?;
            if Some(file.metadata()?.ino()) == metadata.as_ref().map(MetadataExt::ino) {
                break;
            }
            self.check_file(&path, file, form, first)?;
        }
        current.map_or(Ok(()), |file| self.check_file(log, file, Form::Whole, 1))
    }

    /// `first` is the number that its first record must have, if nothing came before.
    fn check_file(&mut self, path: &Path, file: File, form: Form, first: u64) -> io::Result<()> {
        let location = Location::new(path);
        for (number, line) in (1..u32::MAX).zip(lines_forwards(file)) {
            let line = line?;
            let location = location.at(number);
            if let Some(torn) = self.report.torn.take() {
                self.broken(&torn, "this line is cut short, and is not the last");
            }
            let is_at_the_end = !line.ends_with(b"\n") && (line.len() as u64) < MAX_READ_LINE;
            let text = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
            // A crash leaves the start of a record, and never a whole JSON value.
            let is_torn =
                || is_at_the_end && serde_json::from_slice::<serde_json::Value>(text).is_err();
            match (ChainedLine::parse(text), form) {
                (Some(line), Form::Whole) if self.was_in_a_thinned_file(&line) => {}
                (Some(line), _) => self.check_line(&location, &line, form, first),
                (None, _) if text.trim_ascii().is_empty() => {}
                // The file that it was being copied from is still there, and is checked next.
                (None, Form::Thinned) if is_torn() => {}
                (None, Form::Whole) if is_torn() => self.report.torn = Some(location),
                (None, _) => self.broken(&location, "this line is no record of the chain"),
            }
            if is_at_the_end {
                break;
            }
        }
        Ok(())
    }

    /// While a file is being thinned, its first records are in two places.
    fn was_in_a_thinned_file(&self, line: &ChainedLine<'_>) -> bool {
        let through = self.report.thinned_through;
        self.last.is_some_and(|last| last.seq == through) && line.position.seq <= through
    }

    fn check_line(&mut self, location: &Location, line: &ChainedLine<'_>, form: Form, first: u64) {
        let omitted = line.omitted().filter(|_| form == Form::Thinned);
        let seq = line.position.seq.wrapping_sub(omitted.map_or(0, |count| count - 1));
        let expected = self.last.map_or(first, |last| last.seq.wrapping_add(1));
        let before = self.last.or((first == 1).then_some(ChainPosition::START));
        if omitted.is_none() && !line.is_intact() {
            self.broken(location, "this record has been changed");
        } else if seq != expected {
            self.broken(location, format!("record {seq} stands where record {expected} should"));
        } else if before.is_some_and(|before| before.hash != line.prev) {
            self.broken(location, "this record does not follow from the one before it");
        }
        if self.last.replace(line.position).is_none() {
            self.report.first = seq;
        }
        if form == Form::Thinned {
            self.report.thinned_through = line.position.seq;
        }
        if let Some(count) = omitted {
            self.report.omitted = self.report.omitted.saturating_add(count);
        } else {
            self.report.records += 1;
            let hash = &line.position.hash;
            self.anchors.retain(|anchor| !anchor.as_bytes().eq_ignore_ascii_case(hash));
        }
    }

    fn broken(&mut self, line: &Location, message: impl Into<String>) {
        if self.report.breaks.len() < MAX_BREAKS {
            let problem = line.problem(message, "compare the log with a copy kept elsewhere");
            self.report.breaks.push(problem);
        }
    }
}
