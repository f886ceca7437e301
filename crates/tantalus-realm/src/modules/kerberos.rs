//! `Krb5LoginModule`: passwords checked by a Kerberos KDC.

mod ffi;
#[cfg(feature = "ldap")]
mod gss;
mod krb5;

use std::{path::PathBuf, sync::Arc};

use async_trait::async_trait;
#[cfg(feature = "ldap")]
pub(super) use gss::{Protection, SecurityContext};
use krb5::Session;
use tantalus_config::{Configuration, Secret};
use tantalus_policy::{Principal, Problem, Role, UserName};
use tokio::sync::{Semaphore, oneshot};

use super::{Built, password_of, time_limit::TimeLimit, verdict};
use crate::{Attempt, Denial, Grant, LoginModule, ModuleContext, Options, Verdict};

pub(super) const CLASS: &str = "org.apache.karaf.jaas.modules.krb5.Krb5LoginModule";

pub(super) fn build(context: &mut ModuleContext<'_>) -> Built {
    let options = context.options();
    let roles = list(options, "roles").map(Into::into).collect();
    Ok(Arc::new(Krb5Module { kerberos: Kerberos::of(options, context.configuration())?, roles }))
}

/// What the full name of a principal earns.
pub(super) fn grant(name: String) -> Grant {
    let class = "javax.security.auth.kerberos.KerberosPrincipal".into();
    Grant::default().with_principal(Principal { class, name })
}

/// A way to a KDC. Only the password counts: this machine's own tickets never log anyone in.
#[derive(Clone)]
pub(super) struct Kerberos {
    profile: Option<PathBuf>,
    keytab: Option<PathBuf>,
    /// Whose key in the keytab checks the KDC, if not its first.
    verifier: Option<String>,
    further_realms: Vec<String>,
    time_limit: TimeLimit,
    /// A call into the library cannot be cancelled, so the threads that it may hold are bounded.
    threads: Arc<Semaphore>,
}

impl Kerberos {
    pub(super) fn of(options: &Options, configuration: &Configuration) -> Result<Self, Problem> {
        let path = |text| configuration.path(&tantalus_config::file_url_path(text));
        Ok(Self {
            profile: configuration.system_value("java.security.krb5.conf").map(path),
            keytab: options.text("keyTab").or(options.text("keytab")).map(path),
            verifier: options.text("principal").map(Into::into),
            further_realms: list(options, "realms").map(Into::into).collect(),
            time_limit: TimeLimit::of(options)?,
            threads: Arc::new(Semaphore::new(32)),
        })
    }

    /// Checks the password, and starts a security context with `service` in the user's name.
    #[cfg(feature = "ldap")]
    pub(super) async fn open(
        &self,
        user: &UserName,
        password: &Secret,
        service: String,
    ) -> Result<(String, SecurityContext), Denial> {
        self.log_in(user, password, move |session| SecurityContext::new(session, &service)).await
    }

    /// The principal's full name, and what `then` makes of the session that holds its ticket.
    async fn log_in<T: Send + 'static>(
        &self,
        user: &UserName,
        password: &Secret,
        then: impl FnOnce(Session) -> Result<T, Denial> + Send + 'static,
    ) -> Result<(String, T), Denial> {
        let this = self.clone();
        let user = user.clone();
        let password = password.clone();
        let work = move || {
            let mut session = Session::new(this.profile.as_deref())?;
            let name = this.qualified(&user, &session.default_realm()?)?;
            session.log_in(&name, &password)?;
            if let Some(keytab) = &this.keytab {
                session.verify(keytab, this.verifier.as_deref())?;
            }
            Ok((name, then(session)?))
        };
        let on_a_thread = async {
            let permit = self.threads.clone().acquire_owned().await;
            let (sender, outcome) = oneshot::channel();
            // Not one of tokio's, which would keep the process from ending while the KDC is silent.
            let thread = std::thread::Builder::new().name("kerberos".into());
            thread.spawn(move || drop((sender.send(work()), permit))).map_err(Denial::failed)?;
            outcome.await.map_err(Denial::failed)?
        };
        self.time_limit.enforce("the KDC", on_a_thread).await
    }

    /// Anyone can run a KDC for a realm of their own, and DNS would find it.
    fn qualified(&self, user: &UserName, default: &str) -> Result<String, Denial> {
        let (name, realm) = user.as_str().split_once('@').unwrap_or((user.as_str(), default));
        if name.contains('\\') {
            return Err(Denial::refused("the name holds a backslash"));
        }
        if realm != default && !self.further_realms.iter().any(|known| known == realm) {
            return Err(Denial::refused(
                "the Kerberos realm is neither the default one nor in the option realms",
            ));
        }
        Ok(format!("{name}@{realm}"))
    }
}

struct Krb5Module {
    kerberos: Kerberos,
    roles: Vec<Role>,
}

impl Krb5Module {
    async fn judge(&self, attempt: &Attempt) -> Result<Grant, Denial> {
        let (name, ()) =
            self.kerberos.log_in(attempt.user(), password_of(attempt)?, |_| Ok(())).await?;
        Ok(grant(name).with_roles(self.roles.iter().cloned()))
    }
}

#[async_trait]
impl LoginModule for Krb5Module {
    async fn login(&self, attempt: &Attempt) -> Verdict {
        verdict(self.judge(attempt).await)
    }

    async fn recheck(&self, _: &UserName, earlier: &Grant) -> Verdict {
        // Asked about a certificate or a token, it must not give its roles to any name at all.
        if earlier.principals.is_empty() {
            return Verdict::refused("Kerberos cannot look a user up without their password");
        }
        Verdict::Accepted(Grant { roles: self.roles.clone(), ..earlier.clone() })
    }
}

fn list<'a>(options: &'a Options, key: &str) -> impl Iterator<Item = &'a str> {
    options.text(key).unwrap_or_default().split(',').map(str::trim).filter(|item| !item.is_empty())
}
