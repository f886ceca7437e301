//! The server's own log, on standard error.

use std::io::{self, Write};

use tantalus_policy::printable_lines;
use tracing::Level;
use tracing_subscriber::{filter::Targets, prelude::*};

/// Only our own crates log, since a library may print what it was sent. `TANTALUS_LOG` names
/// another level than `default`.
pub(crate) fn start(default: Level) {
    let level =
        std::env::var("TANTALUS_LOG").ok().and_then(|level| level.parse().ok()).unwrap_or(default);
    let lines = tracing_subscriber::fmt::layer().with_writer(|| PrintableStderr).with_target(false);
    let ours = Targets::new().with_target("tantalus", level);
    let _ =
        tracing_subscriber::registry().with(lines.log_internal_errors(false)).with(ours).try_init();
}

/// It is given one whole entry at a time.
struct PrintableStderr;

impl Write for PrintableStderr {
    /// An entry's later lines are indented, so that none can pass for an entry of its own.
    fn write(&mut self, entry: &[u8]) -> io::Result<usize> {
        let mut text = String::new();
        for line in printable_lines(&String::from_utf8_lossy(entry)).lines() {
            let indent = if text.is_empty() || line.starts_with(' ') { "" } else { "  " };
            text.extend([indent, line, "\n"]);
        }
        io::stderr().write_all(text.as_bytes()).map(|()| entry.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}
