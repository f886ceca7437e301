//! The tasks that run for as long as a runtime does.

use std::{sync::Arc, time::Duration};

use super::WeakRuntime;
use crate::{Ledger, blocking};

/// Has the log [maintained](tantalus_audit::AuditLog::maintain) each second.
pub(super) async fn maintain_audit_log(runtime: WeakRuntime) {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let Some(runtime) = runtime.upgrade() else { return };
        blocking(move || runtime.audit().maintain()).await;
    }
}

/// Ends this node's logins when another node revokes them.
pub(super) async fn follow_revocations(runtime: WeakRuntime, ledger: Arc<dyn Ledger>) {
    loop {
        let (realm, revocation) = ledger.revoked_in_realm().await;
        let Some(runtime) = runtime.upgrade() else { return };
        let reason = "ended on another node";
        runtime.session_registry().revoke(realm.as_ref(), &revocation, None, reason);
    }
}
