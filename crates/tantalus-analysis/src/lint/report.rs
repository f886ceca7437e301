//! Findings as text, as JSON lines and as SARIF.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};
use tantalus_policy::analysis::{Finding, Severity};
use tantalus_runtime::printable;

use super::{codes, source::Sources};
use crate::text;

/// What lint found, by file and line. It displays as text for a terminal, and holds no secret.
#[derive(Clone, Debug)]
pub struct Report {
    /// Each with its line's text, where that can be shown.
    findings: Vec<(Finding, Option<String>)>,
    waived: usize,
    etc: PathBuf,
}

impl Report {
    /// The findings that are not waived.
    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().map(|(finding, _)| finding)
    }

    /// Whether there is no warning and no error.
    pub fn is_clean(&self) -> bool {
        self.findings().all(|finding| finding.severity() == Severity::Note)
    }

    /// One object a line. A finding about a whole file is given its first line.
    pub fn to_json_lines(&self) -> String {
        let line = |(finding, source): &(Finding, Option<String>)| {
            let (problem, location) = (finding.problem(), finding.problem().location());
            let json = json!({
                "file": text::path(location.file()),
                "line": location.line().unwrap_or(1),
                "severity": finding.severity().as_str(),
                "code": finding.code().name(),
                "message": text::within(&self.etc, problem.message()),
                "fix": text::within(&self.etc, problem.fix()),
                "source": source,
            });
            text::json_line(&json)
        };
        self.findings.iter().map(line).collect()
    }

    /// A SARIF 2.1.0 log.
    pub fn to_sarif(&self) -> Value {
        let rules = codes::all().map(|code| {
            json!({
                "id": code.name(),
                "shortDescription": { "text": code.summary() },
                "defaultConfiguration": { "level": code.severity().as_str() },
            })
        });
        let results = self.findings().map(|finding| {
            let (problem, location) = (finding.problem(), finding.problem().location());
            let message =
                text::within(&self.etc, &format!("{}. Fix: {}", problem.message(), problem.fix()));
            json!({
                "ruleId": finding.code().name(),
                "level": finding.severity().as_str(),
                "message": { "text": message },
                "locations": [{ "physicalLocation": {
                    "artifactLocation": { "uri": uri(&text::path(location.file())) },
                    "region": { "startLine": location.line().unwrap_or(1) },
                }}],
            })
        });
        let driver = json!({ "name": "tantalus", "version": env!("CARGO_PKG_VERSION"), "rules": rules.collect::<Vec<_>>() });
        json!({
            "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
            "version": "2.1.0",
            "runs": [{ "tool": { "driver": driver }, "results": results.collect::<Vec<_>>() }],
        })
    }

    pub(super) fn new(
        mut findings: Vec<Finding>,
        waived: usize,
        sources: &Sources<'_>,
        etc: &Path,
    ) -> Self {
        let key = |finding: &Finding| {
            (
                finding.problem().location().clone(),
                finding.code().name(),
                finding.problem().message().to_owned(),
            )
        };
        findings.sort_by_cached_key(key);
        findings.dedup();
        let findings = findings.into_iter().map(|finding| {
            let source = sources.shown(&finding);
            (finding, source)
        });
        Self { findings: findings.collect(), waived, etc: etc.into() }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (finding, source) in &self.findings {
            let (problem, location) = (finding.problem(), finding.problem().location());
            let line = location.line().map(|line| format!(":{line}")).unwrap_or_default();
            let file = printable(&text::path(location.file()));
            writeln!(f, "{file}{line}: {}[{}]", finding.severity(), finding.code().name())?;
            source.iter().try_for_each(|source| {
                writeln!(f, "  | {}", printable(&source.replace('\t', " ")))
            })?;
            writeln!(f, "  {}", text::within(&self.etc, problem.message()))?;
            writeln!(f, "  fix: {}\n", text::within(&self.etc, problem.fix()))?;
        }
        let counts = [Severity::Error, Severity::Warning, Severity::Note].into_iter().filter_map(
            |severity| {
                let count =
                    self.findings().filter(|finding| finding.severity() == severity).count();
                (count > 0).then(|| text::count(count, severity.as_str()))
            },
        );
        let counts: Vec<_> =
            counts.chain((self.waived > 0).then(|| format!("{} waived", self.waived))).collect();
        if self.findings.is_empty() { Ok(()) } else { writeln!(f, "{}.", counts.join(", ")) }
    }
}

fn uri(path: &str) -> String {
    let escape = |byte: u8| match byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
        true => char::from(byte).into(),
        false => format!("%{byte:02X}"),
    };
    format!(
        "{}{}",
        if path.starts_with('/') { "file://" } else { "" },
        path.bytes().map(escape).collect::<String>()
    )
}
