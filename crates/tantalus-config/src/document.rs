//! A properties file as it is written, for reading and for edits that disturb nothing else.

use std::{collections::HashMap, fmt, path::Path, sync::OnceLock};

use tantalus_policy::{Location, Problem};

use crate::{
    pieces::{self, Entry, is_open, line_end},
    placeholder,
    syntax::{self, BLANKS, Syntax},
    text::{self, Encoding},
    typed,
};

/// A properties file with its comments, order, spacing, encoding and line ends.
///
/// Values are *templates*: escapes are undone, and `${…}` placeholders are still in them.
#[derive(Clone)]
pub struct Document {
    file: Location,
    syntax: Syntax,
    encoding: Encoding,
    newline: &'static str,
    chunks: Vec<Chunk>,
    /// Where each key's entries are among the chunks. It is made when a key is first looked for.
    places: OnceLock<HashMap<String, Vec<usize>>>,
}

/// A piece of the file, and its entry if it is one. One that was removed stays, empty.
#[derive(Clone, Default)]
struct Chunk {
    text: String,
    entry: Option<Entry>,
}

impl Document {
    /// Reads a file's bytes. `file` is only for messages.
    pub fn parse(file: &Path, bytes: &[u8], syntax: Syntax) -> Result<Self, Problem> {
        let (text, encoding) = text::detect(file, bytes)?;
        let file = Location::new(file);
        let pieces = pieces::split(&text);
        let syntax = pieces::syntax_of(&pieces, syntax);
        let mut chunks = Vec::with_capacity(pieces.len());
        for piece in pieces {
            chunks.push(Chunk { text: piece.text.into(), entry: piece.entry(syntax, &file)? });
        }
        let newline = chunks.first().and_then(|chunk| line_end(&chunk.text)).unwrap_or("\n");
        Ok(Self { file, syntax, encoding, newline, chunks, places: OnceLock::new() })
    }

    /// The file's bytes, with every edit made.
    pub fn to_bytes(&self) -> Vec<u8> {
        text::encode(&self.to_text(), self.encoding)
    }

    /// The file's text, with every edit made.
    pub fn to_text(&self) -> String {
        self.chunks.iter().map(|chunk| chunk.text.as_str()).collect()
    }

    /// The file.
    pub fn location(&self) -> &Location {
        &self.file
    }

    /// Each key with its template and line, in order, repeated keys included.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = (&str, &str, u32)> {
        let entries = self.chunks.iter().filter_map(|chunk| chunk.entry.as_ref());
        entries.map(|entry| (entry.key.as_str(), entry.template.as_str(), entry.line))
    }

    /// The template of `key`'s last entry, which is the one that counts.
    pub fn template(&self, key: &str) -> Option<&str> {
        Some(&self.chunks[self.last_place(key)?].entry.as_ref()?.template)
    }

    /// The template that stands for exactly `text`, whatever is in it.
    pub fn literal(text: &str) -> String {
        placeholder::literal(text)
    }

    /// Sets `key` so that it reads back as exactly `value`.
    pub fn set(&mut self, key: &str, value: &str) {
        self.set_template(key, &Self::literal(value));
    }

    /// Sets `key` to a template. An entry that exists keeps its place and its spacing.
    pub fn set_template(&mut self, key: &str, template: &str) {
        let index = self.last_place(key);
        let old = index.map(|index| &self.chunks[index]);
        if old.and_then(|old| old.entry.as_ref()).is_some_and(|old| old.template == template) {
            return;
        }
        let entry = old.and_then(|old| old.entry.as_ref());
        let line = entry.map_or(0, |entry| entry.line);
        let text = self.render(key, template, old.map(|old| old.text.as_str()));
        let entry = Some(Entry { key: key.into(), template: template.into(), line });
        match index {
            Some(index) => self.chunks[index] = Chunk { text, entry },
            None => {
                self.close_last_line();
                if let Some(places) = self.places.get_mut() {
                    places.insert(key.into(), vec![self.chunks.len()]);
                }
                self.chunks.push(Chunk { text, entry });
            }
        }
    }

    /// Gives each entry the template that `change` makes of its key and template, if it makes
    /// one. This takes one pass, however many entries change.
    pub fn rewrite(&mut self, mut change: impl FnMut(&str, &str) -> Option<String>) {
        for index in 0..self.chunks.len() {
            let Chunk { text, entry: Some(entry) } = &self.chunks[index] else { continue };
            if let Some(template) = change(&entry.key, &entry.template) {
                let text = self.render(&entry.key, &template, Some(text));
                let entry = Some(Entry { template, ..entry.clone() });
                self.chunks[index] = Chunk { text, entry };
            }
        }
    }

    /// Adds exactly `text` to the end of `key`'s value. Its placeholders stay, and none is formed.
    pub fn append(&mut self, key: &str, text: &str) {
        self.set_template(key, &placeholder::joined(self.template(key).unwrap_or_default(), text));
    }

    /// Removes every entry for `key`, so that an earlier duplicate does not come back to life.
    pub fn remove(&mut self, key: &str) {
        self.places();
        for place in self.places.get_mut().and_then(|it| it.remove(key)).unwrap_or_default() {
            self.chunks[place] = Chunk::default();
        }
        while self.chunks.pop_if(|last| last.text.is_empty()).is_some() {}
    }

    pub(crate) fn into_entries(self) -> (Location, Vec<Entry>) {
        (self.file, self.chunks.into_iter().filter_map(|chunk| chunk.entry).collect())
    }

    fn last_place(&self, key: &str) -> Option<usize> {
        self.places().get(key)?.last().copied()
    }

    fn places(&self) -> &HashMap<String, Vec<usize>> {
        self.places.get_or_init(|| {
            let mut places = HashMap::<_, Vec<_>>::new();
            for (place, chunk) in self.chunks.iter().enumerate() {
                if let Some(entry) = &chunk.entry {
                    places.entry(entry.key.clone()).or_default().push(place);
                }
            }
            places
        })
    }

    fn render(&self, key: &str, template: &str, old: Option<&str>) -> String {
        let logical = old.and_then(|old| pieces::split(old).pop()?.logical).unwrap_or_default();
        let (key_end, value_start) = syntax::split(&logical, self.syntax);
        let head = match old {
            Some(old) if key_end < value_start => {
                let indent = &old[..old.len() - old.trim_start_matches(BLANKS).len()];
                format!("{indent}{}", &logical[..value_start])
            }
            _ => format!("{} = ", syntax::escape_key(key, self.syntax)),
        };
        let value = match self.syntax {
            Syntax::Typed => typed::write(template, Some(&logical[value_start..])),
            _ => syntax::escape_value(template),
        };
        format!("{head}{value}{}", old.map_or(self.newline, |old| line_end(old).unwrap_or("")))
    }

    /// Ends the last line, so that a new entry neither joins nor continues it.
    fn close_last_line(&mut self) {
        let Some(last) = self.chunks.last() else { return };
        let mut text = match &last.entry {
            Some(entry) if is_open(&last.text) => {
                self.render(&entry.key, &entry.template, Some(&last.text))
            }
            _ => last.text.clone(),
        };
        if line_end(&text).is_none() {
            text.push_str(self.newline);
        }
        if let Some(last) = self.chunks.last_mut() {
            last.text = text;
        }
    }
}

impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Document").field("file", &self.file).finish_non_exhaustive()
    }
}
