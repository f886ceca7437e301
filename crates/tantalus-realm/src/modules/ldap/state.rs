//! Whether a directory has disabled an account. It says so only when asked for a bind, which a
//! key, a token, a certificate and an open login never make.

use jiff::{Timestamp, civil::DateTime, tz::TimeZone};

/// The attributes that say so. Some are operational, and come only when asked for by name.
pub(super) const ATTRIBUTES: [&str; 7] = [
    "userAccountControl",
    "msDS-UserAccountDisabled",
    "accountExpires",
    "nsAccountLock",
    "pwdAccountLockedTime",
    "pwdStartTime",
    "pwdEndTime",
];

/// Why `attribute`, one of [`ATTRIBUTES`], bars its account at `now`, if it does.
pub(super) fn bar(attribute: &str, value: &str, now: Timestamp) -> Option<&'static str> {
    const DISABLED_FLAG: i64 = 2;
    /// Windows counts in tenths of a microsecond from 1601.
    const SECONDS_TO_1970: i64 = 11_644_473_600;
    let number = value.parse::<i64>().ok();
    let (is_barred, reason) = match attribute {
        "userAccountControl" => (number? & DISABLED_FLAG != 0, "the account is disabled"),
        "msDS-UserAccountDisabled" | "nsAccountLock" => {
            (value.eq_ignore_ascii_case("true"), "the account is disabled")
        }
        "accountExpires" => (
            number? > 0 && number? / 10_000_000 - SECONDS_TO_1970 <= now.as_second(),
            "the account has expired",
        ),
        "pwdAccountLockedTime" => (true, "the account is locked"),
        "pwdStartTime" => (now < time(value)?, "the account is not yet valid"),
        "pwdEndTime" => (time(value)? <= now, "the account has expired"),
        _ => return None,
    };
    is_barred.then_some(reason)
}

/// `time = year month day hour (minute second?)? fraction? ("Z" | offset)`
fn time(text: &str) -> Option<Timestamp> {
    let digits: String = text.chars().take_while(char::is_ascii_digit).collect();
    let local = DateTime::strptime("%Y%m%d%H%M%S", format!("{digits:0<14}")).ok()?;
    let offset = text.find(['+', '-']).and_then(|at| format!("{:0<5}", &text[at..]).parse().ok());
    let offset: i64 = offset.unwrap_or(0);
    let seconds = TimeZone::UTC.to_timestamp(local).ok()?.as_second();
    Timestamp::from_second(seconds - offset / 100 * 3600 - offset % 100 * 60).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_account_is_barred_from_the_moment_that_it_ends() {
        let now: Timestamp = "2030-01-01T12:00:00Z".parse().unwrap();
        let windows = |seconds: i64| ((seconds + 11_644_473_600) * 10_000_000).to_string();
        for (attribute, value, is_barred) in [
            ("userAccountControl", "512", false),
            ("userAccountControl", "66050", true),
            ("accountExpires", "0", false),
            ("accountExpires", "9223372036854775807", false),
            ("accountExpires", &windows(now.as_second() + 1), false),
            ("accountExpires", &windows(now.as_second()), true),
            ("pwdEndTime", "20300101120001Z", false),
            ("pwdEndTime", "203001011300+0100", true),
            ("pwdStartTime", "20300101120001.5Z", true),
            ("nsAccountLock", "false", false),
        ] {
            assert_eq!(bar(attribute, value, now).is_some(), is_barred, "{attribute}: {value}");
        }
    }
}
