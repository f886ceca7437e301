//! A script that was written for Karaf expects `$name` to be expanded. Here it stays as it is, and must
//! not become someone's password unnoticed.

use tantalus_policy::Subject;
use tantalus_runtime::{Failure, Snapshot};

use crate::line::{Pipeline, Quoting, Variable};

const ADVICE: &str =
    "There are no variables here. If you mean that very text, put it in single quotes.";

/// Refuses an unquoted variable in a secret argument, and gives a warning of any other.
pub(crate) fn check(
    snapshot: &Snapshot,
    subject: &Subject,
    pipeline: &Pipeline,
) -> Result<Option<String>, Failure> {
    let mut warning = None;
    for variables in pipeline.variables.chunk_by(|a, b| a.stage == b.stage) {
        let Some((name, args)) = pipeline.stages[variables[0].stage].split_first() else {
            continue;
        };
        // Of any other command, the guard will say that it is not found.
        let command = snapshot.find_command(subject, name).ok();
        let Some(command) = command.filter(|it| snapshot.is_visible(subject, it)) else { continue };
        let shown = command.shown(args);
        for Variable { word, quoting, .. } in variables.iter().filter(|it| it.word > 0) {
            let dollars = |args: &[String]| args[word - 1].matches('$').count();
            let argument = format!("Argument {word} of {}", command.full_name());
            if dollars(&shown) < dollars(args) && *quoting == Quoting::None {
                return Err(refusal_of(&argument));
            }
            warning.get_or_insert_with(|| warning_of(&argument));
        }
    }
    if pipeline.redirect_has_variable {
        warning.get_or_insert_with(|| warning_of("The file name after >"));
    }
    Ok(warning)
}

pub(crate) fn refusal_of(place: &str) -> Failure {
    Failure::Usage(format!("{place} may be a secret, and holds an unquoted $. {ADVICE}"))
}

pub(crate) fn warning_of(place: &str) -> String {
    format!("Warning: {place} holds a $, which is not expanded. {ADVICE}\n")
}
