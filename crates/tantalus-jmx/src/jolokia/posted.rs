//! The body of a POST: one request, or a bulk.

use std::sync::Arc;

use axum::{extract::Request as HttpRequest, http::StatusCode};
use futures_util::StreamExt;
use serde::de::IgnoredAny;
use tantalus_config::lock;
use tantalus_http::{MAX_BODY, unlimited_body};
use tantalus_runtime::{AccountId, Session};
use tokio::sync::{Mutex, OwnedMutexGuard, Semaphore, SemaphorePermit};

use super::{Fault, questions::Questions, request::Request};
use crate::{Value, jolokia_json::bulk_items};

pub(super) enum Posted {
    One(Value),
    Bulk(Bulk),
}

/// A bulk stays text, which is many times smaller, and each request is parsed when its turn comes.
pub(super) struct Bulk {
    json: Vec<u8>,
    count: usize,
    _turn: Option<Turn>,
}

/// hawtio sends one bulk, with a request for each MBean and one that names every operation of them all.
const MAX_BULK: usize = 100_000;
const MAX_BULK_BYTES: usize = 64 << 20;
const MAX_PARSED_BYTES: usize = 192 << 20;

/// Bulks of over [`MAX_BODY`] take turns: a few in all, and one for each account.
static LONG_BULKS: Semaphore = Semaphore::const_new(4);
static ACCOUNTS: std::sync::Mutex<Vec<(AccountId, Arc<Mutex<()>>)>> =
    std::sync::Mutex::new(Vec::new());

struct Turn {
    _of_account: OwnedMutexGuard<()>,
    _of_all: Option<SemaphorePermit<'static>>,
}

pub(super) async fn read(session: &Session, request: HttpRequest) -> Result<Posted, Fault> {
    let mut body = unlimited_body(request).into_data_stream();
    let (mut json, mut turn) = (Vec::new(), None);
    while let Some(part) = body.next().await {
        let late =
            |_| Fault::of_http(StatusCode::BAD_REQUEST, "The body must arrive in time".into());
        json.extend_from_slice(&part.map_err(late)?);
        if json.len() > MAX_BODY && turn.is_none() {
            if !without_mark(&json).trim_ascii_start().starts_with(b"[") {
                return Err(too_long("A request", MAX_BODY));
            }
            turn = Some(Box::pin(Turn::wait(session)).await);
        } else if json.len() > MAX_BULK_BYTES {
            return Err(too_long("A bulk", MAX_BULK_BYTES));
        }
    }
    let text = without_mark(&json);
    let Some(count) = bulk_items(text).map(|items| items.take(MAX_BULK + 1).count()) else {
        return request_of(text).map(Posted::One);
    };
    // None of a bulk runs if it is cut short or garbled.
    serde_json::from_slice::<IgnoredAny>(text).map_err(invalid)?;
    if count > MAX_BULK {
        return Err(Fault::invalid(format!("A bulk may hold at most {MAX_BULK} requests")));
    }
    Ok(Posted::Bulk(Bulk { json, count, _turn: turn }))
}

impl Bulk {
    pub(super) fn len(&self) -> usize {
        self.count
    }

    pub(super) fn requests(&self) -> impl Iterator<Item = Result<Value, Fault>> + Send {
        bulk_items(without_mark(&self.json)).into_iter().flatten().map(request_of)
    }
}

impl Turn {
    async fn wait(session: &Session) -> Self {
        let own = {
            let mut accounts = lock(&ACCOUNTS);
            accounts.retain(|(_, turn)| Arc::strong_count(turn) > 1);
            let known = accounts.iter().find(|(account, _)| account == session.account());
            known.map(|(_, turn)| turn.clone()).unwrap_or_else(|| {
                let turn = Arc::default();
                accounts.push((session.account().clone(), Arc::clone(&turn)));
                turn
            })
        };
        Self { _of_account: own.lock_owned().await, _of_all: LONG_BULKS.acquire().await.ok() }
    }
}

/// Only a long `canInvoke`, which is answered in parts, may pass [`MAX_BODY`].
fn request_of(json: &[u8]) -> Result<Value, Fault> {
    if json.len() <= MAX_BODY {
        return Value::read_json(json).map_err(invalid);
    }
    let asked = Some(json).filter(|json| size_when_parsed(json) <= MAX_PARSED_BYTES);
    let asked = asked.and_then(|json| Value::read_json(json).ok());
    let is_in_parts =
        |asked: &Value| Request::read(asked).is_ok_and(|it| Questions::of(&it).is_some());
    asked.filter(is_in_parts).ok_or_else(|| too_long("A request", MAX_BODY))
}

/// About how much memory it will take, at most.
fn size_when_parsed(json: &[u8]) -> usize {
    let size = |byte: &u8| match byte {
        b'{' => 800,
        b':' | b'[' => 160,
        b',' => 64,
        _ => 1,
    };
    json.iter().map(size).sum()
}

fn without_mark(json: &[u8]) -> &[u8] {
    json.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(json)
}

fn invalid(error: serde_json::Error) -> Fault {
    Fault::invalid(format!("Invalid JSON request: {error}"))
}

fn too_long(what: &str, limit: usize) -> Fault {
    Fault::of_http(StatusCode::PAYLOAD_TOO_LARGE, format!("{what} may hold at most {limit} bytes"))
}
