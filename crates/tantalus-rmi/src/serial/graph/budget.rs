//! A limit on what is copied out of a graph. A short stream can refer to one large value many times.

use std::cell::Cell;

use super::Item;
use crate::serial::Error;

/// How many values may still be copied. A value counts each time that it is referred to, and a string
/// counts as one for each 32 bytes.
#[derive(Default)]
pub struct Budget {
    spent: Cell<usize>,
}

const MAX_VALUES: usize = 4_000_000;
const BYTES_PER_VALUE: usize = 32;

impl Budget {
    /// Counts `values` more, and fails from the moment that there are too many.
    pub fn spend(&self, values: usize) -> Result<(), Error> {
        self.spent.set(self.spent().saturating_add(values));
        match self.spent() > MAX_VALUES {
            true => Err(Error::Limit { what: "values", limit: MAX_VALUES }),
            false => Ok(()),
        }
    }

    /// The same for a copy of so many bytes.
    pub fn spend_bytes(&self, bytes: usize) -> Result<(), Error> {
        self.spend(bytes / BYTES_PER_VALUE)
    }

    /// Fails if too much has been copied, in which case the copy is not whole.
    pub fn check(&self) -> Result<(), Error> {
        self.spend(0)
    }

    /// The text of a string, while the budget lasts.
    pub fn text(&self, item: Item<'_>) -> Option<String> {
        self.check().ok()?;
        item.text().filter(|text| self.spend_bytes(text.len()).is_ok())
    }

    /// The [values](Item::values) of `item`, while the budget lasts. The copy of each takes `bytes`.
    pub fn values<'a>(&self, item: Item<'a>, bytes: usize) -> impl Iterator<Item = Item<'a>> {
        item.values().take_while(move |_| self.spend_bytes(bytes).is_ok())
    }

    pub(super) fn spent(&self) -> usize {
        self.spent.get()
    }
}
