//! What a Karaf prints, on its way to a user: with colours but no other terminal control, and with the
//! secrets masked for all but admins.

use tantalus_policy::printable_lines;

use crate::masking::{Masker, Masking};

/// Whether colours are passed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Colours {
    /// They are.
    Kept,
    /// They are not, since a filter reads the text.
    Dropped,
}

pub(crate) struct Filter {
    masker: Masker,
    colours: Colours,
    /// What has come since the last line end.
    held: Vec<u8>,
    /// Whether the rest of an overlong line is being dropped.
    is_in_long_line: bool,
    is_coloured: bool,
}

/// Only a whole line can be masked, so the rest of a longer one is an admin's alone.
const MAX_LINE: usize = 1 << 20;
const RESET: &str = "\x1B[0m";

impl Filter {
    pub(crate) fn new(masking: Masking, colours: Colours) -> Self {
        let held = Vec::new();
        Self {
            masker: Masker::new(masking),
            colours,
            held,
            is_in_long_line: false,
            is_coloured: false,
        }
    }

    /// What can be shown now that `bytes` have come.
    pub(crate) fn push(&mut self, bytes: &[u8]) -> String {
        let mut shown = String::new();
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let ends_line =
                piece.ends_with(b"\n") && !matches!(self.masker.masking, Masking::ValueOf(_));
            if self.is_in_long_line {
                self.is_in_long_line = !ends_line;
                continue;
            }
            self.held.extend(piece);
            if ends_line || self.held.len() > MAX_LINE {
                shown += &self.release();
                self.is_in_long_line = !ends_line && self.masker.masking != Masking::Nothing;
                shown += if self.is_in_long_line { "…\n" } else { "" };
            }
        }
        shown
    }

    /// What is left to show at the end.
    pub(crate) fn finish(mut self) -> String {
        let rest = self.release();
        if self.is_coloured { rest + RESET } else { rest }
    }

    fn release(&mut self) -> String {
        let held = std::mem::take(&mut self.held);
        let text = String::from_utf8_lossy(&held).replace("\r\n", "\n");
        let plain = without_colours(&text);
        match self.masker.masked(&plain) {
            masked if masked != plain || self.colours == Colours::Dropped => {
                printable_lines(&masked)
            }
            _ => self.with_colours(&text),
        }
    }

    fn with_colours(&mut self, text: &str) -> String {
        let mut shown = String::with_capacity(text.len());
        for (plain, codes) in pieces(text) {
            shown += &printable_lines(plain);
            if let Some(codes) = codes.filter(|codes| !hides_text(codes)) {
                shown += &format!("\x1B[{codes}m");
                self.is_coloured = !["", "0", "22", "39", "49"].contains(&codes);
            }
        }
        shown
    }
}

pub(crate) fn without_colours(text: &str) -> String {
    pieces(text).map(|(plain, _)| plain).collect()
}

/// Each run of text, with the codes of the colour that follows it.
///
/// ```text
/// colour = ESC "[" (digit | ";")* "m"
/// ```
fn pieces(mut rest: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    std::iter::from_fn(move || {
        let text = Some(std::mem::take(&mut rest)).filter(|text| !text.is_empty())?;
        for (start, _) in text.match_indices("\x1B[") {
            let after = &text[start + 2..];
            let end = after.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
            if let Some(next) = end.strip_prefix('m') {
                rest = next;
                return Some((&text[..start], Some(&after[..after.len() - end.len()])));
            }
        }
        Some((text, None))
    })
}

/// Code 8 conceals what follows, unless it is part of a colour that 38 or 48 starts.
fn hides_text(codes: &str) -> bool {
    let mut codes = codes.split(';').map(|code| code.trim_start_matches('0'));
    while let Some(code) = codes.next() {
        match code {
            "8" => return true,
            "38" | "48" => {
                let parts = if codes.next() == Some("2") { 3 } else { 1 };
                codes.nth(parts - 1);
            }
            _ => {}
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is shown of `text`, which comes a byte at a time.
    fn shown(masking: Masking, text: &str) -> String {
        let mut filter = Filter::new(masking, Colours::Kept);
        let pushed: String = text.bytes().map(|byte| filter.push(&[byte])).collect();
        pushed + &filter.finish()
    }

    #[test]
    fn colours_pass_and_other_control_is_spelt_out() {
        let text = "\x1B[1;31mé\x1B[0m\x1B[2J\x1B]0;x\x07\r\x1B[08m\x1B[38;5;8ma\r\n";
        let expected = "\x1B[1;31mé\x1B[0m\\u{1b}[2J\\u{1b}]0;x\\u{7}\\r\x1B[38;5;8ma\n\x1B[0m";
        assert_eq!(shown(Masking::Nothing, text), expected);
    }

    #[test]
    fn a_secret_is_masked_through_colours_and_over_all_its_lines() {
        let text = "   db.pass\x1B[1mword = one\nAb+c==\n\n   port = 1\n";
        assert_eq!(shown(Masking::OnlySettings, text), "   db.password = ********\n   port = 1\n");
        assert_eq!(shown(Masking::ValueOf("url".into()), "x\nhttp://a:b@c\n"), "********\n");
    }

    #[test]
    fn the_rest_of_an_overlong_line_is_not_shown_unmasked() {
        let text = format!("token = {}\nport = 1\n", "x".repeat(2 * MAX_LINE));
        assert_eq!(shown(Masking::Settings, &text), "token = ********\n…\nport = 1\n");
    }
}
