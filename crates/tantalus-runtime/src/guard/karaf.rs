//! The guard on the commands of a Karaf behind the gateway.

use tantalus_policy::{
    Access, Verdict,
    analysis::Probe,
    judge::{Asked, Declaration, Ground, Target, judge},
};

use super::{Allowed, Caller, Ruling};
use crate::{Effect, Failure};

/// What is known of Karaf's commands without reaching any Karaf.
#[doc(hidden)]
pub trait KarafDeclarations: Send + Sync + 'static {
    /// The scope, the name and the role of every stock command.
    fn commands(&self) -> Vec<(&'static str, &'static str, &'static Access)>;

    /// Gives `then` the request that `probe` would become.
    fn with_request(&self, probe: &Probe, then: &mut dyn FnMut(&Asked<'_>, &Declaration<'_>));

    /// What an answer about `probe` takes for granted, since only the Karaf could tell.
    fn supposition(&self, probe: &Probe) -> Option<String>;
}

impl Caller {
    /// What the target's rules say to a command. Nothing is recorded.
    pub fn verdict_on_target(&self, asked: &Asked<'_>, declaration: &Declaration<'_>) -> Verdict {
        self.rule_on_target(asked, declaration).0.verdict
    }

    /// Decides on a command for the target, and records the decision under `title`.
    pub fn allow_on_target(
        &self,
        asked: &Asked<'_>,
        declaration: &Declaration<'_>,
        title: String,
        shown: &[String],
        effect: Effect,
    ) -> Result<Allowed, Failure> {
        let (ruling, ground) = self.rule_on_target(asked, declaration);
        match self.clone().settle(title.clone(), shown, effect, &ruling) {
            // No other role would help, so the user is told why.
            Err(Failure::Refused) if ground == Ground::Forbidden => {
                Err(Failure::new(format!("{title} is refused: {ruling}.")))
            }
            settled => settled.map(Allowed),
        }
    }

    fn rule_on_target(&self, asked: &Asked<'_>, declaration: &Declaration<'_>) -> (Ruling, Ground) {
        if self.target.is_none() {
            return (Ruling::refusal("it is for another process".into()), Ground::Rules);
        }
        let judgement = judge(self.policy(), &self.subject, asked, declaration, Target::Jvm);
        (judgement.decision.into(), judgement.ground)
    }
}
