//! The record of who did what: a file of hash-chained JSON lines, with copies to syslog and to a
//! host's own sinks.
//!
//! The crate knows nothing of sessions, doors or operations, and starts no async task. Its owner
//! hands each [`Record`] to an [`AuditLog`], and calls [`AuditLog::maintain`] once a second.
//!
//! Three rules keep one user from flooding it. No line is longer than [`MAX_LINE`]. Each account
//! has a daily budget for each [`Category`] of record. And an old file's logins and changes outlive
//! the file, until they reach a set age.

mod budget;
mod chain;
mod file;
mod log;
mod old_files;
mod read;
mod record;
mod retention;
mod settings;
mod shorten;
mod syslog;
mod verify;

pub use budget::BudgetAccount;
pub use log::{AuditLog, AuditSink, Counts};
pub use read::{NewestFirst, StoredRecord};
pub use record::{Category, Event, Record, SessionId};
pub use settings::{ReadRecords, Settings};
pub use shorten::{MAX_LINE, shorten_args};
pub use verify::{AuditReport, verify_audit_log};
