//! Masking the secrets in what a Karaf prints. It comes a line at a time, and a secret may have many.

use tantalus_config::{
    Secret,
    secrecy::{self, AROUND_A_KEY},
};

use crate::gogo;

/// What must not be shown.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Masking {
    Nothing,
    /// What looks like a secret.
    ByLooks,
    /// That, and the value in a line `key = value` that is a secret by its name.
    Settings,
    /// The same in a list of nothing but settings, where only another setting ends a value.
    OnlySettings,
    /// All that is printed is the value of this key.
    ValueOf(String),
}

pub(crate) struct Masker {
    pub(crate) masking: Masking,
    /// Whether the lines that come now go on with a value that was masked.
    is_in_secret: bool,
    /// How many more lines may belong to a private key that has begun.
    key_lines_left: usize,
    /// Whether the last line was left out.
    is_in_gap: bool,
}

/// An RSA key of 16,384 bits has 200 lines. Without a limit, whoever can get a key's first line into
/// the log could hide all that follows.
const MAX_KEY_LINES: usize = 256;

impl Masker {
    pub(crate) fn new(masking: Masking) -> Self {
        Self { masking, is_in_secret: false, key_lines_left: 0, is_in_gap: false }
    }

    /// What may be shown of `text`, which is the next line, or all of one key's value.
    pub(crate) fn masked(&mut self, text: &str) -> String {
        match &self.masking {
            _ if text.is_empty() => String::new(),
            Masking::ValueOf(key) if secrecy::is_secret(key, text.trim()) => {
                format!("{}\n", Secret::MASK)
            }
            Masking::Nothing | Masking::ValueOf(_) => text.into(),
            Masking::ByLooks | Masking::Settings | Masking::OnlySettings => {
                self.masked_line(&gogo::without_arguments_of_threads(text))
            }
        }
    }

    fn masked_line(&mut self, text: &str) -> String {
        let line = text.trim_end_matches('\n');
        let is_in_key = self.key_lines_left > 0;
        self.key_lines_left = match line {
            _ if leaves_a_key_open(line) => MAX_KEY_LINES,
            _ if line.contains(AROUND_A_KEY.1) => 0,
            _ => self.key_lines_left.saturating_sub(1),
        };
        if is_in_key || self.is_in_secret && !self.ends_a_value(line) {
            // Anywhere but in a list of settings, the line may have been something else.
            let is_marked = std::mem::replace(&mut self.is_in_gap, true)
                || self.masking == Masking::OnlySettings;
            return if is_marked { "" } else { "…\n" }.into();
        }
        self.is_in_gap = false;
        let is_secret = |(key, value): &(&str, &str)| {
            secrecy::is_secret(key.trim(), value.trim()) || leaves_a_key_open(value)
        };
        let setting = line.split_once('=').filter(|_| self.masking != Masking::ByLooks);
        let Some((key, value)) = setting.filter(is_secret) else {
            self.is_in_secret = false;
            return format!("{}{}", secrecy::without_secrets(line), &text[line.len()..]);
        };
        // A row of a table may hold a `=` too, and has no more lines.
        self.is_in_secret = self.masking == Masking::OnlySettings || !key.trim().contains(' ');
        let space = if value.starts_with(' ') { " " } else { "" };
        format!("{}={space}{}\n", secrecy::without_secrets(key), Secret::MASK)
    }

    fn ends_a_value(&self, line: &str) -> bool {
        starts_a_setting(line) || self.masking == Masking::Settings && starts_other_output(line)
    }
}

/// Whether a private key begins in `line` and does not end there. Its last line names it too.
fn leaves_a_key_open(line: &str) -> bool {
    let (begin, end) = AROUND_A_KEY;
    line.rsplit_once(begin).is_some_and(|(before, after)| {
        let label = before.rfind("-----").map_or("", |start| &before[start..]);
        !label.starts_with(end) && !after.contains(end)
    })
}

/// Whether `line` starts a setting or a configuration. A line of base 64 may end in `=`, and does not.
fn starts_a_setting(line: &str) -> bool {
    let is_key = |key: &str| key.contains('.') && !key.contains([' ', '"', ':']);
    line.starts_with(&"-".repeat(64))
        || line.starts_with("   ") && !line.starts_with("    ") && line.contains(" = ")
        || line.split_once('=').is_some_and(|(key, _)| is_key(key))
}

/// Whether `line` is a setting in any layout, a heading such as `Provided by :`, or a rule.
fn starts_other_output(line: &str) -> bool {
    let line = line.trim();
    line.trim_end_matches('=').contains('=')
        || line.ends_with(" =")
        || line.ends_with(':') && line.contains(' ')
        || !line.is_empty() && line.chars().all(|c| c == '-')
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &str = "-----BEGIN RSA PRIVATE KEY-----\nProc-Type: 4,ENCRYPTED\n\nhunter\nhunter==\n\
        -----END RSA PRIVATE KEY-----";

    fn shown(masking: Masking, text: &str) -> String {
        let mut masker = Masker::new(masking);
        text.split_inclusive('\n').map(|line| masker.masked(line)).collect()
    }

    #[test]
    fn no_line_of_a_private_key_is_shown_and_what_follows_it_is() {
        for masking in [Masking::ByLooks, Masking::Settings, Masking::OnlySettings] {
            for value in [KEY.into(), format!("first\n{KEY}"), format!("{KEY}{KEY}")] {
                let shown = shown(masking.clone(), &format!("   tls.pem = {value}\n   port = 1\n"));
                assert!(!shown.contains("hunter"), "{masking:?}: {shown}");
                assert!(shown.ends_with("\n   port = 1\n"), "{masking:?}: {shown}");
            }
        }
        let listed = shown(Masking::OnlySettings, &format!("   tls.pem = {KEY}\n"));
        assert_eq!(listed, "   tls.pem = ********\n");
    }

    #[test]
    fn a_thread_that_is_named_after_a_command_shows_no_argument() {
        let words = ["eve", "a ] 'hunter2' \\ pipe-"].map(String::from);
        let line = gogo::Line::command(&crate::names::Name::stock("jaas", "user-add"), &words);
        let logged = format!("INFO [pipe-{}] Added a pipe-cleaner\n", line.as_str());
        let shown = shown(Masking::ByLooks, &logged);
        assert_eq!(shown, "INFO [pipe-jaas:user-add …] Added a pipe-cleaner\n");
    }

    #[test]
    fn a_key_that_never_ends_hides_only_so_much() {
        let text = format!("PRIVATE KEY-----\n{}next\n", "x\n".repeat(MAX_KEY_LINES));
        assert_eq!(shown(Masking::ByLooks, &text), "PRIVATE KEY-----\n…\nnext\n");
    }

    #[test]
    fn a_secret_among_other_output_is_masked_over_all_its_lines() {
        for next in [" port = 1", " empty = ", "Provided by :", "----"] {
            let shown = shown(Masking::Settings, &format!(" token = a\nb\n\nc==\n{next}\nmore\n"));
            assert_eq!(shown, format!(" token = ********\n…\n{next}\nmore\n"));
        }
    }

    #[test]
    fn a_row_that_is_named_like_a_secret_hides_no_other_row() {
        let shown = shown(Masking::Settings, "Bypass (Type=Switch)\nLamp\n");
        assert_eq!(shown, "Bypass (Type=********\nLamp\n");
    }
}
