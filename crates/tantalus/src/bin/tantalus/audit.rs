//! `tantalus audit`.

use std::io::{self, Write};

use tantalus_config::Configuration;
use tantalus_policy::printable_lines;
use tantalus_runtime::{printable, verify_audit_log};

use crate::{Answer, Outcome, folder::Folder};

#[derive(clap::Subcommand)]
pub(crate) enum Audit {
    /// Check that no record has been changed, removed or added
    Verify {
        #[command(flatten)]
        folder: Folder,
        /// A hash, noted earlier, that some record must still have
        #[arg(long, value_name = "HASH")]
        expect: Vec<String>,
    },
}

impl Audit {
    pub(crate) fn run(self) -> Outcome {
        let Self::Verify { folder, expect } = self;
        // A fault in some other file must not keep anyone from the log.
        let etc = folder.in_force().or_else(|fault| {
            writeln!(io::stderr(), "warning: {}", printable_lines(&fault.to_string()))
                .map(|()| folder.etc())
        })?;
        let (configuration, faults) = Configuration::load_what_reads(&etc)?;
        for fault in faults {
            writeln!(io::stderr(), "warning: {fault}")?;
        }
        let report = verify_audit_log(&configuration, &expect)?;
        let mut out = io::stdout();
        for problem in report.breaks.iter() {
            writeln!(out, "{}: {}", problem.location(), printable(problem.message()))?;
        }
        if let Some(line) = &report.torn {
            writeln!(out, "{line}: the last line is torn, as by a crash. It is not counted.")?;
        }
        if !report.breaks.is_empty() {
            writeln!(out, "The chain is broken.")?;
            return Ok(Answer::No);
        }
        writeln!(out, "The chain is intact: {} records.", report.records)?;
        if report.first > 1 {
            writeln!(out, "The files before record {} are no longer there.", report.first)?;
        }
        if report.omitted > 0 {
            writeln!(
                out,
                "Up to record {} only logins and changes are kept: {} others are no longer there.",
                report.thinned_through, report.omitted
            )?;
        }
        if let Some((number, hash)) = report.last {
            writeln!(out, "The last is record {number}, with the hash {hash}")?;
        }
        Ok(Answer::Yes)
    }
}
