//! Commands that read lines and write lines.

use std::{collections::VecDeque, path::PathBuf};

use regex_automata::{meta::Regex, util::syntax};
use tantalus_policy::Access;
use tantalus_runtime::{Arg, Call, Command, Failure};

use super::lines::{Reader, files, split};

/// What `sort` and `tail` may hold.
const MAX_HELD: usize = 64 << 20;

pub(super) fn commands() -> [Command; 6] {
    let count = || Arg::option(&["-n", "--lines"], "How many lines, 10 if not given");
    let numbered = || Arg::flag(&["-n", "--line-number"], "Put each line's number before it");
    let matching = (
        Arg::flag(&["-i", "--ignore-case"], "Ignore case"),
        Arg::flag(&["-w", "--word-regexp"], "Match whole words only"),
        Arg::flag(&["-x", "--line-regexp"], "Match whole lines only"),
        Arg::required("pattern", "A regular expression"),
    );
    let selecting = (
        Arg::flag(&["-v", "--invert-match"], "Keep the lines that do not match"),
        Arg::flag(&["-c", "--count"], "Print only how many lines are kept"),
        numbered(),
    );
    let order = (
        Arg::flag(&["-f", "--ignore-case"], "Ignore case"),
        Arg::flag(&["-n", "--numeric-sort"], "Compare the numbers that the lines start with"),
        Arg::flag(&["-r", "--reverse"], "Reverse the order"),
        Arg::flag(&["-u", "--unique"], "Print only the first of equal lines"),
    );
    let counts = vec![
        Arg::flag(&["-l", "--lines"], "Count lines"),
        Arg::flag(&["-w", "--words"], "Count words"),
        Arg::flag(&["-m", "--chars"], "Count characters"),
        Arg::flag(&["-c", "--bytes"], "Count bytes"),
    ];
    [
        Command::new("shell:cat", "Print the input.", Access::Anyone, (numbered(), files()), cat),
        Command::new(
            "shell:grep",
            "Print the lines that match.",
            Access::Anyone,
            (matching, selecting, files()),
            |call,
             (
                (ignore_case, whole_words, whole_lines, pattern),
                (invert, count, numbered),
                files,
            )| {
                let pattern = Pattern { text: pattern, ignore_case, whole_words, whole_lines };
                grep(call, pattern, Selection { invert, count, numbered }, files)
            },
        ),
        Command::new(
            "shell:head",
            "Print the first lines.",
            Access::Anyone,
            (count(), files()),
            head,
        ),
        Command::new(
            "shell:tail",
            "Print the last lines.",
            Access::Anyone,
            (count(), files()),
            tail,
        ),
        Command::new(
            "shell:sort",
            "Print the lines in order.",
            Access::Anyone,
            (order, files()),
            |call, ((ignore_case, numeric, reverse, unique), files)| {
                sort(call, Order { ignore_case, numeric, reverse, unique }, files)
            },
        ),
        Command::new(
            "shell:wc",
            "Count lines, words and bytes.",
            Access::Anyone,
            (counts, files()),
            wc,
        ),
    ]
    .map(Command::read_only)
}

async fn cat(mut call: Call, (numbered, files): (bool, Vec<PathBuf>)) -> Result<(), Failure> {
    let mut reader = Reader::new(files);
    let mut numbers = 1_u64..;
    while numbered && let Some(lines) = reader.lines(&mut call).await? {
        let lines = split(&lines)
            .zip(&mut numbers)
            .map(|(line, n)| [format!("{n:6}  ").as_bytes(), line].concat());
        call.print(lines.collect::<Vec<_>>().concat()).await?;
    }
    while !numbered && let Some(chunk) = reader.chunk(&mut call).await? {
        call.print(chunk).await?;
    }
    Ok(())
}

/// What `grep` looks for.
struct Pattern {
    text: String,
    ignore_case: bool,
    whole_words: bool,
    whole_lines: bool,
}

/// Which lines `grep` keeps, and how it shows them.
struct Selection {
    invert: bool,
    count: bool,
    numbered: bool,
}

impl Pattern {
    fn compile(&self) -> Result<Regex, Failure> {
        let anchored = match &self.text {
            text if self.whole_lines => format!("^(?:{text})$"),
            text if self.whole_words => format!(r"\b(?:{text})\b"),
            text => text.clone(),
        };
        let syntax = syntax::Config::new().case_insensitive(self.ignore_case);
        Regex::builder().syntax(syntax).build(&anchored).map_err(|error| {
            let reason = error.syntax_error().map_or(error.to_string(), ToString::to_string);
            Failure::Usage(format!("pattern: {reason}"))
        })
    }
}

/// As in Karaf, finding nothing is not a failure.
async fn grep(
    mut call: Call,
    pattern: Pattern,
    selection: Selection,
    files: Vec<PathBuf>,
) -> Result<(), Failure> {
    let regex = pattern.compile()?;
    let Selection { invert, count, numbered } = selection;
    let mut reader = Reader::new(files);
    let mut numbers = 1_u64..;
    let mut kept = 0_u64;
    while let Some(lines) = reader.lines(&mut call).await? {
        let mut out = Vec::new();
        for (line, number) in split(&lines).zip(&mut numbers) {
            let text = line.strip_suffix(b"\r\n").unwrap_or(&line[..line.len() - 1]);
            if regex.is_match(text) != invert {
                kept += 1;
                out.extend(if numbered { format!("{number}:") } else { String::new() }.bytes());
                out.extend(line);
            }
        }
        if !count && !out.is_empty() {
            call.print(out).await?;
        }
    }
    if count { call.println(kept.to_string()).await } else { Ok(()) }
}

async fn head(
    mut call: Call,
    (count, files): (Option<usize>, Vec<PathBuf>),
) -> Result<(), Failure> {
    let mut reader = Reader::new(files);
    let mut wanted = count.unwrap_or(10);
    while wanted > 0
        && let Some(lines) = reader.lines(&mut call).await?
    {
        let taken: Vec<_> = split(&lines).take(wanted).collect();
        wanted -= taken.len();
        call.print(taken.concat()).await?;
    }
    Ok(())
}

async fn tail(
    mut call: Call,
    (count, files): (Option<usize>, Vec<PathBuf>),
) -> Result<(), Failure> {
    let lines = last_lines(&mut call, files, count.unwrap_or(10)).await?;
    call.print(lines.concat()).await
}

/// How `sort` compares lines.
struct Order {
    ignore_case: bool,
    numeric: bool,
    reverse: bool,
    unique: bool,
}

async fn sort(mut call: Call, order: Order, files: Vec<PathBuf>) -> Result<(), Failure> {
    let Order { ignore_case, numeric, reverse, unique } = order;
    let lines = last_lines(&mut call, files, usize::MAX).await?;
    let key = move |line: &[u8]| {
        let text = String::from_utf8_lossy(&line[..line.len() - 1]);
        let number = text.split_whitespace().next().and_then(|word| word.parse::<f64>().ok());
        (
            number.filter(|_| numeric).unwrap_or(0.0),
            if ignore_case { text.to_lowercase() } else { text.into() },
        )
    };
    let sorted = tantalus_runtime::blocking(move || {
        let mut lines: Vec<_> = lines.into_iter().map(|line| (key(&line), line)).collect();
        lines.sort_by(|((a, a_text), _), ((b, b_text), _)| {
            a.total_cmp(b).then_with(|| a_text.cmp(b_text))
        });
        lines.dedup_by(|a, b| unique && a.0 == b.0);
        if reverse {
            lines.reverse();
        }
        lines.into_iter().flat_map(|(_, line)| line).collect::<Vec<_>>()
    });
    call.print(sorted.await).await
}

async fn wc(mut call: Call, (chosen, files): (Vec<bool>, Vec<PathBuf>)) -> Result<(), Failure> {
    let mut reader = Reader::new(files);
    let mut counts = [0_u64; 4];
    let mut in_word = false;
    while let Some(chunk) = reader.chunk(&mut call).await? {
        for byte in chunk {
            let starts_word =
                !std::mem::replace(&mut in_word, !byte.is_ascii_whitespace()) && in_word;
            let starts_char = byte & 0xC0 != 0x80;
            for (count, counted) in
                counts.iter_mut().zip([byte == b'\n', starts_word, starts_char, true])
            {
                *count += u64::from(counted);
            }
        }
    }
    let chosen = if chosen.contains(&true) { chosen } else { vec![true, true, false, true] };
    let shown: Vec<_> = counts
        .iter()
        .zip(chosen)
        .filter(|(_, chosen)| *chosen)
        .map(|(n, _)| n.to_string())
        .collect();
    call.println(shown.join("\t")).await
}

async fn last_lines(
    call: &mut Call,
    files: Vec<PathBuf>,
    count: usize,
) -> Result<Vec<Vec<u8>>, Failure> {
    let cost = |line: &[u8]| line.len() + size_of::<Vec<u8>>();
    let mut reader = Reader::new(files);
    let mut held = VecDeque::new();
    let mut bytes = 0;
    while let Some(lines) = reader.lines(call).await? {
        for line in split(&lines) {
            bytes += cost(line);
            held.push_back(line.to_vec());
            if held.len() > count {
                bytes -= held.pop_front().map_or(0, |line| cost(&line));
            }
        }
        if bytes > MAX_HELD {
            return Err(Failure::new("That would hold more than 64 MiB of lines in memory."));
        }
    }
    Ok(held.into())
}
