//! Which changes to a Karaf's log levels would put passwords into its log.

/// At DEBUG or TRACE, these and their children log what clients send, the gateway's login included.
pub const LOGGERS_OF_LOGINS: &[&str] =
    &["org.apache.karaf.shell", "org.apache.sshd", "org.eclipse.jetty"];

/// The name under which the table knows what [`made_verbose`] gives.
pub const VERBOSE_LOGGER: &str = "verboseLogger";

/// A stock Karaf holds `org.apache.sshd` at INFO under this key. A logger of this name takes the key
/// over, whatever its level.
const KEY_OF_SSHD: &str = "sshd";

/// The logger that may log more than INFO once `logger` is set to `level`. With none, Karaf sets the
/// root's level. DEFAULT counts, since the level that is then inherited may be any.
pub fn made_verbose<'a>(level: &str, logger: Option<&'a str>) -> Option<&'a str> {
    let logger = logger.unwrap_or("ROOT");
    let is_quiet = is_among(level, &["INFO", "WARN", "ERROR", "FATAL", "OFF"]);
    (!is_quiet || is_among(logger, &[KEY_OF_SSHD])).then_some(logger)
}

/// Whether the level of `logger` could reach one of [`LOGGERS_OF_LOGINS`]. Karaf first tries the name as
/// a regex on the loggers that it has, so a dot stands for any character, and a final `$` for none.
pub(super) fn may_see_logins(logger: &str) -> bool {
    let is_plain = |part: &str| {
        !part.is_empty() && part.chars().all(|c| c.is_ascii_alphanumeric() || "_-$".contains(c))
    };
    let is_related = |guarded: &&str| {
        let (own, guarded) = (logger.as_bytes(), guarded.as_bytes());
        let agrees = own.iter().zip(guarded).all(|(a, b)| *a == b'.' || a.eq_ignore_ascii_case(b));
        let after_the_shorter = own.get(guarded.len()).or(guarded.get(own.len()));
        agrees && after_the_shorter.is_none_or(|next| *next == b'.')
    };
    !logger.split('.').all(is_plain)
        || logger.ends_with('$')
        || is_among(logger, &["ROOT", "ALL", KEY_OF_SSHD])
        || LOGGERS_OF_LOGINS.iter().any(is_related)
}

fn is_among(text: &str, names: &[&str]) -> bool {
    names.iter().any(|name| name.eq_ignore_ascii_case(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_reserved(level: &str, logger: &str) -> bool {
        made_verbose(level, Some(logger)).is_some_and(may_see_logins)
    }

    #[test]
    fn every_name_that_could_reach_a_logger_of_logins_is_reserved() {
        for logger in [
            "org.apache.sshd",
            "org.apache.sshd.server.session.ServerSessionImpl",
            "org.apache.karaf.shell.ssh",
            "org.apache.karaf",
            "org",
            "root",
            "",
            "org.apache.s.hd",
            "o.g.apache.s.hd.common",
            "org.apache.ssh.",
            "org.apache.sshd$",
            ".*sshd",
            "org.apache.ssh[d]",
        ] {
            for level in ["TRACE", "debug", "DEFAULT"] {
                assert!(is_reserved(level, logger), "{level} {logger}");
            }
            assert!(!is_reserved("warn", logger), "{logger}");
        }
        assert!(made_verbose("DEBUG", None).is_some_and(may_see_logins));
        assert!(is_reserved("INFO", "SSHD"));
    }

    #[test]
    fn an_ordinary_logger_may_have_any_level() {
        for logger in [
            "shop",
            "or",
            "org.apache.camel",
            "org.apache.karaf.features",
            "org.apache.sshdx",
            "a.B$C",
        ] {
            assert!(!is_reserved("TRACE", logger), "{logger}");
        }
    }
}
