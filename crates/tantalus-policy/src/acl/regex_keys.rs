//! The rules of one file whose keys match a name by a regex, such as `/(get|is).*/`.
//!
//! They go through the same four steps as the rules for an exact name. Several regexes can match
//! one name, so at each step the rules of all those regexes count together.

use smallvec::SmallVec;

use super::{
    Acl, OutOfSteps, Rule, RuleId, Rules, Step, add_unless_redundant,
    operation::{Operation, Overload},
};
use crate::{pattern::PatternSet, request::Call};

pub(super) struct RegexKeys {
    pub(super) regexes: PatternSet,
    /// For each of `regexes`, the first rule that has it, and the index of all the rules that do.
    pub(super) operations: Vec<(RuleId, Operation)>,
}

/// The rules of each regex that matches a name. It spills to the heap only if more than 16 do.
type Matching<'p> = SmallVec<[&'p Operation; 16]>;

impl Acl {
    /// Whether any key of the file is matched as a regex. None is in Karaf's dialect.
    pub(crate) fn has_regex_keys(&self) -> bool {
        self.regex_keys.is_some()
    }

    /// Whether the regex of any key matches `name`.
    pub(crate) fn has_regex_matching(&self, name: &str) -> bool {
        self.matching_regexes(name).is_ok_and(|matching| !matching.is_empty())
    }

    /// Whether a regex key fits the name and signature of `call`, whatever its arguments.
    pub(crate) fn has_regex_key_for(&self, call: &Call<'_>) -> bool {
        let fits = |operation: &&Operation| operation.overloads(call).any(|it| !it.is_empty());
        self.has_regex_keys()
            && self.matching_regexes(call.operation).is_ok_and(|matching| matching.iter().any(fits))
    }

    /// The part of [`find`](Self::find) that tries the regex keys.
    pub(super) fn find_by_regex<'p>(
        &'p self,
        call: &Call<'_>,
        found: &mut Rules<'p>,
    ) -> Result<Option<Step>, OutOfSteps<'p>> {
        let matching = self.matching_regexes(call.operation)?;
        for step in [Step::RegexSignature, Step::RegexName] {
            let mut arguments_match = false;
            for overload in overloads_at(step, &matching, call) {
                arguments_match |= self.find_by_arguments(overload, call, found)?;
            }
            if arguments_match {
                return Ok(Some(Step::RegexArguments));
            }
            let mut plain = overloads_at(step, &matching, call).filter_map(|it| it.any_arguments);
            if let Some(first) = plain.next() {
                self.add_deciding_rule(first, step, found);
                plain.for_each(|id| add_unless_redundant(found, self.rule(id)));
                return Ok(Some(step));
            }
        }
        Ok(None)
    }

    /// The part of [`add_candidate_rules`](Self::add_candidate_rules) that lists the regex keys.
    pub(super) fn add_regex_candidates<'p>(
        &'p self,
        call: &Call<'_>,
        rules: &mut Vec<&'p Rule>,
    ) -> bool {
        let matching = match self.matching_regexes(call.operation) {
            Ok(matching) => matching,
            Err(OutOfSteps(rule)) => {
                rules.push(rule);
                return true;
            }
        };
        for step in [Step::RegexSignature, Step::RegexName] {
            let overloads = || overloads_at(step, &matching, call);
            let plain: Vec<_> = overloads().filter_map(|it| it.any_arguments).collect();
            let by_arguments = overloads().flat_map(Overload::argument_rules);
            rules.extend(by_arguments.chain(plain.iter().copied()).map(|id| self.rule(id)));
            if !plain.is_empty() {
                return true;
            }
        }
        false
    }

    /// The rules of each regex that matches `name`, in the file's order.
    pub(super) fn matching_regexes(&self, name: &str) -> Result<Matching<'_>, OutOfSteps<'_>> {
        let mut matching = Matching::new();
        if let Some(keys) = &self.regex_keys {
            keys.regexes
                .find(name, |index| matching.push(&keys.operations[index].1))
                .map_err(|index| OutOfSteps(self.rule(keys.operations[index].0)))?;
        }
        Ok(matching)
    }
}

/// The rules that name the call's signature at [`Step::RegexSignature`], and otherwise those that
/// name none.
fn overloads_at<'p>(
    step: Step,
    matching: &[&'p Operation],
    call: &Call<'_>,
) -> impl Iterator<Item = &'p Overload> {
    matching.iter().filter_map(move |operation| match step {
        Step::RegexSignature => operation.with_signature_of(call),
        _ => Some(&operation.any_signature),
    })
}
