//! One configuration for many nodes, kept in PostgreSQL.
//!
//! A [`Cluster`] is what `tantalus.cluster.cfg` names. A server [joins](Cluster::join) it as a
//! [`Node`], which holds the shared files in memory behind [`Store`](tantalus_config::Store), so
//! that no decision waits for the database. The crate moves files and orders their changes. It
//! knows no realm, rule or door, and leaves consensus to PostgreSQL.
//!
//! ```no_run
//! use tantalus_cluster::Cluster;
//! use tantalus_config::Etc;
//! use tantalus_runtime::Builder;
//!
//! # async fn serve() -> Result<(), Box<dyn std::error::Error>> {
//! let cluster = Cluster::named_in(&Etc::new("etc"))?.ok_or("this folder names no cluster")?;
//! let node = cluster.join(&|etc| Builder::new(etc.clone()).faults())?;
//! let runtime = node.install(Builder::new(node.etc())).start().await?;
//! runtime.stopped().await;
//! node.leave();
//! # Ok(())
//! # }
//! ```

mod cache;
mod cluster;
mod database;
mod export;
mod layout;
mod node;
mod node_local;
mod replica;
mod report;
mod revise;
mod settings;
mod transaction;
mod view;

pub use cluster::Cluster;
pub use export::{Existing, Source};
pub use node::Node;
pub use revise::{Check, Proposal, Revised};

/// What the history calls the author of the changes that no person makes: seeding, and hashing clear passwords.
const SERVER: &str = "tantalus";
