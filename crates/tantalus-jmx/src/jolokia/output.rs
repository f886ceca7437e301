//! The body of a response. A short one is sent whole, and a long one as it is written.

use std::{borrow::Cow, convert::Infallible, io::Write, time::Duration, time::SystemTime};

use axum::body::Body;
use futures_util::{StreamExt, stream};
use serde::Serialize;
use tantalus_policy::printable_json;
use tokio::sync::mpsc;

use super::Fault;
use crate::{Value, builtin::return_free_memory, millis, value::json::Written};

pub(super) struct Output {
    text: Vec<u8>,
    /// How many bytes came before `text`.
    sent: usize,
    parts: mpsc::Sender<String>,
    has_answer: bool,
}

/// The client has gone, or has stopped reading.
pub(super) struct Gone;

/// Where an answer starts.
#[must_use]
pub(super) struct Start(usize);

/// The request as its answer repeats it, unless the client wants none.
pub(super) struct Echo(pub(super) Option<String>);

/// This much is gathered before any is sent.
const PART_BYTES: usize = 1 << 20;
/// How long a client may take to read that much.
const PATIENCE: Duration = Duration::from_secs(120);

/// Runs `write` until it ends or has a part to send. From then on it runs beside the client's reading.
pub(super) async fn body<F>(write: impl FnOnce(Output) -> F) -> Body
where
    F: Future<Output = Result<Output, Gone>> + Send + 'static,
{
    let (parts, mut written) = mpsc::channel(1);
    let mut writing =
        Box::pin(write(Output { text: Vec::new(), sent: 0, parts, has_answer: false }));
    let first = tokio::select! {
        biased;
        ended = &mut writing => {
            let rest = ended.map(|mut output| output.take_part()).unwrap_or_default();
            return match written.try_recv() {
                Ok(first) => Body::from(first + &rest),
                Err(_) => Body::from(rest),
            };
        }
        Some(first) = written.recv() => first,
    };
    tokio::spawn(async move {
        if let Ok(mut output) = writing.await {
            let _ = output.send_part().await;
            // There is room again once the last part has been taken.
            let _ = tokio::time::timeout(PATIENCE, output.parts.reserve()).await;
        }
        return_free_memory().await;
    });
    let rest = stream::poll_fn(move |context| written.poll_recv(context));
    Body::from_stream(stream::iter([first]).chain(rest).map(Ok::<_, Infallible>))
}

impl Output {
    pub(super) fn push(&mut self, text: &str) {
        self.text.extend_from_slice(text.as_bytes());
    }

    pub(super) fn json(&mut self, value: &(impl Serialize + ?Sized)) {
        // What is built of values and strings cannot fail.
        let _ = serde_json::to_writer(&mut self.text, value);
    }

    /// Starts a member of an object.
    pub(super) fn key(&mut self, key: &str, is_first: bool) {
        self.push(if is_first { "" } else { "," });
        self.json(key);
        self.push(":");
    }

    /// Writes a whole answer.
    pub(super) fn answer(&mut self, outcome: Result<Value, Fault>, echo: &Echo) {
        let start = self.start_value();
        let ended = outcome.map(|value| self.json(&Written(&value)));
        self.end_value(start, ended, echo);
    }

    /// Starts an answer. Its value must follow.
    pub(super) fn start_value(&mut self) -> Start {
        self.push(if self.has_answer { "," } else { "" });
        self.has_answer = true;
        let start = Start(self.sent + self.text.len());
        self.push("{\"value\":");
        start
    }

    /// The status comes last, since a read can fail when part of its value has been sent.
    pub(super) fn end_value(&mut self, Start(start): Start, ended: Result<(), Fault>, echo: &Echo) {
        match ended {
            Ok(()) => {
                let timestamp = millis(SystemTime::now()) / 1000;
                let _ = write!(self.text, ",\"status\":200,\"timestamp\":{timestamp}");
            }
            Err(fault) => {
                let unsent_start = start.checked_sub(self.sent);
                unsent_start.inspect(|&start| self.text.truncate(start + 1));
                let fields = fault.to_json();
                for (index, (key, value)) in fields.as_object().into_iter().flatten().enumerate() {
                    self.key(key, index == 0 && unsent_start.is_some());
                    self.json(value);
                }
            }
        }
        if let Some(request) = &echo.0 {
            self.key("request", false);
            self.push(request);
        }
        self.push("}");
    }

    /// Sends what has been written, if that is enough, and lets other requests run.
    pub(super) async fn pause(&mut self) -> Result<(), Gone> {
        tokio::task::consume_budget().await;
        match self.text.len() >= PART_BYTES || self.parts.is_closed() {
            true => Box::pin(self.send_part()).await,
            false => Ok(()),
        }
    }

    async fn send_part(&mut self) -> Result<(), Gone> {
        let part = self.take_part();
        self.parts.send_timeout(part, PATIENCE).await.map_err(|_| Gone)
    }

    fn take_part(&mut self) -> String {
        self.sent += self.text.len();
        let part = String::from_utf8(std::mem::take(&mut self.text)).unwrap_or_default();
        if let Cow::Owned(escaped) = printable_json(&part) { escaped } else { part }
    }
}
