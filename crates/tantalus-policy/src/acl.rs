//! One ACL file, indexed so that finding a call's rules takes the same time however many it holds.
//!
//! In a large policy each pointer followed is a miss in the processor's cache, so names and short
//! lists are stored in place.

mod arguments;
mod compiler;
mod key;
mod operation;
mod regex_keys;
mod roles;
mod wildcards;

use hashbrown::HashMap;
use smallvec::SmallVec;
use smol_str::SmolStr;

pub(crate) use self::{
    compiler::Compiler,
    key::{Affix, Arguments, Flaw, Key, name_regex, regex_key_for, written_regex},
    roles::{Roles, Star, principal},
};
use self::{
    operation::{Operation, Overload},
    regex_keys::RegexKeys,
    wildcards::Wildcards,
};
use crate::{Location, Pid, request::Call};

pub(crate) struct Acl {
    pub(crate) pid: Pid,
    pub(crate) file: Location,
    /// In the file's order. The indexes below hold positions in it.
    pub(crate) rules: Box<[Rule]>,
    operations: HashMap<SmolStr, Operation>,
    /// `None` if the file has no such key.
    regex_keys: Option<Box<RegexKeys>>,
    wildcards: Wildcards,
}

/// One line of an ACL.
#[derive(Debug)]
pub(crate) struct Rule {
    pub(crate) roles: Roles,
    /// Without the blanks that Karaf ignores.
    pub(crate) key: Box<str>,
    pub(crate) location: Location,
    /// Whether it is in `jmx.acl`, and so was not written with any one MBean in mind.
    pub(crate) is_for_every_mbean: bool,
}

/// The rules that decide together. It spills to the heap only if more than six match at once.
pub(crate) type Rules<'p> = SmallVec<[&'p Rule; 6]>;

/// How closely a rule names a call. Across files, the earliest wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Step {
    Arguments,
    Signature,
    Name,
    RegexArguments,
    RegexSignature,
    RegexName,
    Wildcard,
}

/// The rule whose regex could not be run to its end.
pub(crate) struct OutOfSteps<'p>(pub(crate) &'p Rule);

type RuleId = u32;

impl Acl {
    /// Adds to `found` the rules that decide `call`, and says at which step, if any.
    ///
    /// When the arguments are not known, it also adds the argument rules passed on the way.
    #[inline]
    pub(crate) fn find<'p>(
        &'p self,
        call: &Call<'_>,
        found: &mut Rules<'p>,
    ) -> Result<Option<Step>, OutOfSteps<'p>> {
        if let Some(operation) = self.operations.get(call.operation) {
            let typed = operation.with_signature_of(call).map(|it| (it, Step::Signature));
            for (overload, step) in
                typed.into_iter().chain([(&operation.any_signature, Step::Name)])
            {
                if self.find_by_arguments(overload, call, found)? {
                    return Ok(Some(Step::Arguments));
                }
                if let Some(id) = overload.any_arguments {
                    return Ok(Some(self.add_deciding_rule(id, step, found)));
                }
            }
        }
        if self.has_regex_keys()
            && let Some(step) = self.find_by_regex(call, found)?
        {
            return Ok(Some(step));
        }
        let wildcard = self.wildcards.find(call.operation);
        Ok(wildcard.map(|id| self.add_deciding_rule(id, Step::Wildcard, found)))
    }

    /// Adds each rule that [`find`](Self::find) could give for some arguments, in the order
    /// tried. Returns whether this file decides the call whatever its arguments are.
    pub(crate) fn add_candidate_rules<'p>(
        &'p self,
        call: &Call<'_>,
        rules: &mut Vec<&'p Rule>,
    ) -> bool {
        for overload in self.overloads_by_name(call) {
            let ids = overload.argument_rules().chain(overload.any_arguments);
            rules.extend(ids.map(|id| self.rule(id)));
            if overload.any_arguments.is_some() {
                return true;
            }
        }
        if self.add_regex_candidates(call, rules) {
            return true;
        }
        let wildcard = self.wildcard_for(call.operation);
        rules.extend(wildcard);
        wildcard.is_some()
    }

    /// Whether a rule has `operation` as its exact name.
    pub(crate) fn has_exact_name(&self, operation: &str) -> bool {
        self.operations.contains_key(operation)
    }

    /// Whether rules with the exact name of `call` decide it, whatever its arguments.
    pub(crate) fn always_decides_by_name(&self, call: &Call<'_>) -> bool {
        self.overloads_by_name(call).any(|overload| overload.any_arguments.is_some())
    }

    /// The best of the wildcards that match `operation`.
    pub(crate) fn wildcard_for(&self, operation: &str) -> Option<&Rule> {
        self.wildcards.find(operation).map(|id| self.rule(id))
    }

    /// The signatures that the rules for `operation` name, some of them more than once.
    pub(crate) fn signatures(&self, operation: &str) -> impl Iterator<Item = &[Box<str>]> {
        let by_regex = self.matching_regexes(operation).unwrap_or_default();
        self.operations.get(operation).into_iter().chain(by_regex).flat_map(Operation::signatures)
    }

    /// Whether the answer for `operation` can depend on its arguments.
    pub(crate) fn reads_args(&self, operation: &str) -> bool {
        let by_regex = || self.matching_regexes(operation).unwrap_or_default();
        self.operations.get(operation).is_some_and(Operation::reads_args)
            || (self.has_regex_keys() && by_regex().into_iter().any(Operation::reads_args))
    }

    fn overloads_by_name(&self, call: &Call<'_>) -> impl Iterator<Item = &Overload> {
        self.operations.get(call.operation).into_iter().flat_map(|it| it.overloads(call))
    }

    /// Adds the argument rules of `overload` that `call` matches, and says whether there is one.
    #[inline]
    fn find_by_arguments<'p>(
        &'p self,
        overload: &Overload,
        call: &Call<'_>,
        found: &mut Rules<'p>,
    ) -> Result<bool, OutOfSteps<'p>> {
        let Some(rules) = &overload.by_arguments else { return Ok(false) };
        let add = |id| add_unless_redundant(found, self.rule(id));
        rules.find(call.args, add).map_err(|id| OutOfSteps(self.rule(id)))
    }

    /// Puts the rule first in `found`, since a refusal cites the first rule. Returns `step`.
    fn add_deciding_rule<'p>(&'p self, id: RuleId, step: Step, found: &mut Rules<'p>) -> Step {
        found.push(self.rule(id));
        let last = found.len() - 1;
        found.swap(0, last);
        step
    }

    fn rule(&self, id: RuleId) -> &Rule {
        &self.rules[id as usize]
    }
}

impl Rule {
    pub(crate) fn parsed(&self) -> Key<'_> {
        Key::parse(&self.key).0
    }

    /// Whether its key starts with a `/regex/` in place of a name.
    pub(crate) fn has_regex_key(&self) -> bool {
        written_regex(Key::split_at_name(&self.key).0).is_some()
    }

    /// What it asks of the arguments, if anything.
    pub(crate) fn arguments(&self) -> Option<Arguments<'_>> {
        match self.parsed() {
            Key::Operation { arguments, .. } => arguments,
            _ => None,
        }
    }
}

/// Adds `rule`, unless `found` would have to grow onto the heap for a list of roles that it holds
/// already. One place is kept free for the deciding rule.
fn add_unless_redundant<'p>(found: &mut Rules<'p>, rule: &'p Rule) {
    if found.len() + 1 < found.capacity()
        || !found.iter().any(|earlier| earlier.roles.is(&rule.roles))
    {
        found.push(rule);
    }
}
