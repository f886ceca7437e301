//! The text and cursor of the full-screen editor.

use std::fmt::Write;

use unicode_width::UnicodeWidthChar;

use crate::{keyboard::Key, tty::Size};

/// A text being edited. Its line ends are kept as they came.
pub(crate) struct Page {
    lines: Vec<Vec<char>>,
    newline: &'static str,
    row: usize,
    column: usize,
    top: usize,
}

/// What a key asks of the editor's owner.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Request {
    Save,
    Leave,
}

impl Page {
    pub(crate) fn new(text: &str) -> Self {
        let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
        let lines = text.split(newline).map(|line| line.chars().collect()).collect();
        Self { lines, newline, row: 0, column: 0, top: 0 }
    }

    pub(crate) fn text(&self) -> String {
        self.lines.iter().map(String::from_iter).collect::<Vec<_>>().join(self.newline)
    }

    pub(crate) fn press(&mut self, key: Key, size: Size) -> Option<Request> {
        let row = self.row;
        let column = self.column;
        let length = self.lines[row].len();
        let last = self.lines.len() - 1;
        (self.row, self.column) = match key {
            Key::Control('s' | 'o') => return Some(Request::Save),
            Key::Control('x' | 'c') => return Some(Request::Leave),
            Key::Char(c) => self.insert(c),
            Key::Tab => self.insert('\t'),
            Key::Enter => {
                let rest = self.lines[row].split_off(column);
                self.lines.insert(row + 1, rest);
                (row + 1, 0)
            }
            Key::Backspace if column > 0 => self.delete(row, column - 1),
            Key::Backspace if row > 0 => self.delete(row - 1, self.lines[row - 1].len()),
            Key::Delete | Key::Control('d') => self.delete(row, column),
            Key::Control('k') => {
                self.lines[row].clear();
                self.delete(row, 0)
            }
            Key::Left => (row, column.saturating_sub(1)),
            Key::Right => (row, column + 1),
            Key::Home | Key::Control('a') => (row, 0),
            Key::End | Key::Control('e') => (row, length),
            Key::Up => (row.saturating_sub(1), column),
            Key::Down => ((row + 1).min(last), column),
            Key::PageUp => (row.saturating_sub(size.rows), column),
            Key::PageDown => ((row + size.rows).min(last), column),
            _ => (row, column),
        };
        self.column = self.column.min(self.lines[self.row].len());
        None
    }

    /// The whole screen: as many lines as fit around the cursor, then `status`.
    pub(crate) fn draw(&mut self, size: Size, status: &str) -> String {
        let rows = size.rows - 1;
        self.top = self.top.clamp((self.row + 1).saturating_sub(rows), self.row);
        let before = &self.lines[self.row][..self.column];
        let (fitting, cursor) = fit(before.iter().rev().copied(), size.columns - 1);
        let left = self.column - fitting.chars().count();

        let mut screen = String::from("\x1B[H");
        for row in self.top..self.top + rows {
            let line = self.lines.get(row).into_iter().flatten().skip(left).copied();
            let _ = writeln!(screen, "{}\x1B[K", fit(line, size.columns - 1).0);
        }
        let status = fit(status.chars(), size.columns - 1).0;
        screen
            + &format!(
                "\x1B[7m{status}\x1B[m\x1B[K\x1B[{};{}H",
                self.row - self.top + 1,
                cursor + 1
            )
    }

    fn insert(&mut self, c: char) -> (usize, usize) {
        self.lines[self.row].insert(self.column, c);
        (self.row, self.column + 1)
    }

    /// Deletes a character, or at a line's end joins the next line to it.
    fn delete(&mut self, row: usize, column: usize) -> (usize, usize) {
        if column < self.lines[row].len() {
            self.lines[row].remove(column);
        } else if row + 1 < self.lines.len() {
            let next = self.lines.remove(row + 1);
            self.lines[row].extend(next);
        }
        (row, column)
    }
}

/// As many characters as fit, with control characters made harmless, and their width.
fn fit(chars: impl Iterator<Item = char>, columns: usize) -> (String, usize) {
    let mut text = String::new();
    let mut width = 0;
    for c in chars.map(|c| {
        if c == '\t' {
            ' '
        } else if tantalus_policy::is_unprintable(c) {
            '?'
        } else {
            c
        }
    }) {
        let wider = width + c.width().unwrap_or(0);
        if wider > columns {
            break;
        }
        text.push(c);
        width = wider;
    }
    (text, width)
}
