//! A running Tantalus.

mod background;

use std::{
    collections::HashSet,
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use arc_swap::ArcSwap;
use tantalus_audit::AuditLog;
use tantalus_config::{Configuration, Etc};
use tantalus_policy::{Problem, Problems, UserName};
use tokio::{runtime::Handle, sync::watch};
use tokio_util::sync::CancellationToken;

use crate::{
    Builder, Door, Event, Failure, Ledger, Listening, Origin, Session, Snapshot, blocking,
    door::Doors, lock, login::backoff::Backoff, session::SessionRegistry, snapshot::Recipe,
};

/// One configuration with its realms, policy, audit log and doors. Clones share it.
///
/// It has no global state, so one process can hold several.
#[derive(Clone)]
pub struct Runtime(pub(crate) Arc<Inner>);

pub(crate) struct Inner {
    snapshot: ArcSwap<Snapshot>,
    /// The snapshot's generation, which is cheaper to read than the snapshot. It is raised first.
    generation: AtomicU64,
    recipe: Recipe,
    /// Held for a whole reload, so that an older reading never replaces a newer one.
    reloading: Mutex<()>,
    reloaded: watch::Sender<()>,
    /// Why a socket or the audit file that the snapshot names could not be opened.
    opening_problems: Mutex<Problems>,
    pub(crate) audit: AuditLog,
    pub(crate) ledger: Arc<dyn Ledger>,
    pub(crate) backoff: Backoff,
    pub(crate) sessions: SessionRegistry,

    pub(crate) doors: Doors,
    pub(crate) stopping: CancellationToken,
    pub(crate) tokio: Handle,
}

/// A runtime that is not kept alive, for the tasks that it starts itself.
pub(crate) struct WeakRuntime(Weak<Inner>);

impl Runtime {
    /// Starts describing a runtime on `etc`.
    pub fn builder(etc: Etc) -> Builder {
        Builder::new(etc)
    }

    /// The configuration in force.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.0.snapshot.load_full()
    }

    /// A receiver that is marked as changed after each reload.
    pub fn reloads(&self) -> watch::Receiver<()> {
        self.0.reloaded.subscribe()
    }

    /// Reads the files now, without waiting for the change to be noticed.
    pub async fn reload(&self) {
        let this = self.clone();
        blocking(move || this.reload_blocking()).await;
    }

    /// The addresses that are open.
    pub fn listening(&self) -> Vec<Listening> {
        self.0.doors.listening()
    }

    /// The sessions that are open, oldest first.
    pub fn sessions(&self) -> Vec<Session> {
        self.0.sessions.list()
    }

    /// Asks the runtime to stop. [`stopped`](Self::stopped) waits for it.
    pub fn shut_down(&self) {
        self.0.stopping.cancel();
    }

    /// Waits until someone has asked the runtime to stop, and every connection has closed.
    pub async fn stopped(&self) {
        self.0.stopping.cancelled().await;
        self.0.doors.close_all().await;
        let this = self.clone();
        blocking(move || this.0.audit.release()).await;
    }

    pub(crate) fn start(
        snapshot: Snapshot,
        recipe: Recipe,
        audit: AuditLog,
        ledger: Arc<dyn Ledger>,
        doors: Vec<Arc<dyn Door>>,
        tokio: Handle,
    ) -> Result<Self, Problems> {
        let this = Self(Arc::new(Inner {
            generation: snapshot.generation().into(),
            snapshot: ArcSwap::from_pointee(snapshot),
            recipe,
            reloading: Mutex::default(),
            reloaded: watch::Sender::new(()),
            opening_problems: Mutex::default(),
            audit,
            ledger,
            backoff: Backoff::new(),
            sessions: SessionRegistry::default(),

            doors: Doors::new(doors),
            stopping: CancellationToken::new(),
            tokio,
        }));
        this.put_in_force().into_result(()).inspect_err(|_| this.shut_down())?;
        this.announce(None);
        crate::watch::spawn(&this)?;
        this.spawn_until_stopped(background::maintain_audit_log(this.downgrade()));
        this.spawn_until_stopped(background::follow_revocations(
            this.downgrade(),
            this.ledger().clone(),
        ));
        Ok(this)
    }

    /// Whether `snapshot` is the one in force.
    #[inline]
    pub(crate) fn is_current(&self, snapshot: &Snapshot) -> bool {
        self.0.generation.load(Ordering::SeqCst) == snapshot.generation()
    }

    pub(crate) fn downgrade(&self) -> WeakRuntime {
        WeakRuntime(Arc::downgrade(&self.0))
    }

    #[inline]
    pub(crate) fn audit(&self) -> &AuditLog {
        &self.0.audit
    }

    pub(crate) fn ledger(&self) -> &Arc<dyn Ledger> {
        &self.0.ledger
    }

    pub(crate) fn backoff(&self) -> &Backoff {
        &self.0.backoff
    }

    pub(crate) fn session_registry(&self) -> &SessionRegistry {
        &self.0.sessions
    }

    pub(crate) fn doors(&self) -> &Doors {
        &self.0.doors
    }

    /// The tokio runtime that it was started on.
    pub(crate) fn tokio(&self) -> &Handle {
        &self.0.tokio
    }

    /// Whether it has been asked to stop.
    pub(crate) fn is_stopping(&self) -> bool {
        self.0.stopping.is_cancelled()
    }

    /// A new token that is cancelled when the runtime is asked to stop.
    pub(crate) fn stop_signal(&self) -> CancellationToken {
        self.0.stopping.child_token()
    }

    /// Asks the runtime to stop once `delay` has passed.
    pub(crate) fn shut_down_after(&self, delay: Duration) {
        let stopping = self.0.stopping.clone();
        self.0.tokio.spawn(async move {
            stopping.run_until_cancelled(tokio::time::sleep(delay)).await;
            stopping.cancel();
        });
    }

    pub(crate) fn reload_blocking(&self) {
        let _reloading = lock(&self.0.reloading);
        let previous = self.snapshot();
        if previous.configuration().is_stale() {
            self.advance(&previous, previous.configuration().etc());
        }
    }

    /// Sets a system property for as long as the runtime runs, as `-D` would have.
    pub(crate) fn define(
        &self,
        key: &str,
        template: &str,
        check: impl Fn(&Etc) -> Problems,
    ) -> Result<(), Problems> {
        let _reloading = lock(&self.0.reloading);
        let previous = self.snapshot();
        let etc = previous.configuration().etc().clone().with_property(key, template);
        check(&etc).into_result(()).map(|()| self.advance(&previous, &etc))
    }

    fn spawn_until_stopped(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.0.tokio.spawn(self.0.stopping.clone().run_until_cancelled_owned(task));
    }

    fn advance(&self, previous: &Snapshot, etc: &Etc) {
        let next = self.0.recipe.next(etc, previous);
        self.0.generation.store(next.generation(), Ordering::SeqCst);
        self.0.snapshot.store(Arc::new(next));
        for problem in self.put_in_force() {
            tracing::error!("{problem}");
        }
        self.announce(Some(previous));
        self.0.reloaded.send_replace(());
    }

    /// Tries again to open what the snapshot names, between reloads.
    pub(crate) fn reopen(&self) -> Problems {
        let _reloading = lock(&self.0.reloading);
        self.put_in_force()
    }

    /// Makes the audit log and the sockets match the snapshot.
    fn put_in_force(&self) -> Problems {
        let audit = self.snapshot().get().map_or(Ok(()), |settings| self.0.audit.apply(settings));
        let opening_problems: Problems =
            audit.err().into_iter().chain(self.0.doors.reconcile(self)).collect();
        lock(&self.0.opening_problems).clone_from(&opening_problems);
        opening_problems
    }

    /// How many faults keep the files from being in force.
    pub(crate) fn fault_count(&self) -> usize {
        self.snapshot().problems().len() + lock(&self.0.opening_problems).len()
    }

    /// Records that a host's handler for `operation` panicked.
    #[doc(hidden)]
    pub fn record_panic(&self, origin: &Origin, user: &UserName, operation: &str) {
        let record = origin.record(Event::Failure, user).about(operation, &[]);
        let _ = self.0.audit.record(record.because(Failure::panicked()));
    }

    /// What this runtime would make of `proposed`, which is not put in force. This blocks.
    pub fn preview(&self, proposed: &Etc) -> Result<Snapshot, Problems> {
        let first = Configuration::load(proposed).and_then(|it| self.0.recipe.first(it));
        // A file that is broken already, and held back, must not stand in the way of the others.
        first.or_else(|faults| {
            match faults.iter().all(|it| self.snapshot().problems().contains(it)) {
                true => Ok(self.trial(proposed)),
                false => Err(faults),
            }
        })
    }

    /// The faults that `proposed` has and the files as they are do not. This blocks.
    pub fn new_problems(&self, proposed: &Etc) -> Problems {
        self.new_problems_of(&self.trial(proposed))
    }

    /// The snapshot that a reload from `proposed` would give. This blocks.
    pub(crate) fn trial(&self, proposed: &Etc) -> Snapshot {
        self.0.recipe.next(proposed, &self.snapshot())
    }

    pub(crate) fn new_problems_of(&self, trial: &Snapshot) -> Problems {
        let current = self.snapshot();
        let faults = |snapshot: &Snapshot| -> Vec<Problem> {
            let audit = snapshot.get().and_then(|settings| self.0.audit.check(settings).err());
            let opening = self.0.doors.check(snapshot).into_iter().chain(audit);
            snapshot.problems().iter().cloned().chain(opening).collect()
        };
        // An old fault is still the same one when an edit above it moves its line.
        let same = |a: &Problem, b: &Problem| {
            a.message() == b.message() && a.location().file() == b.location().file()
        };
        let old = faults(&current);
        faults(trial).into_iter().filter(|new| !old.iter().any(|old| same(old, new))).collect()
    }

    /// Logs what is newly wrong, and has clear passwords hashed.
    fn announce(&self, previous: Option<&Snapshot>) {
        let snapshot = self.snapshot();
        for problem in snapshot.problems().iter() {
            if previous.is_none_or(|previous| !previous.problems().contains(problem)) {
                tracing::error!("{problem}\n  The last good configuration stays in force.");
            }
        }
        if let Some(lapse) = snapshot.configuration().lapse()
            && previous.is_none_or(|previous| previous.configuration().lapse().is_none())
        {
            tracing::error!("{lapse}");
        }
        let logged: HashSet<_> = previous.iter().flat_map(|previous| previous.warnings()).collect();
        for warning in snapshot.warnings().filter(|warning| !logged.contains(warning)) {
            tracing::warn!("{warning}");
        }
        for observer in &self.0.recipe.observers {
            self.0.tokio.spawn(observer(snapshot.clone()));
        }
        if let Ok(realms) = snapshot.realms().cloned() {
            self.0.tokio.spawn(async move {
                if let Err(problems) = realms.hash_clear_passwords().await {
                    tracing::warn!("{problems}");
                }
            });
        }
    }
}

impl WeakRuntime {
    pub(crate) fn upgrade(&self) -> Option<Runtime> {
        self.0.upgrade().map(Runtime)
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        self.stopping.cancel();
    }
}
