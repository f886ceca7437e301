//! Reading one line from a terminal, with history and completion.

mod page;

use std::io;

pub(crate) use page::{Page, Request};
use tantalus_runtime::Output;
use unicode_width::UnicodeWidthChar;

use crate::{
    keyboard::{Key, Keyboard, MAX_LINE},
    tty::Screen,
};

/// How a line ended.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Entered {
    Line(String),
    /// Tab: the caller completes the line, and reads on.
    Tab,
    /// Ctrl-C.
    Cancelled,
    /// Ctrl-D on an empty line, or the end of the input.
    End,
}

/// Whether what is typed is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Echo {
    Shown,
    Hidden,
}

/// One line being typed.
pub(crate) struct LineEditor<'a> {
    keyboard: &'a Keyboard,
    screen: &'a Screen,
    prompt: &'a str,
    echo: Echo,
    /// Older lines, then this one. Edits to an older one last until Enter.
    lines: Vec<Vec<char>>,
    current: usize,
    cursor: usize,
    /// Where the terminal's cursor is, counted from the prompt's start. `None` before it is drawn.
    drawn: Option<Place>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Place {
    row: usize,
    column: usize,
}

impl<'a> LineEditor<'a> {
    pub(crate) fn new(
        keyboard: &'a Keyboard,
        screen: &'a Screen,
        prompt: &'a str,
        echo: Echo,
    ) -> Self {
        Self {
            keyboard,
            screen,
            prompt,
            echo,
            lines: vec![Vec::new()],
            current: 0,
            cursor: 0,
            drawn: None,
        }
    }

    pub(crate) fn with_history(mut self, history: &[String]) -> Self {
        self.lines.splice(..0, history.iter().map(|line| line.chars().collect()));
        Self { current: history.len(), ..self }
    }

    pub(crate) async fn read(&mut self) -> io::Result<Entered> {
        self.redraw().await?;
        loop {
            let Some(key) = self.keyboard.key().await else {
                return self.finish("", Entered::End).await;
            };
            match key {
                Key::Enter => {
                    return self.finish("", Entered::Line(self.line().iter().collect())).await;
                }
                Key::Control('c') => return self.finish("^C", Entered::Cancelled).await,
                Key::Control('d') if self.line().is_empty() => {
                    return self.finish("", Entered::End).await;
                }
                Key::Tab if self.echo == Echo::Shown => return Ok(Entered::Tab),
                Key::Control('l') => {
                    self.screen.write(b"\x1B[H\x1B[2J").await?;
                    self.drawn = None;
                    self.redraw().await?;
                }
                Key::Char(c) if self.cursor == self.line().len() => self.append(c).await?,
                key => {
                    self.edit(key);
                    self.redraw().await?;
                }
            }
        }
    }

    pub(crate) fn before_cursor(&self) -> String {
        self.line()[..self.cursor].iter().collect()
    }

    pub(crate) fn insert(&mut self, text: &str) {
        text.chars().for_each(|c| self.edit(Key::Char(c)));
    }

    /// Prints `text` below the line, which is drawn again on the next read.
    pub(crate) async fn show(&mut self, text: &str) -> io::Result<()> {
        let cursor = self.cursor;
        self.finish("", Entered::Tab).await?;
        (self.cursor, self.drawn) = (cursor, None);
        self.screen.write(text.as_bytes()).await
    }

    fn line(&self) -> &[char] {
        &self.lines[self.current]
    }

    fn edit(&mut self, key: Key) {
        let cursor = self.cursor;
        let last = self.lines.len() - 1;
        let line = &mut self.lines[self.current];
        let mut cut = |range: std::ops::Range<usize>| {
            line.drain(range.start..range.end.min(line.len()));
            range.start
        };
        self.cursor = match key {
            Key::Backspace => cut(cursor.saturating_sub(1)..cursor),
            Key::Delete | Key::Control('d') => cut(cursor..cursor + 1),
            Key::Control('k') => cut(cursor..usize::MAX),
            Key::Control('u') => cut(0..cursor),
            Key::Control('w') => {
                let end = line[..cursor].iter().rposition(|&c| c != ' ').unwrap_or(0);
                let start =
                    line[..end].iter().rposition(|&c| c == ' ').map_or(0, |space| space + 1);
                line.drain(start..cursor);
                start
            }
            // One character too many is kept, so that the line is refused and not run cut short.
            Key::Char(c) if line.len() <= MAX_LINE => {
                line.insert(cursor, c);
                cursor + 1
            }
            Key::Left | Key::Control('b') => cursor.saturating_sub(1),
            Key::Right | Key::Control('f') => (cursor + 1).min(line.len()),
            Key::Home | Key::Control('a') => 0,
            Key::End | Key::Control('e') => line.len(),
            Key::Up | Key::Control('p') => self.recall(self.current.saturating_sub(1)),
            Key::Down | Key::Control('n') => self.recall((self.current + 1).min(last)),
            _ => cursor,
        };
    }

    fn recall(&mut self, index: usize) -> usize {
        self.current = index;
        self.line().len()
    }

    /// Typing at the end, which is nearly all typing, sends only the new character.
    async fn append(&mut self, c: char) -> io::Result<()> {
        let before = self.cursor;
        self.edit(Key::Char(c));
        if self.echo == Echo::Hidden || self.cursor == before {
            return Ok(());
        }
        let mut text = String::new();
        self.drawn = Some(self.advance(self.drawn.unwrap_or_default(), c, &mut text));
        self.screen.write(text.as_bytes()).await
    }

    async fn redraw(&mut self) -> io::Result<()> {
        let mut text = match self.drawn {
            Some(_) if self.echo == Echo::Hidden => return Ok(()),
            Some(place) => format!("{}\r\x1B[J", up(place.row)),
            None => String::new(),
        };
        let shown = if self.echo == Echo::Shown { self.line() } else { &[] };
        let (before, after) = shown.split_at(self.cursor.min(shown.len()));
        let start = self.prompt.chars().chain(before.iter().copied());
        let cursor = start.fold(Place::default(), |place, c| self.advance(place, c, &mut text));
        let end = after.iter().fold(cursor, |place, &c| self.advance(place, c, &mut text));
        if end != cursor {
            text += &format!("{}\x1B[{}G", up(end.row - cursor.row), cursor.column + 1);
        }
        self.drawn = Some(cursor);
        self.screen.write(text.as_bytes()).await
    }

    /// Adds `c` to `text`, and says where that leaves the cursor.
    fn advance(&self, from: Place, c: char, text: &mut String) -> Place {
        let c = if tantalus_policy::is_unprintable(c) { '?' } else { c };
        let width = c.width().unwrap_or(0);
        let columns = self.screen.size().columns;
        text.push(c);
        match (from.column + width).cmp(&columns) {
            std::cmp::Ordering::Less => Place { column: from.column + width, ..from },
            std::cmp::Ordering::Greater => Place { row: from.row + 1, column: width },
            // A terminal wraps only at the next character, so it is given one.
            std::cmp::Ordering::Equal => {
                text.push_str(" \r");
                Place { row: from.row + 1, column: 0 }
            }
        }
    }

    async fn finish(&mut self, mark: &str, entered: Entered) -> io::Result<Entered> {
        if self.cursor != self.line().len() {
            self.cursor = self.line().len();
            self.redraw().await?;
        }
        self.screen.write(format!("{mark}\n").as_bytes()).await?;
        Ok(entered)
    }
}

fn up(rows: usize) -> String {
    if rows == 0 { String::new() } else { format!("\x1B[{rows}A") }
}
