//! A copy of the audit log in the database. No request waits for it, or fails with it.

use std::{
    collections::VecDeque,
    io,
    sync::{Arc, Mutex},
    time::Duration,
};

use serde_json::Value;
use sqlx::query;
use tantalus_config::lock;
use tantalus_runtime::{AuditSink, Record};
use tokio::{sync::Notify, time::sleep};

use super::Member;
use crate::database::{DatabaseError, within};

pub(super) struct Sink(pub(super) Arc<Member>);

#[derive(Default)]
pub(super) struct Queue {
    waiting: Mutex<Waiting>,
    filled: Notify,
}

#[derive(Default)]
struct Waiting {
    records: VecDeque<(i64, String)>,
    bytes: usize,
    /// Dropped records are numbered too, so that the table shows the gap.
    numbered: i64,
    dropped: u64,
}

const MAX_BYTES: usize = 16 << 20;
const BATCH: usize = 500;
const RETRY: Duration = Duration::from_secs(1);

impl AuditSink for Sink {
    fn record(&self, record: &Record) -> io::Result<()> {
        // Half of the queue is kept for logins and changes, so that no flood of reads drops one.
        let limit = if record.category.is_login_or_change() { MAX_BYTES } else { MAX_BYTES / 2 };
        let mut record = serde_json::to_value(record)?;
        replace_nul(&mut record);
        let record = record.to_string();
        let queue = &self.0.audit;
        let mut waiting = lock(&queue.waiting);
        waiting.numbered += 1;
        if waiting.bytes + record.len() > limit {
            waiting.dropped += 1;
            if waiting.dropped == 1 {
                tracing::error!("too many audit records wait for the database: new ones skip it");
            }
            return Ok(());
        }
        waiting.bytes += record.len();
        let number = waiting.numbered;
        waiting.records.push_back((number, record));
        queue.filled.notify_one();
        Ok(())
    }
}

impl Member {
    pub(super) async fn send_audit(self: Arc<Self>) {
        loop {
            self.audit.filled.notified().await;
            let mut has_failed = false;
            while let Err(fault) = self.send_waiting().await {
                if !std::mem::replace(&mut has_failed, true) {
                    tracing::warn!("audit records wait in memory, since the database {fault}");
                }
                sleep(RETRY).await;
            }
        }
    }

    pub(super) fn flush_audit(&self) {
        if let Err(fault) = self.cluster.thread.block_on(self.send_waiting()) {
            let count = lock(&self.audit.waiting).records.len();
            tracing::error!("{count} audit records were not copied, since the database {fault}");
        }
    }

    async fn send_waiting(&self) -> Result<(), DatabaseError> {
        loop {
            let (numbers, records): (Vec<_>, Vec<_>) =
                lock(&self.audit.waiting).records.iter().take(BATCH).cloned().unzip();
            let Some(&last) = numbers.last() else { return Ok(()) };
            within(self.cluster.settings.timeout, self.send(numbers, records)).await?;

            let waiting = &mut *lock(&self.audit.waiting);
            while let Some((_, sent)) = waiting.records.pop_front_if(|(number, _)| *number <= last)
            {
                waiting.bytes -= sent.len();
            }
            if let dropped @ 1.. = std::mem::take(&mut waiting.dropped) {
                tracing::error!("{dropped} audit records were not copied to the database");
            }
        }
    }

    async fn send(&self, numbers: Vec<i64>, records: Vec<String>) -> Result<(), DatabaseError> {
        let insert = "INSERT INTO tantalus_audit (node, process, number, record)
                      SELECT $1, $2, number, record::jsonb
                      FROM unnest($3::bigint[], $4::text[]) AS batch (number, record)
                      ON CONFLICT DO NOTHING";
        let mut lease = self.cluster.connection.take().await?;
        let insert = query(insert).bind(&self.cluster.settings.node).bind(self.process);
        insert.bind(numbers).bind(records).execute(&mut lease.connection).await?;
        lease.release();
        Ok(())
    }
}

/// PostgreSQL takes no NUL, and one in a user's name would hold up every record behind it.
fn replace_nul(value: &mut Value) {
    match value {
        Value::String(text) if text.contains('\0') => *text = text.replace('\0', "\u{FFFD}"),
        Value::Array(items) => items.iter_mut().for_each(replace_nul),
        Value::Object(fields) => fields.values_mut().for_each(replace_nul),
        _ => {}
    }
}
