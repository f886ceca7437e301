//! Persistent identifiers: the names of configurations.

use std::{borrow::Borrow, fmt, str::FromStr, sync::Arc};

/// The name of a configuration, such as `org.apache.karaf.shell`.
///
/// It is never a path: it holds no separator, no `..` and no control character, so the file that
/// it names always lies in the configuration folder.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pid(Arc<str>);

/// Text that cannot be a [`Pid`].
#[derive(Debug, thiserror::Error)]
#[error("{text:?} is not a PID: {reason}. A PID is a name, such as com.example.orders")]
pub struct InvalidPid {
    text: String,
    reason: &'static str,
}

/// Leaves room for an extension within the 255 bytes of a file name.
const MAX_LEN: usize = 240;

impl Pid {
    /// The PID as it is written.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Pid {
    type Err = InvalidPid;

    fn from_str(text: &str) -> Result<Self, InvalidPid> {
        match fault(text) {
            None => Ok(Self(text.into())),
            Some(reason) => Err(InvalidPid { text: text.into(), reason }),
        }
    }
}

/// Why `text` cannot be a PID, if it cannot.
pub(crate) fn fault(text: &str) -> Option<&'static str> {
    if text.is_empty() {
        Some("it is empty")
    } else if text.len() > MAX_LEN {
        Some("it is longer than 240 bytes")
    } else if text.contains(['/', '\\']) || text.contains("..") || text.starts_with('.') {
        Some("it looks like a path")
    } else if text.contains(char::is_control) || text.trim() != text {
        Some("it holds a control character, or a space at one end")
    } else {
        None
    }
}

impl Borrow<str> for Pid {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Pid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pid_is_never_a_path() {
        for text in
            ["", "..", "../users", "a/b", "a\\b", "/etc/passwd", ".hidden", "a\nb", "a\0", " a"]
        {
            assert!(text.parse::<Pid>().is_err(), "{text:?}");
        }
        for text in ["jmx.acl.a._.b", "org.ops4j.datasource-main", "factory~one"] {
            assert_eq!(text.parse::<Pid>().unwrap().as_str(), text);
        }
    }
}
