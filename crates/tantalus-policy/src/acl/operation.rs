//! The rules that share one name, or one regex for a name.

use super::{RuleId, arguments::ArgumentRules};
use crate::request::Call;

#[derive(Default)]
pub(super) struct Operation {
    by_signature: Vec<(Box<[Box<str>]>, Overload)>,
    pub(super) any_signature: Overload,
}

/// The rules that share a signature too, or that all have none.
#[derive(Default)]
pub(super) struct Overload {
    pub(super) by_arguments: Option<Box<ArgumentRules>>,
    pub(super) any_arguments: Option<RuleId>,
}

impl Operation {
    /// The rules that name the signature of `call`.
    #[inline]
    pub(super) fn with_signature_of(&self, call: &Call<'_>) -> Option<&Overload> {
        let signature = call.signature?;
        let fits = |types: &[Box<str>]| {
            types.len() == signature.len()
                && types.iter().zip(signature.iter()).all(|(ours, theirs)| Some(&**ours) == theirs)
        };
        self.by_signature.iter().find(|(types, _)| fits(types)).map(|(_, overload)| overload)
    }

    /// The rules for the signature of `call`, then those for any signature.
    pub(super) fn overloads(&self, call: &Call<'_>) -> impl Iterator<Item = &Overload> {
        self.with_signature_of(call).into_iter().chain([&self.any_signature])
    }

    pub(super) fn signatures(&self) -> impl Iterator<Item = &[Box<str>]> {
        self.by_signature.iter().map(|(types, _)| &**types)
    }

    pub(super) fn reads_args(&self) -> bool {
        let typed = self.by_signature.iter().map(|(_, overload)| overload);
        typed.chain([&self.any_signature]).any(|overload| overload.by_arguments.is_some())
    }

    /// The rules for `signature`, which start empty.
    pub(super) fn overload_mut(&mut self, signature: Option<&[&str]>) -> &mut Overload {
        let Some(signature) = signature else { return &mut self.any_signature };
        let types: Box<[Box<str>]> = signature.iter().map(|&name| name.into()).collect();
        let known = self.by_signature.iter().position(|(known, _)| *known == types);
        let index = known.unwrap_or_else(|| {
            self.by_signature.reserve_exact(1);
            self.by_signature.push((types, Overload::default()));
            self.by_signature.len() - 1
        });
        &mut self.by_signature[index].1
    }
}

impl Overload {
    /// The rules that have an argument part.
    pub(super) fn argument_rules(&self) -> impl Iterator<Item = RuleId> {
        self.by_arguments.iter().flat_map(|rules| &rules.all).copied()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.by_arguments.is_none() && self.any_arguments.is_none()
    }
}
