//! Tab completion. It offers only commands that the user may see.

use tantalus_karaf::{FILTERS, KarafConsole};
use tantalus_policy::Subject;
use tantalus_runtime::{Snapshot, printable};

use crate::line::{self, Token};

/// What Tab does to a line.
pub(crate) enum Completion {
    Insert(String),
    List(Vec<String>),
}

pub(crate) fn complete(snapshot: &Snapshot, subject: &Subject, before_cursor: &str) -> Completion {
    let (words, partial) = last_command(before_cursor);
    choose(candidates(snapshot, subject, &words, &partial), &partial)
}

/// The same on the console of a Karaf behind the gateway.
pub(crate) async fn in_karaf(karaf: &KarafConsole, before_cursor: &str) -> Completion {
    let (words, partial) = last_command(before_cursor);
    let tokens = line::tokens(before_cursor).unwrap_or_default();
    let separator = tokens.iter().rfind(|token| !matches!(token, Token::Word(_)));
    let found = match separator {
        Some(Token::Pipe) if words.is_empty() => FILTERS.map(String::from).into(),
        Some(Token::Pipe) => Vec::new(),
        _ => karaf.completions(&words, &partial).await,
    };
    choose(found, &partial)
}

/// The whole words of the command that is being typed, and the start of the next.
fn last_command(before_cursor: &str) -> (Vec<String>, String) {
    // The mark makes a last word even where the cursor stands after a space.
    let tokens = line::tokens(&format!("{before_cursor}.")).unwrap_or_default();
    let stage = tokens.into_iter().rev().map_while(|token| match token {
        Token::Word(word) => Some(word.text),
        _ => None,
    });
    let mut words: Vec<_> = stage.collect();
    words.reverse();
    let mut partial = words.pop().unwrap_or_default();
    partial.pop();
    (words, partial)
}

fn choose(mut found: Vec<String>, partial: &str) -> Completion {
    found.retain(|word| word.starts_with(partial) && line::quote(word) == printable(word));
    found.sort();
    found.dedup();
    let shared = found.iter().map(String::as_str).reduce(common_prefix).unwrap_or(partial);
    match &shared[partial.len()..] {
        rest if found.len() == 1 => Completion::Insert(format!("{rest} ")),
        "" if found.len() > 1 => Completion::List(found),
        rest => Completion::Insert(rest.into()),
    }
}

const MAX_COLUMNS: usize = 200;

/// `words` in as many columns as fit.
pub(crate) fn in_columns(words: &[String], columns: usize) -> String {
    let width = words.iter().map(String::len).max().unwrap_or(0).min(MAX_COLUMNS) + 2;
    let row = |row: &[String]| row.iter().map(|word| format!("{word:width$}")).collect::<String>();
    words
        .chunks((columns.min(MAX_COLUMNS) / width).max(1))
        .map(|words| row(words).trim_end().to_owned() + "\n")
        .collect()
}

fn candidates(
    snapshot: &Snapshot,
    subject: &Subject,
    words: &[String],
    partial: &str,
) -> Vec<String> {
    let names = || {
        let short = !partial.is_empty() && !partial.contains(':');
        let mut names = Vec::new();
        for command in snapshot.visible_commands(subject) {
            names.push(command.full_name().to_owned());
            let is_meant = || {
                snapshot
                    .find_command(subject, command.name())
                    .is_ok_and(|meant| meant.full_name() == command.full_name())
            };
            names.extend(
                (short && command.name().starts_with(partial) && is_meant())
                    .then(|| command.name().into()),
            );
        }
        names
    };
    let Some((name, args)) = words.split_first() else { return names() };
    match snapshot.find_command(subject, name) {
        Ok(command) if !snapshot.is_visible(subject, command) => Vec::new(),
        Ok(command) if command.full_name() == "shell:help" && args.is_empty() => names(),
        Ok(command) => command.completions_for(snapshot, subject, args, partial),
        Err(_) => Vec::new(),
    }
}

fn common_prefix<'a>(a: &'a str, b: &'a str) -> &'a str {
    let shared = a.chars().zip(b.chars()).take_while(|(a, b)| a == b);
    &a[..shared.map(|(c, _)| c.len_utf8()).sum()]
}
