//! The names of the files that the log has been rotated into.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct OldFile {
    pub(crate) form: Form,
    /// The number of its first record, which is in its name.
    pub(crate) first: u64,
    pub(crate) path: PathBuf,
}

/// Every thinned file is older than every whole one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Form {
    /// `audit.jsonl.N.thinned` has only logins and changes.
    Thinned,
    /// `audit.jsonl.N` has every record.
    Whole,
}

const THINNED: &str = "thinned";

impl OldFile {
    pub(crate) fn new(log: &Path, form: Form, first: u64) -> Self {
        let path = log.with_added_extension(format!("{first:012}"));
        let path = match form {
            Form::Thinned => path.with_added_extension(THINNED),
            Form::Whole => path,
        };
        Self { form, first, path }
    }

    /// The old files of `log`, oldest first.
    pub(crate) fn list(log: &Path) -> io::Result<Vec<Self>> {
        let mut files = Vec::new();
        for entry in fs::read_dir(log.parent().ok_or(io::ErrorKind::InvalidInput)?)? {
            files.extend(Self::parse(log, &entry?.path()));
        }
        files.sort();
        Ok(files)
    }

    fn parse(log: &Path, path: &Path) -> Option<Self> {
        let (form, numbered) = match path.extension()? == THINNED {
            true => (Form::Thinned, Path::new(path.file_stem()?)),
            false => (Form::Whole, path),
        };
        let first = numbered.extension()?.to_str()?.parse().ok()?;
        Some(Self::new(log, form, first)).filter(|file| file.path == path)
    }
}
