//! Telling a secret by its looks.

use tantalus_config::Secret;

use crate::login::tokens;

/// Whether `value`, as that of `key`, is kept from logs and from all but admins.
pub fn is_secret(key: &str, value: &str) -> bool {
    Secret::is_named_by(key) || holds_account(key) || looks_secret(value)
}

/// `text` with any token masked, the value in `password=value`, and the password in a URL. The rest
/// stays, so that nobody can hide what they did by making it look secret.
pub fn without_secrets(text: &str) -> String {
    let text = tokens::masked(text);
    let (mut shown, mut rest) = (String::new(), &*text);
    while let Some(at) = rest.find(['=', ':']) {
        let (before, after) = (&rest[..at], &rest[at + 1..]);
        let end = |ends: &str| after.find(|c: char| c.is_whitespace() || ends.contains(c));
        let length = match rest.as_bytes()[at] {
            b'=' if ends_by_naming_one(before) => end("&;|()<>`").unwrap_or(after.len()),
            b':' if before.starts_with("//") && shown.ends_with(':') => {
                end("@/;|`").filter(|&end| after[end..].starts_with('@')).unwrap_or(0)
            }
            _ => 0,
        };
        shown.extend([&rest[..=at], if length > 0 { Secret::MASK } else { "" }]);
        rest = &after[length..];
    }
    shown + rest
}

/// `user.NAME` is how a configuration holds an account, but for the names that Java and LDAP use.
fn holds_account(key: &str) -> bool {
    const SETTINGS: [&str; 9] = [
        "base.dn",
        "country",
        "dir",
        "filter",
        "home",
        "language",
        "name",
        "search.subtree",
        "timezone",
    ];
    key.strip_prefix("user.").is_some_and(|name| !SETTINGS.contains(&name))
}

/// Whether a value gives a secret away whatever its key: `password=` in a connection string, a
/// user in a URL, a secret's placeholder with its default, ciphertext, a private key or a token.
fn looks_secret(value: &str) -> bool {
    let names_one = value.match_indices(['=', ':']).any(|(at, _)| ends_by_naming_one(&value[..at]));
    let has_login = value.split_once('@').is_some_and(|(before, _)| before.contains(':'));
    names_one
        || has_login
        || tokens::masked(value) != value
        || ["ENC(", "{CRYPT}", "PRIVATE KEY", "Bearer "].iter().any(|mark| value.contains(mark))
}

fn ends_by_naming_one(text: &str) -> bool {
    let is_name = |c: char| c.is_alphanumeric() || "._-".contains(c);
    let text = text.trim_end_matches([' ', '"', '\'']);
    Secret::is_named_by(text.rsplit(|c| !is_name(c)).next().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_secret_part_of_a_word_is_masked() {
        for (text, shown) in [
            ("(db.password=hunter2)", "(db.password=********)"),
            (
                "https://ada:hunter2@host:8/a?pwd=é&b=1",
                "https://ada:********@host:8/a?pwd=********&b=1",
            ),
            ("token=x;rm a # :@", "token=********;rm a # :@"),
            ("ops:x@corp http://host:80/a@b", "ops:x@corp http://host:80/a@b"),
        ] {
            assert_eq!(without_secrets(text), shown);
        }
        assert!(is_secret("user.ada", "pw,admin") && !is_secret("user.filter", "(cn=%u)"));
    }
}
