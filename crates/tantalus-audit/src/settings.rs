//! `tantalus.audit.cfg`.

use std::{
    num::NonZero,
    path::{Path, PathBuf},
    str::FromStr,
};

use jiff::SignedDuration;
use tantalus_config::Configuration;
use tantalus_policy::Problems;

use crate::{file::Rotation, retention::Retention, syslog::Target};

/// Where records go, how many, and for how long.
pub struct Settings {
    pub(crate) file: Option<PathBuf>,
    pub(crate) rotation: Rotation,
    pub(crate) daily_bytes: Option<NonZero<u64>>,
    pub(crate) syslog: Option<Target>,
    reads: ReadRecords,
}

/// How the allowed reads of one request are recorded.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadRecords {
    /// One record counts them all.
    Counted,
    /// Each has its own.
    Each,
}

tantalus_config::declare_settings!(
    "tantalus.audit",
    ["dailyBytes", "file", "keep", "maxBytes", "minDays", "reads", "syslog"]
);

impl Settings {
    /// Reads the PID `tantalus.audit`.
    pub fn read(configuration: &Configuration) -> Result<Self, Problems> {
        let settings = configuration.settings("tantalus.audit");
        let file = match settings.text("file").as_deref() {
            Some("none") => None,
            Some(file) => Some(configuration.path(file)),
            None => Some(configuration.data_dir().join("audit.jsonl")),
        };
        let max_bytes = settings.parse("maxBytes", "the size at which a new file is begun")?;
        let keep = settings.parse("keep", "how many old files to keep, or 0 for all")?;
        let min_days: Option<u32> =
            settings.parse("minDays", "for how many days logins and changes are kept at least")?;
        let daily_bytes = settings
            .parse("dailyBytes", "what one account may write in a day, or 0 for no limit")?;
        let retention = Retention {
            keep: NonZero::new(keep.unwrap_or(16)),
            min_age: SignedDuration::from_hours(24 * i64::from(min_days.unwrap_or(30))),
        };
        Ok(Self {
            file,
            rotation: Rotation { max_bytes: max_bytes.map_or(64 << 20, NonZero::get), retention },
            daily_bytes: NonZero::new(daily_bytes.unwrap_or(16 << 20)),
            syslog: settings.parse("syslog", "unix:/dev/log, udp://host:514 or tcp://host:514")?,
            reads: settings.parse("reads", "counted or each")?.unwrap_or(ReadRecords::Counted),
        })
    }

    /// The log's file, if one is kept. The names of its old files begin with this one.
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// How the allowed reads of one request are recorded.
    #[doc(hidden)]
    pub fn reads(&self) -> ReadRecords {
        self.reads
    }
}

impl FromStr for ReadRecords {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "counted" => Ok(Self::Counted),
            "each" => Ok(Self::Each),
            _ => Err("there is no such way to record reads"),
        }
    }
}
