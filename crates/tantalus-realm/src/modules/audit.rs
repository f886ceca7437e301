//! `FileAuditLoginModule` and `LogAuditLoginModule`, which record logins and decide nothing.

use std::{
    fs::{self, OpenOptions},
    io::{self, Write},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    sync::Arc,
};

use async_trait::async_trait;
use tracing::Level;

use super::Built;
use crate::{Attempt, Login, LoginModule, ModuleContext, Verdict, blocking};

pub(super) fn file(context: &mut ModuleContext<'_>) -> Built {
    let configuration = context.configuration();
    let file = context.options().text("file").map(|file| configuration.path(file));
    let file = file.unwrap_or_else(|| configuration.data_dir().join("security/audit.log"));
    enabled(Audit::File(file), context)
}

pub(super) fn log(context: &mut ModuleContext<'_>) -> Built {
    let options = context.options();
    let level = options.parse("level", "trace, debug, info, warn or error")?.unwrap_or(Level::INFO);
    enabled(Audit::Log(level, options.text("logger").unwrap_or(super::LOG_AUDIT).into()), context)
}

fn enabled(audit: Audit, context: &ModuleContext<'_>) -> Built {
    let enabled = context.options().switch("enabled")?.unwrap_or(false);
    Ok(Arc::new(if enabled { audit } else { Audit::Off }))
}

enum Audit {
    Off,
    File(PathBuf),
    Log(Level, String),
}

#[async_trait]
impl LoginModule for Audit {
    async fn login(&self, _: &Attempt) -> Verdict {
        Verdict::Ignored
    }

    async fn concluded(&self, attempt: &Attempt, login: Option<&Login>) {
        let user = attempt.user().as_str().replace(tantalus_policy::is_unprintable, "\u{FFFD}");
        let from = attempt.address().map_or("local".into(), |address| address.to_string());
        // These words are Karaf's, for the sake of the filters that people have written for them.
        let lines = ["attempt", if login.is_some() { "succeeded" } else { "failed" }]
            .map(|event| format!("Authentication {event} - {user} - {from}"));
        match self {
            Self::Off => {}
            Self::Log(level, logger) => {
                lines.iter().for_each(|line| log_line(*level, logger, line))
            }
            Self::File(file) => {
                let time = jiff::Timestamp::now().strftime("%m/%d/%Y %H:%M:%S").to_string();
                let path = file.clone();
                let text = lines.map(|line| format!("{time} - {line}\n")).concat();
                if let Err(error) = blocking(move || append(&path, &text)).await {
                    tracing::error!("a login is not recorded in {}: {error}", file.display());
                }
            }
        }
    }
}

fn log_line(level: Level, logger: &str, line: &str) {
    match level {
        Level::TRACE => tracing::trace!(logger, "{line}"),
        Level::DEBUG => tracing::debug!(logger, "{line}"),
        Level::INFO => tracing::info!(logger, "{line}"),
        Level::WARN => tracing::warn!(logger, "{line}"),
        _ => tracing::error!(logger, "{line}"),
    }
}

/// The file is opened each time, so that it can be rotated.
fn append(file: &Path, text: &str) -> io::Result<()> {
    file.parent().map_or(Ok(()), fs::create_dir_all)?;
    OpenOptions::new().append(true).create(true).mode(0o600).open(file)?.write_all(text.as_bytes())
}
