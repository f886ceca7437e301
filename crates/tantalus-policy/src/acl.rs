//! One ACL file, indexed so that finding a call's rules takes the same time however many it holds.
//!
//! In a large policy each pointer followed is a miss in the processor's cache, so names and short
//! lists are stored in place.

mod arguments;
mod compiler;
mod key;
mod roles;
mod wildcards;

use hashbrown::HashMap;
use smallvec::SmallVec;
use smol_str::SmolStr;

use self::{arguments::ArgumentRules, wildcards::Wildcards};
pub(crate) use self::{
    compiler::Compiler,
    key::{Affix, Arguments, Key},
    roles::{Roles, Star, principal},
};
use crate::{
    Location, Pid,
    request::{Call, Texts},
};

pub(crate) struct Acl {
    pub(crate) pid: Pid,
    pub(crate) file: Location,
    /// In the file's order. The indexes below hold positions in it.
    pub(crate) rules: Box<[Rule]>,
    operations: HashMap<SmolStr, Operation>,
    wildcards: Wildcards,
}

/// One line of an ACL.
#[derive(Debug)]
pub(crate) struct Rule {
    pub(crate) roles: Roles,
    /// Without the blanks that Karaf ignores.
    pub(crate) key: Box<str>,
    pub(crate) location: Location,
}

/// The rules that decide together. It spills to the heap only if more than six match at once.
pub(crate) type Rules<'p> = SmallVec<[&'p Rule; 6]>;

/// How closely a rule names a call. Across files, the earliest wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Step {
    Arguments,
    Signature,
    Name,
    Wildcard,
}

/// The rule whose regex could not be run to its end.
pub(crate) struct OutOfSteps<'p>(pub(crate) &'p Rule);

type RuleId = u32;

/// The rules that name one operation.
#[derive(Default)]
struct Operation {
    by_signature: Vec<(Box<[Box<str>]>, Overload)>,
    any_signature: Overload,
}

#[derive(Default)]
struct Overload {
    by_arguments: Option<Box<ArgumentRules>>,
    any_arguments: Option<RuleId>,
}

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
            for (overload, step) in operation.overloads(call) {
                if let Some(rules) = &overload.by_arguments {
                    let add = |id| add(found, self.rule(id));
                    if rules.find(call.args, add).map_err(|id| OutOfSteps(self.rule(id)))? {
                        return Ok(Some(Step::Arguments));
                    }
                }
                if let Some(id) = overload.any_arguments {
                    return Ok(Some(self.decided_by(id, step, found)));
                }
            }
        }
        let wildcard = self.wildcards.find(call.operation);
        Ok(wildcard.map(|id| self.decided_by(id, Step::Wildcard, found)))
    }

    /// Adds each rule that [`find`](Self::find) could give for some arguments, in the order
    /// tried, and says whether the last of them matches all arguments.
    pub(crate) fn bearing_on<'p>(&'p self, call: &Call<'_>, rules: &mut Vec<&'p Rule>) -> bool {
        let operation = self.operations.get(call.operation);
        for (overload, _) in operation.into_iter().flat_map(|known| known.overloads(call)) {
            let by_arguments = overload.by_arguments.iter().flat_map(|rules| &rules.all);
            rules.extend(by_arguments.chain(&overload.any_arguments).map(|&id| self.rule(id)));
            if overload.any_arguments.is_some() {
                return true;
            }
        }
        self.wildcards.find(call.operation).map(|id| rules.push(self.rule(id))).is_some()
    }

    /// The signatures that the rules for `operation` name.
    pub(crate) fn signatures(&self, operation: &str) -> impl Iterator<Item = &[Box<str>]> {
        let typed = self.operations.get(operation).into_iter().flat_map(|it| &it.by_signature);
        typed.map(|(types, _)| &**types)
    }

    /// Whether the answer for `operation` can depend on its arguments.
    pub(crate) fn reads_args(&self, operation: &str) -> bool {
        self.operations.get(operation).is_some_and(|operation| {
            let typed = operation.by_signature.iter().map(|(_, overload)| overload);
            typed.chain([&operation.any_signature]).any(|overload| overload.by_arguments.is_some())
        })
    }

    /// The deciding rule goes first, since it is the one that a refusal cites.
    fn decided_by<'p>(&'p self, id: RuleId, step: Step, found: &mut Rules<'p>) -> Step {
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

    /// What it asks of the arguments, if anything.
    pub(crate) fn arguments(&self) -> Option<Arguments<'_>> {
        match self.parsed() {
            Key::Operation { arguments, .. } => arguments,
            _ => None,
        }
    }
}

impl Operation {
    #[inline]
    fn overloads(&self, call: &Call<'_>) -> impl Iterator<Item = (&Overload, Step)> {
        let typed = call.signature.and_then(|signature| self.overload(signature));
        let typed = typed.map(|overload| (overload, Step::Signature));
        typed.into_iter().chain([(&self.any_signature, Step::Name)])
    }

    fn overload(&self, signature: Texts<'_>) -> Option<&Overload> {
        let fits = |types: &[Box<str>]| {
            types.len() == signature.len()
                && types.iter().zip(signature.iter()).all(|(ours, theirs)| Some(&**ours) == theirs)
        };
        self.by_signature.iter().find(|(types, _)| fits(types)).map(|(_, overload)| overload)
    }
}

/// A rule that brings no new role is not worth an allocation.
fn add<'p>(found: &mut Rules<'p>, rule: &'p Rule) {
    if found.len() + 1 < found.capacity()
        || !found.iter().any(|earlier| earlier.roles.is(&rule.roles))
    {
        found.push(rule);
    }
}
