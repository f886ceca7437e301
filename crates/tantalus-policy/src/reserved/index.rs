//! Finds the few rows of the table that could name an operation. It is built while compiling, so a
//! decision neither searches the whole table nor allocates.

use super::{Reservation, TABLE};

/// A set of rows. Bit `n` stands for `TABLE[n]`.
type Rows = u64;

const BUCKETS: usize = 256;

/// For each bucket, the rows that name an operation in it, or that name any operation.
static INDEX: [Rows; BUCKETS] = build();

/// Every row that names `operation`, in the table's order, and perhaps a few others.
#[inline]
pub(super) fn candidates(operation: &str) -> impl Iterator<Item = &'static Reservation> + use<> {
    let mut rows = INDEX[bucket(operation)];
    std::iter::from_fn(move || {
        let row = TABLE.get(rows.trailing_zeros() as usize)?;
        rows &= rows - 1;
        Some(*row)
    })
}

#[inline]
const fn bucket(operation: &str) -> usize {
    match *operation.as_bytes() {
        [first, .., last] => (operation.len() * 31 + first as usize * 7 + last as usize) % BUCKETS,
        _ => 0,
    }
}

/// A `const fn` has no `for` loops.
const fn build() -> [Rows; BUCKETS] {
    assert!(TABLE.len() <= Rows::BITS as usize, "the table has outgrown `Rows`");
    let mut index = [0; BUCKETS];
    let mut row = 0;
    while row < TABLE.len() {
        let mut members = TABLE[row].members;
        while let [member, rest @ ..] = members {
            add(&mut index, member.operations, 1 << row);
            members = rest;
        }
        row += 1;
    }
    index
}

const fn add(index: &mut [Rows; BUCKETS], mut operations: &[&str], row: Rows) {
    let mut each = 0;
    while operations.is_empty() && each < BUCKETS {
        index[each] |= row;
        each += 1;
    }
    while let [operation, rest @ ..] = operations {
        index[bucket(operation)] |= row;
        operations = rest;
    }
}
