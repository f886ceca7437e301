//! What is wrong with a declared command.

use tantalus_policy::{Location, Problem};

/// A fault in a declaration. The caller knows its line, and makes a [`Problem`] of it.
pub(super) struct DeclarationError {
    message: String,
    fix: &'static str,
}

impl DeclarationError {
    pub(super) fn new(message: impl Into<String>, fix: &'static str) -> Self {
        Self { message: message.into(), fix }
    }

    pub(super) fn at(self, location: &Location) -> Problem {
        location.problem(self.message, self.fix)
    }
}
