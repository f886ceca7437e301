//! Finding the secrets inside a text, such as the password in a URL.
//!
//! Only the secret itself is masked. The rest stays, so that nobody can hide what they did by making
//! it look secret.

use std::{borrow::Cow, ops::Range};

use super::is_secret_name;
use crate::Secret;

/// What each of our tokens starts with. 32 digits of lower-case base 32 follow.
pub const TOKEN_PREFIX: &str = "tantalus_";
const TOKEN_LENGTH: usize = TOKEN_PREFIX.len() + 32;

/// How a secret begins and ends, where it says what it is.
const ENCLOSED: [(&str, &str); 3] =
    [("ENC(", ")"), ("{CRYPT}", "{CRYPT}"), ("PRIVATE KEY-----", "-----END")];
/// The options that take `user:password`, as curl's do.
const LOGIN_OPTIONS: [&str; 3] = ["-u", "--user", "--proxy-user"];
/// How far to look for the `@` that ends a login in a URL.
const MAX_LOGIN: usize = 1024;

/// Whether `text` is one of our tokens, and nothing more.
pub fn is_token(text: &str) -> bool {
    let is_digit = |byte| matches!(byte, b'a'..=b'z' | b'2'..=b'7');
    text.len() == TOKEN_LENGTH
        && text.strip_prefix(TOKEN_PREFIX).is_some_and(|digits| digits.bytes().all(is_digit))
}

/// `text` without any of our tokens, since people do paste one where a name belongs.
pub fn without_tokens(text: &str) -> Cow<'_, str> {
    if text.len() < TOKEN_LENGTH || !text.contains(TOKEN_PREFIX) {
        return text.into();
    }
    masking(text, token_at)
}

/// `text` with each secret in it masked: `db.password=********`, `https://ada:********@host`,
/// `--token ********`.
pub fn without_secrets(text: &str) -> Cow<'_, str> {
    masking(text, |text, at| {
        let finders = [token_at, enclosed_at, in_url_at, after_name_at, after_option_at];
        finders.into_iter().find_map(|find| find(text, at))
    })
}

/// The same for one argument of a program, which `before` may say is a secret. An option's value is
/// the whole argument, whatever is in it.
pub(super) fn argument_without_secrets<'a>(before: &str, argument: &'a str) -> Cow<'a, str> {
    let option = argument.split_once('=').filter(|(name, _)| is_secret_option(name));
    let login = argument.split_once(':').filter(|_| LOGIN_OPTIONS.contains(&before));
    match (option, login) {
        _ if is_secret_option(before) => Secret::MASK.into(),
        (Some((name, _)), _) => format!("{name}={}", Secret::MASK).into(),
        (_, Some((user, _))) => format!("{user}:{}", Secret::MASK).into(),
        _ => without_secrets(argument),
    }
}

/// Masks each range that `find` gives when it is asked at each position in turn.
fn masking(text: &str, find: impl Fn(&str, usize) -> Option<Range<usize>>) -> Cow<'_, str> {
    let (mut shown, mut copied) = (String::new(), 0);
    for (at, _) in text.char_indices() {
        if at >= copied
            && let Some(secret) = find(text, at).filter(|secret| !secret.is_empty())
        {
            shown.extend([&text[copied..secret.start], Secret::MASK]);
            copied = secret.end;
        }
    }
    if copied == 0 { text.into() } else { (shown + &text[copied..]).into() }
}

fn token_at(text: &str, at: usize) -> Option<Range<usize>> {
    let range = at..at + TOKEN_LENGTH;
    is_token(text.get(range.clone())?).then_some(range)
}

fn enclosed_at(text: &str, at: usize) -> Option<Range<usize>> {
    let (open, close) = ENCLOSED.iter().find(|(open, _)| text[at..].starts_with(open))?;
    let start = at + open.len();
    Some(start..text[start..].find(close).map_or(text.len(), |length| start + length))
}

/// The password in `scheme://user:password@host`, or in Oracle's `:thin:user/password@host`.
fn in_url_at(text: &str, at: usize) -> Option<Range<usize>> {
    let marks = [("://", ':'), (":thin:", '/'), (":oci:", '/')];
    let (mark, separator) = marks.into_iter().find(|(mark, _)| text[at..].starts_with(mark))?;
    let start = at + mark.len();
    let url = &text[start..text.floor_char_boundary(start + MAX_LOGIN)];
    let url = url.split(char::is_whitespace).next()?;
    // A password may hold `/` and `@`, so it ends at the last `@` before the path.
    let first = url.find('@')?;
    let path = url[first..].find(['/', '?']).map_or(url.len(), |length| first + length);
    let login = &url[..url[..path].rfind('@')?];
    let (user, password) = login.split_once(separator)?;
    let is_port = |port: &str| port.bytes().all(|byte| byte.is_ascii_digit());
    let is_an_address = user.contains(['/', '['])
        || password.split_once(['/', '?']).is_some_and(|(port, _)| is_port(port));
    (!is_an_address).then(|| start + user.len() + 1..start + login.len())
}

/// The value in `password=x`, `password = x`, `"password": "x"` or `Authorization: Basic x`.
fn after_name_at(text: &str, at: usize) -> Option<Range<usize>> {
    let after = text[at..].strip_prefix(['=', ':'])?;
    let before = text[..at].trim_end_matches([' ', '"', '\'']);
    let is_in_a_name = |c: char| c.is_alphanumeric() || "._-".contains(c);
    let outside = before.trim_end_matches(is_in_a_name);
    let is_colon = text[at..].starts_with(':');
    let is_a_host = is_colon && outside.ends_with(['/', '@']);
    if is_a_host || !is_secret_name(&before[outside.len()..]) {
        return None;
    }
    // In `password= next`, the password is empty.
    let is_spaced = is_colon || before.len() < at;
    let value = if is_spaced { after.trim_start_matches(' ') } else { after };
    let value = ["Basic ", "Bearer "].iter().find_map(|it| value.strip_prefix(it)).unwrap_or(value);
    Some(value_from(text, text.len() - value.len()))
}

/// The word after `--password` or `Bearer`, or the password after `--user ada:`.
fn after_option_at(text: &str, at: usize) -> Option<Range<usize>> {
    let after = text[at..].strip_prefix(' ')?;
    let word = text[..at].rsplit(' ').next().filter(|word| !word.is_empty())?;
    let value = value_from(text, text.len() - after.trim_start_matches(' ').len());
    if is_secret_option(word) || word.ends_with("Bearer") {
        return Some(value);
    }
    let colon = LOGIN_OPTIONS.contains(&word).then(|| text[value.clone()].find(':'))??;
    Some(value.start + colon + 1..value.end)
}

/// The quoted text that starts at `start`, or else the word, as a shell would end it.
fn value_from(text: &str, start: usize) -> Range<usize> {
    let until =
        |start: usize, length: Option<usize>| start..length.map_or(text.len(), |it| start + it);
    match text[start..].chars().next() {
        Some(quote @ ('"' | '\'')) => until(start + 1, text[start + 1..].find(quote)),
        _ if text[start..].starts_with("ENC(") => enclosed_at(text, start).unwrap_or_default(),
        _ => {
            until(start, text[start..].find(|c: char| c.is_whitespace() || "&;|()<>`".contains(c)))
        }
    }
}

fn is_secret_option(word: &str) -> bool {
    let is_in_a_name = |c: char| c.is_alphanumeric() || "._-".contains(c);
    word.starts_with('-') && word.chars().all(is_in_a_name) && is_secret_name(word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_secret_part_of_a_text_is_masked() {
        for (text, shown) in [
            ("(db.password=hunter2)", "(db.password=#)"),
            ("https://ada:hunter2@host:8/a?pwd=é&b=1", "https://ada:#@host:8/a?pwd=#&b=1"),
            ("redis://:p@ss@cache/0", "redis://:#@cache/0"),
            ("amqp://ada:p/a@ss@queue/v", "amqp://ada:#@queue/v"),
            ("jdbc:oracle:thin:scott/tiger@db:1521", "jdbc:oracle:thin:scott/#@db:1521"),
            ("token=x;rm a", "token=#;rm a"),
            ("tool --api-key  'a b' -v", "tool --api-key  '#' -v"),
            ("curl -u ada:lovelace host", "curl -u ada:# host"),
            (r#"{"user": "ada", "password": "a b"}"#, r##"{"user": "ada", "password": "#"}"##),
            ("Authorization: Basic YTpi", "Authorization: Basic #"),
            ("x=ENC(abc) secret = ENC(def)", "x=ENC(#) secret = ENC(#)"),
        ] {
            assert_eq!(without_secrets(text), shown.replace('#', Secret::MASK));
        }
        for text in ["ops:x@corp http://host:80/a@b", "ssh://pass.example:22/a", "passwd root"] {
            assert_eq!(without_secrets(text), text);
        }
    }

    #[test]
    fn an_option_that_names_a_secret_hides_its_whole_value() {
        assert_eq!(argument_without_secrets("--password", "a b;c"), Secret::MASK);
        assert_eq!(argument_without_secrets("", "-Ddb.pwd=a b;c"), "-Ddb.pwd=********");
        assert_eq!(argument_without_secrets("--password=x", "next"), "next");
    }
}
