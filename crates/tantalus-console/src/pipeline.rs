//! Running the commands of one pipeline side by side.

use futures_util::{StreamExt, stream::FuturesUnordered};
use tantalus_karaf::Colours;
use tantalus_runtime::{Failure, Io, Prepared, Session};

use crate::{
    line::{Pipeline, Redirect},
    variables,
};

/// One command of a pipeline, which has been allowed.
pub(crate) enum Stage {
    Here(Box<Prepared>),
    InKaraf(tantalus_karaf::Prepared, Colours),
}

/// Every stage is decided on its own, and all of them before any runs.
pub(crate) async fn run(session: &Session, pipeline: &Pipeline, io: Io) -> Result<(), Failure> {
    if !pipeline.variables.is_empty() || pipeline.redirect_has_variable {
        let subject = session.subject().await?;
        if let Some(warning) = variables::check(&session.runtime().snapshot(), &subject, pipeline)?
        {
            io.error.write(warning.as_bytes()).await?;
        }
    }
    let mut stages = Vec::new();
    for (name, args) in pipeline.stages.iter().filter_map(|words| words.split_first()) {
        stages.push(session.prepare(name, args).await?);
    }
    if let Some((mode, file)) = &pipeline.redirect {
        let file = if file.starts_with('-') { format!("./{file}") } else { file.clone() };
        let mode = if *mode == Redirect::Append { "append" } else { "write" };
        stages.push(session.prepare("shell:.redirect", &[file, mode.into()]).await.map_err(
            |failure| {
                // The user typed no such name, so "not found" would only puzzle them.
                if matches!(failure, Failure::NotFound { .. }) { Failure::Refused } else { failure }
            },
        )?);
    }
    run_stages(stages.into_iter().map(|stage| Stage::Here(stage.into())).collect(), io).await
}

pub(crate) async fn run_stages(stages: Vec<Stage>, io: Io) -> Result<(), Failure> {
    let Io { mut input, output, error, prompter } = io;
    let is_endless = matches!(stages.first(), Some(Stage::InKaraf(it, _)) if it.is_endless());
    let mut running = FuturesUnordered::new();
    let last = stages.len().saturating_sub(1);
    for (index, stage) in stages.into_iter().enumerate() {
        let (writer, reader) = Io::pipe();
        let io = Io {
            input: std::mem::replace(&mut input, reader),
            output: if index == last { output.clone() } else { writer },
            error: error.clone(),
            prompter: prompter.clone(),
        };
        running.push(async move {
            match stage {
                Stage::Here(command) => (index, command.run(io).await),
                Stage::InKaraf(command, colours) => (index, command.run(io, colours).await),
            }
        });
    }

    let mut first_failure = None;
    while let Some((index, outcome)) = running.next().await {
        match outcome {
            // As in `cat big | head`: the next stage has all that it wants.
            Err(Failure::Closed) if index != last => {}
            outcome => first_failure = first_failure.or(outcome.err()),
        }
        // As in `log:tail | head`, which would otherwise wait for one more line that it cannot pass on.
        if is_endless && index == last {
            break;
        }
    }
    first_failure.map_or(Ok(()), Err)
}
