//! Commands about the console itself.

use tantalus_policy::Access;
use tantalus_runtime::{Arg, Call, Command, Failure};

use crate::{console::Console, lock};

pub(super) fn commands() -> [Command; 5] {
    let words = (
        Arg::flag(&["-n"], "Leave out the line end"),
        Arg::rest("arguments", "The words to print"),
    );
    let topic = Arg::optional("topic", "A command, or a scope");
    let forget = Arg::flag(&["-c", "--clear"], "Forget the history");
    [
        Command::new(
            "shell:help",
            "List the commands that you may run, or explain one.",
            Access::Anyone,
            topic,
            help,
        ),
        Command::new("shell:echo", "Print the arguments.", Access::Anyone, words, echo),
        Command::new(
            "shell:history",
            "Print this console's earlier lines.",
            Access::Anyone,
            forget,
            history,
        ),
        Command::new("shell:clear", "Clear the screen.", Access::Anyone, (), clear),
        Command::new(
            "shell:logout",
            "Leave the console, or the last su.",
            Access::Anyone,
            (),
            logout,
        ),
    ]
    .map(Command::read_only)
}

/// A longer name pushes its own summary to the right, and no other.
const MAX_PADDED_NAME: usize = 60;

async fn help(mut call: Call, topic: Option<String>) -> Result<(), Failure> {
    let snapshot = call.permit().snapshot().clone();
    let subject = call.permit().subject().clone();
    let scope = topic.as_deref().map(|topic| topic.trim_end_matches([':', '*']));
    let listed: Vec<_> = (snapshot.visible_commands(&subject))
        .filter(|command| scope.is_none_or(|scope| command.scope() == scope))
        .collect();
    if let Some(name) = topic.filter(|_| listed.is_empty()) {
        let command = snapshot.find_command(&subject, &name)?;
        if !snapshot.is_visible(&subject, command) {
            return Err(snapshot.not_found(&subject, &name));
        }
        return call.print(command.help()).await;
    }
    let longest = listed.iter().map(|command| command.full_name().len()).max().unwrap_or(0);
    let width = longest.min(MAX_PADDED_NAME);
    let lines = listed
        .iter()
        .map(|command| format!("{:width$}  {}\n", command.full_name(), command.summary()));
    call.print(format!("COMMANDS\n{}", lines.collect::<String>())).await
}

async fn echo(mut call: Call, (unended, words): (bool, Vec<String>)) -> Result<(), Failure> {
    call.print(words.join(" ") + if unended { "" } else { "\n" }).await
}

async fn history(mut call: Call, forget: bool) -> Result<(), Failure> {
    let console = Console::of(&mut call)?;
    if forget {
        lock(&console.history).clear();
    }
    let lines: String = lock(&console.history)
        .iter()
        .zip(1..)
        .map(|(line, number)| format!("{number:5}  {line}\n"))
        .collect();
    call.print(lines).await
}

async fn clear(mut call: Call, (): ()) -> Result<(), Failure> {
    call.print("\x1B[H\x1B[2J").await
}

async fn logout(mut call: Call, (): ()) -> Result<(), Failure> {
    lock(&Console::of(&mut call)?.sessions).pop();
    Ok(())
}
