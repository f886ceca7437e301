//! One user's console: it reads lines, and runs them as that user.

use std::{
    any::Any,
    io,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
};

use async_trait::async_trait;
use tantalus_config::Secret;
use tantalus_karaf::KarafConsole;
use tantalus_runtime::{Call, Failure, Input, Io, Output, Prompter, Session, printable};

use crate::{
    complete::{self, Completion},
    editor::{Echo, Entered, LineEditor},
    karaf,
    keyboard::{InputError, Keyboard, MAX_LINE},
    line::{self, Pipeline},
    lock, pipeline,
    tty::Screen,
};

pub(crate) struct Console {
    pub(crate) keyboard: Arc<Keyboard>,
    /// `None` where the client asked for no terminal.
    pub(crate) screen: Option<Arc<Screen>>,
    /// The login, then each `su` on top of it. `logout` takes one off.
    pub(crate) sessions: Mutex<Vec<Session>>,
    pub(crate) history: Mutex<Vec<String>>,
    /// The Karaf behind the gateway that the lines are for, if they are not for this server.
    target: Option<String>,
    output: Arc<dyn Output>,
    error: Arc<dyn Output>,
    is_interactive: AtomicBool,
}

/// Where a console's output goes.
pub(crate) enum Display {
    Terminal(Arc<Screen>),
    Streams { output: Arc<dyn Output>, error: Arc<dyn Output> },
}

const MAX_HISTORY: usize = 500;
/// What a shell reports for a command that Ctrl-C ended.
const INTERRUPTED: Failure = Failure::Status(130);

impl Console {
    pub(crate) fn new(
        session: Session,
        target: Option<String>,
        keyboard: Arc<Keyboard>,
        display: Display,
    ) -> Arc<Self> {
        let (screen, output, error): (_, Arc<dyn Output>, Arc<dyn Output>) = match display {
            Display::Terminal(screen) => (Some(screen.clone()), screen.clone(), screen),
            Display::Streams { output, error } => (None, output, error),
        };
        let sessions = Mutex::new(vec![session]);
        let history = Mutex::default();
        Arc::new(Self {
            keyboard,
            screen,
            sessions,
            history,
            target,
            output,
            error,
            is_interactive: false.into(),
        })
    }

    /// The console that `call` was typed at.
    pub(crate) fn of(call: &mut Call) -> Result<Arc<Self>, Failure> {
        let prompter =
            call.io().prompter.clone().map(|prompter| prompter as Arc<dyn Any + Send + Sync>);
        prompter
            .and_then(|any| any.downcast().ok())
            .ok_or_else(|| Failure::new("This needs a console."))
    }

    /// Runs `script` until a command fails, says why, and gives the exit status.
    pub(crate) async fn execute(self: &Arc<Self>, script: &str) -> u8 {
        let outcome = tokio::select! {
            biased;
            outcome = self.run(script) => outcome,
            () = self.keyboard.interrupt(), if self.screen.is_some() => {
                let _ = self.output.write(b"^C\n").await;
                Err(INTERRUPTED)
            }
        };
        let Err(failure) = outcome else { return 0 };
        let _ = self.error.write(explain(&failure).as_bytes()).await;
        failure.status()
    }

    /// Runs lines until the user logs out. Input that is not a terminal is a script, whose exit
    /// status is that of the last line to fail.
    pub(crate) async fn interact(self: &Arc<Self>) -> u8 {
        self.is_interactive.store(true, Ordering::Relaxed);
        if let Some(karaf) = self.karaf()
            && let Err(failure) = karaf.check().await
        {
            let _ = self.error.write(explain(&failure).as_bytes()).await;
            return 1;
        }
        let mut status = 0;
        while let Some(session) = self.session() {
            match self.next_line(&session).await {
                Ok(Entered::Line(line)) => match self.execute(&line).await {
                    failed @ 1.. if self.screen.is_none() => status = failed,
                    _ => {}
                },
                Ok(Entered::End) => drop(lock(&self.sessions).pop()),
                Ok(Entered::Cancelled | Entered::Tab) => {}
                Err(error) => {
                    let _ = self.error.write(format!("{error}\n").as_bytes()).await;
                    return 1;
                }
            }
        }
        status
    }

    /// Asks one question. `None` is the end of the input.
    pub(crate) async fn ask(&self, prompt: &str, echo: Echo) -> io::Result<Option<String>> {
        let Some(screen) = &self.screen else {
            self.error.write(prompt.as_bytes()).await?;
            let answer = self.keyboard.line().await;
            self.error.write(if prompt.is_empty() { b"" } else { b"\n" }).await?;
            return answer;
        };
        let mut editor = LineEditor::new(&self.keyboard, screen, prompt, echo);
        loop {
            match editor.read().await? {
                Entered::Line(line) if line.len() > MAX_LINE => {
                    return Err(io::Error::other(InputError::LineTooLong));
                }
                Entered::Line(line) => return Ok(Some(line)),
                Entered::End => return Ok(None),
                Entered::Cancelled => return Err(io::Error::other("Cancelled.")),
                Entered::Tab => editor.insert(" "),
            }
        }
    }

    fn session(&self) -> Option<Session> {
        lock(&self.sessions).last().cloned()
    }

    fn karaf(&self) -> Option<KarafConsole> {
        Some(KarafConsole::new(&self.session()?, self.target.as_ref()?))
    }

    async fn run(self: &Arc<Self>, script: &str) -> Result<(), Failure> {
        if let Some(karaf) = self.karaf() {
            karaf.check().await?;
        }
        let pipelines = parse(script)?;
        self.remember(script, &pipelines).await;
        for pipeline in &pipelines {
            let Some(session) = self.session() else { break };
            let io = Io {
                input: Box::new(Typed(self.clone())),
                output: self.output.clone(),
                error: self.error.clone(),
                prompter: Some(self.clone()),
            };
            let running = async {
                match &self.target {
                    Some(target) => karaf::run(&session, target, pipeline, io).await,
                    None => pipeline::run(&session, pipeline, io).await,
                }
            };
            // A command must not outlive the login that it runs under.
            tokio::select! {
                biased;
                outcome = running => outcome?,
                () = session.ended() => return Err(Failure::LoggedOut),
            }
        }
        Ok(())
    }

    async fn next_line(&self, session: &Session) -> io::Result<Entered> {
        let Some(screen) = &self.screen else {
            return Ok(self.keyboard.line().await?.map_or(Entered::End, Entered::Line));
        };
        let name =
            self.target.clone().unwrap_or_else(|| session.runtime().snapshot().name().into());
        let prompt = printable(&format!("{}@{name}()> ", session.user()));
        let history = lock(&self.history).clone();
        let mut editor =
            LineEditor::new(&self.keyboard, screen, &prompt, Echo::Shown).with_history(&history);
        loop {
            let entered = editor.read().await?;
            let (Entered::Tab, Ok(subject)) = (&entered, session.subject().await) else {
                return Ok(entered);
            };
            let typed = editor.before_cursor();
            let completion = match self.karaf() {
                Some(karaf) => complete::in_karaf(&karaf, &typed).await,
                None => complete::complete(&session.runtime().snapshot(), &subject, &typed),
            };
            match completion {
                Completion::Insert(text) => editor.insert(&text),
                Completion::List(words) => {
                    editor.show(&complete::in_columns(&words, screen.size().columns)).await?
                }
            }
        }
    }

    /// Adds the line to the history, cut short before its first secret. A mask would not do: the
    /// line could be run again with the mask as the password. A mistyped command may have been
    /// one that takes a secret, so it loses all its arguments.
    async fn remember(&self, script: &str, pipelines: &[Pipeline]) {
        let Some(session) = self.session().filter(|_| !pipelines.is_empty()) else { return };
        let Ok(subject) = session.subject().await else { return };
        let snapshot = session.runtime().snapshot();
        let cut_short = |words: &Vec<String>| {
            let (name, args) = words.split_first()?;
            let shown = match self.karaf() {
                Some(karaf) => karaf.shown(words),
                None => snapshot
                    .find_command(&subject, name)
                    .map(|it| it.shown(args))
                    .unwrap_or_default(),
            };
            let public =
                args.iter().zip(&shown).take_while(|(typed, shown)| typed == shown).count();
            (public < args.len())
                .then(|| words[..=public].iter().map(|word| line::quote(word)).collect::<Vec<_>>())
        };
        let cut = pipelines.iter().flat_map(|pipeline| &pipeline.stages).find_map(cut_short);
        let entry = printable(&cut.map_or_else(|| script.trim().into(), |words| words.join(" ")));
        let mut history = lock(&self.history);
        if history.last() != Some(&entry) {
            let excess = (history.len() + 1).saturating_sub(MAX_HISTORY);
            history.drain(..excess);
            history.push(entry);
        }
    }
}

/// What a user is told of `failure`.
pub(crate) fn explain(failure: &Failure) -> String {
    let message = match failure {
        Failure::Status(_) | Failure::Closed => String::new(),
        Failure::NotFound { .. } => format!("{failure}\n"),
        _ => format!("Error executing command: {failure}\n"),
    };
    message.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

pub(crate) fn parse(script: &str) -> Result<Vec<Pipeline>, Failure> {
    let pipelines = line::parse(script).map_err(|reason| Failure::Usage(reason.into()))?;
    check_length(script, &pipelines).map(|()| pipelines)
}

/// A script may have any number of lines. Neither one line may pass the limit, nor a pipeline that
/// backslashes or quotes spread over several.
fn check_length(script: &str, pipelines: &[Pipeline]) -> Result<(), Failure> {
    let length_on_one_line = |pipeline: &Pipeline| {
        let file = pipeline.redirect.iter().map(|(_, file)| file);
        let words = pipeline.stages.iter().flatten().chain(file);
        words.map(|word| word.len() + 1).sum::<usize>().saturating_sub(1)
    };
    let mut lengths = script.lines().map(str::len).chain(pipelines.iter().map(length_on_one_line));
    if lengths.any(|length| length > MAX_LINE) {
        return Err(Failure::Usage(InputError::LineTooLong.to_string()));
    }
    Ok(())
}

#[async_trait]
impl Prompter for Console {
    async fn ask_secret(&self, prompt: &str) -> io::Result<Secret> {
        let answer = self.ask(prompt, Echo::Hidden).await?;
        answer.map(Secret::from).ok_or_else(|| io::Error::other("Nothing was entered."))
    }

    fn is_terminal(&self) -> bool {
        self.screen.is_some()
    }
}

/// The console's own input, as the first command of a pipeline reads it.
struct Typed(Arc<Console>);

#[async_trait]
impl Input for Typed {
    async fn read(&mut self) -> io::Result<Option<Vec<u8>>> {
        if self.0.screen.is_none() {
            return Ok(self.0.keyboard.chunk().await);
        }
        Ok(self.0.ask("", Echo::Shown).await?.map(|line| (line + "\n").into()))
    }

    fn holds_commands(&self) -> bool {
        self.0.is_interactive.load(Ordering::Relaxed)
    }
}
