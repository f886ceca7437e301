//! Keeping a line within its limit. Every length here is in bytes after JSON's escaping.

use tantalus_policy::is_unprintable;

use crate::Record;

/// No line that is written is longer than this, with its hash and its line feed.
pub const MAX_LINE: usize = 16 << 10;

/// The limit on each of the user, the realm and the door.
const MAX_NAME: usize = 256;
/// What is left for the credential, the operation, the arguments, the rule and the reason, after
/// the three names and the fields whose length no client chooses.
const ROOM: usize = MAX_LINE - 3 * MAX_NAME - 768;
/// Each of those texts, but for the arguments, gets at least this much, and at most that.
const MIN_FIELD: usize = 1 << 10;
const MAX_FIELD: usize = 4 << 10;
/// Rather than cut arguments shorter than this, some are left out.
const MIN_ARG: usize = 32;
/// An argument's quotes and comma.
const ARG_OVERHEAD: usize = 3;
/// The arguments of one record of changes. It leaves room for the longest operation and credential.
const BATCH: usize = ROOM - 2 * MAX_FIELD;
/// No byte of UTF-8 takes more than this when it is escaped.
const MAX_GROWTH: usize = 6;
const ELLIPSIS: &str = "…";

/// Shortens the longest texts of `record`, all to one length, until its line fits. So a long
/// argument takes nothing from a short one.
pub(crate) fn fit_on_a_line(record: &mut Record) {
    let Record { user, realm, door, credential, operation, rule, reason, args, .. } = record;
    [user, door].into_iter().chain(realm).for_each(|name| shorten(name, MAX_NAME));
    let mut fields: Vec<_> = [credential, operation, rule, reason].into_iter().flatten().collect();
    fields.iter_mut().for_each(|field| shorten(field, MAX_FIELD));
    share_room(&mut fields, args);
}

/// Shortens `args` as a record's are when it is written. Release 0.1.0 wrote longer ones.
pub fn shorten_args(args: &mut Vec<String>) {
    share_room(&mut [], args);
}

/// Groups `changes` so that each group fits on a line whole. A change that is too long for one
/// ends in `…`, and goes on after a `…` in the next.
pub(crate) fn in_batches(changes: Vec<String>) -> Vec<Vec<String>> {
    let mut batches: Vec<Vec<String>> = Vec::new();
    let mut room = 0;
    for piece in changes.iter().flat_map(|change| pieces(change)) {
        let size = escaped_length(&piece) + ARG_OVERHEAD;
        match batches.last_mut() {
            Some(batch) if size <= room => batch.push(piece),
            _ => {
                batches.push(vec![piece]);
                room = BATCH;
            }
        }
        room -= size;
    }
    batches
}

/// Replaces the middle of `text` by `…`, if it is longer than `limit`. Both ends stay, so that
/// padding at one cannot hide the other.
pub(crate) fn shorten(text: &mut String, limit: usize) {
    if text.len() * MAX_GROWTH > limit && escaped_length(text) > limit {
        let half = (limit - ELLIPSIS.len()) / 2;
        let start = bytes_within(text.chars(), half);
        let end = text.len() - bytes_within(text.chars().rev(), half);
        *text = [&text[..start], ELLIPSIS, &text[end..]].concat();
    }
}

fn share_room(fields: &mut [&mut String], args: &mut Vec<String>) {
    let texts = fields.iter().map(|field| &**field).chain(&*args);
    if texts.map(|text| text.len() * MAX_GROWTH + ARG_OVERHEAD).sum::<usize>() <= ROOM {
        return;
    }
    let field_lengths: Vec<_> = fields.iter().map(|field| escaped_length(field)).collect();
    let fields_size = |share: usize| -> usize {
        field_lengths.iter().map(|&length| length.min(share.max(MIN_FIELD))).sum()
    };
    leave_out_the_middle(args, ROOM - fields_size(MIN_ARG));
    let arg_lengths: Vec<_> = args.iter().map(|arg| escaped_length(arg)).collect();
    let size = |share: usize| {
        let args = arg_lengths.iter().map(|&length| length.min(share) + ARG_OVERHEAD);
        fields_size(share) + args.sum::<usize>()
    };
    // The largest share that fits, found one bit at a time.
    let steps = (0..MAX_LINE.ilog2()).rev().map(|bit| 1 << bit);
    let share = steps.fold(MIN_ARG, |share, step| match size(share + step) <= ROOM {
        true => share + step,
        false => share,
    });
    fields.iter_mut().for_each(|field| shorten(field, share.max(MIN_FIELD)));
    args.iter_mut().for_each(|arg| shorten(arg, share));
}

/// Leaves out as many arguments as it takes for the rest to fit in `room` at their shortest.
fn leave_out_the_middle(args: &mut Vec<String>, room: usize) {
    let size = |arg: &String| escaped_length(arg).min(MIN_ARG) + ARG_OVERHEAD;
    let sizes: Vec<_> = args.iter().map(size).collect();
    if sizes.iter().sum::<usize>() > room {
        let half = (room - MIN_ARG - ARG_OVERHEAD) / 2;
        let start = count_within(sizes.iter().copied(), half);
        let end = args.len() - count_within(sizes.iter().rev().copied(), half);
        args.splice(start..end, [format!("… {} more …", end - start)]);
    }
}

fn pieces(mut change: &str) -> Vec<String> {
    let limit = BATCH - ARG_OVERHEAD - 2 * ELLIPSIS.len();
    let mut pieces = Vec::new();
    let mut opening = "";
    loop {
        let (piece, rest) = change.split_at(bytes_within(change.chars(), limit));
        if rest.is_empty() {
            pieces.push([opening, piece].concat());
            return pieces;
        }
        pieces.push([opening, piece, ELLIPSIS].concat());
        opening = ELLIPSIS;
        change = rest;
    }
}

/// How many bytes of UTF-8 the leading `chars` have that fit in `limit` when escaped.
fn bytes_within(chars: impl Iterator<Item = char> + Clone, limit: usize) -> usize {
    let count = count_within(chars.clone().map(escaped_char_length), limit);
    chars.take(count).map(char::len_utf8).sum()
}

/// How many of the leading `sizes` add up to no more than `limit`.
fn count_within(sizes: impl Iterator<Item = usize>, limit: usize) -> usize {
    sizes.scan(limit, |room, size| room.checked_sub(size).map(|left| *room = left)).count()
}

fn escaped_length(text: &str) -> usize {
    text.chars().map(escaped_char_length).sum()
}

fn escaped_char_length(c: char) -> usize {
    match c {
        '"' | '\\' | '\n' | '\r' | '\t' | '\u{8}' | '\u{C}' => 2,
        _ if is_unprintable(c) => r"\u0000".len() * c.len_utf16(),
        _ => c.len_utf8(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Category, Event,
        chain::{ChainPosition, Line},
    };

    #[test]
    fn a_line_fits_whatever_is_long_and_however_it_is_escaped() {
        let address = "[ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff%4294967295]:65535".parse().ok();
        let position = ChainPosition { seq: u64::MAX - 1, ..ChainPosition::START };
        for unit in ["x", "\u{1}", "\"", "é", "\u{202E}", "\u{E0041}", "\u{7F}"] {
            for (count, length) in [(1, 20_000), (60, 400), (500, 33), (9000, 0), (9000, 1)] {
                let long = unit.repeat(5000);
                let mut record = Record::new(Event::Challenge, &long, &long, address)
                    .in_realm(&long)
                    .of(u64::MAX.into())
                    .about(&long, &vec![unit.repeat(length); count])
                    .refused(&long)
                    .in_category(Category::FailedLogin);
                record.credential = Some(long.clone());
                record.rule = Some(long);
                record.count = Some(u64::MAX);
                fit_on_a_line(&mut record);
                let mut line = Line::of(&record).unwrap();
                position.extend(&mut line);
                let length = line.bytes.len();
                assert!((MAX_LINE / 2..=MAX_LINE).contains(&length), "{unit:?} {count}: {length}");
            }
        }
    }
}
