//! `LDAPLoginModule` and `LDAPPubkeyLoginModule`: users in a directory.

mod ber;
mod cache;
mod client;
mod filter;
#[cfg(feature = "kerberos")]
pub(super) mod gssapi;
mod layout;
mod servers;
mod state;

use std::{sync::Arc, time::Instant};

use async_trait::async_trait;
use cache::Cache;
use client::Client;
use layout::{Layout, Person};
use servers::{Server, Servers};
use tantalus_config::Secret;
use tantalus_policy::{Problem, Role, UserName};

use super::{Built, key_of, password_of, unusable, verdict};
use crate::{
    Account, Accounts, Attempt, BackingEngine, Change, Denial, EngineError, Grant, LoginModule,
    ModuleContext, Options, Verdict,
};

pub(super) fn passwords(context: &mut ModuleContext<'_>) -> Built {
    build(None, context)
}

pub(super) fn keys(context: &mut ModuleContext<'_>) -> Built {
    build(Some(context.options().required("user.pubkey.attribute", "sshPublicKey")?), context)
}

fn build(key_attribute: Option<&str>, context: &mut ModuleContext<'_>) -> Built {
    let options = context.options();
    if options.switch("allowEmptyPasswords")? == Some(true) {
        let message = "an empty password never logs in, since a directory takes it for no login";
        context
            .warn(options.location("allowEmptyPasswords").problem(message, "remove this option"));
    }
    let layout = Layout::of(options, key_attribute)?;
    let reader = reader(options)?;
    let lifetime = Cache::lifetime(options)?;
    let cache = context.reuse(key_attribute.unwrap_or_default(), || Cache::new(lifetime));
    Ok(match Servers::of(options)?.secured(context) {
        Ok(servers) => Arc::new(LdapModule(Arc::new(Directory { servers, layout, reader, cache }))),
        Err(problem) => unusable(&problem, context),
    })
}

tantalus_config::declare_settings!(
    crate::options::MODULES,
    ["connection.password", "connection.protocol", "connection.username"]
);

/// The name and password under which to search. Both empty, they are an anonymous bind.
fn reader(options: &Options) -> Result<(String, Secret), Problem> {
    // Karaf's own option wins over the one that it hands to Java's client.
    let either = |own: &'static str, javas: &'static str| match options.text(own) {
        None if options.text(javas).is_some() => javas,
        _ => own,
    };
    let kind = either("authentication", "context.java.naming.security.authentication");
    if !matches!(
        options.text(kind).map(str::to_lowercase).as_deref(),
        None | Some("simple" | "none")
    ) {
        return Err(options.invalid(kind, "simple; for Kerberos, use GSSAPILdapLoginModule"));
    }
    let name = either("connection.username", "context.java.naming.security.principal");
    let Some(name) = options.text(name) else { return Ok((String::new(), "".into())) };
    let password = either("connection.password", "context.java.naming.security.credentials");
    options.required(password, "ENC(…)")?;
    Ok((name.into(), options.secret(password).unwrap_or_else(|| "".into())))
}

struct LdapModule(Arc<Directory>);

struct Directory {
    servers: Servers,
    layout: Layout,
    reader: (String, Secret),
    cache: Arc<Cache>,
}

/// What the directory says of a user. It never holds a password.
#[derive(Clone)]
struct Found {
    person: Person,
    roles: Vec<Role>,
}

impl Directory {
    /// Binds as `user` with `password`. The bind is never cached.
    async fn check_password(
        &self,
        server: &Server,
        user: &UserName,
        password: &Secret,
    ) -> Result<Found, Denial> {
        let mut client = server.connect().await?;
        if let Some(found) = self.cache.get(user, Instant::now()) {
            client.bind(&found.person.dn, password).await?;
            return Ok(found);
        }
        self.bind_reader(&mut client).await?;
        let mut person = self.layout.person(&mut client, user).await?;
        client.bind(&person.dn, password).await?;
        self.bind_reader(&mut client).await?;
        // A bind is what clears a lock whose time has run out.
        if person.barred.is_some() {
            person = self.layout.person(&mut client, user).await?;
        }
        self.with_roles(&mut client, user, person.unless_barred()?).await
    }

    async fn look_up(&self, server: &Server, user: &UserName) -> Result<Found, Denial> {
        let mut client = server.connect().await?;
        self.bind_reader(&mut client).await?;
        let person = self.layout.person(&mut client, user).await.and_then(Person::unless_barred);
        self.with_roles(&mut client, user, person.inspect_err(|_| self.cache.forget(user))?).await
    }

    async fn with_roles(
        &self,
        client: &mut Client,
        user: &UserName,
        person: Person,
    ) -> Result<Found, Denial> {
        let found = Found { roles: self.layout.roles(client, user, &person).await?, person };
        self.cache.put(user, found.clone(), Instant::now());
        Ok(found)
    }

    async fn bind_reader(&self, client: &mut Client) -> Result<(), Denial> {
        match client.bind(&self.reader.0, &self.reader.1).await {
            Err(Denial::Refused(_)) => {
                Err(Denial::failed("it refused connection.username and connection.password"))
            }
            outcome => outcome,
        }
    }

    async fn judge(&self, attempt: &Attempt) -> Result<Grant, Denial> {
        let user = attempt.user();
        if !self.layout.has_keys() {
            let password = password_of(attempt)?;
            return Ok(self
                .servers
                .ask(|server| self.check_password(server, user, password))
                .await?
                .grant());
        }
        let key = key_of(attempt)?;
        let found = match self.cache.get(user, Instant::now()) {
            Some(found) => found,
            None => self.servers.ask(|server| self.look_up(server, user)).await?,
        };
        match found.person.keys.contains(key) {
            true => Ok(found.grant()),
            false => Err(Denial::refused("the key is not one of this user's")),
        }
    }
}

impl Found {
    fn grant(self) -> Grant {
        Grant::default().with_roles(self.roles)
    }
}

#[async_trait]
impl LoginModule for LdapModule {
    async fn login(&self, attempt: &Attempt) -> Verdict {
        verdict(self.0.judge(attempt).await)
    }

    async fn recheck(&self, user: &UserName, _: &Grant) -> Verdict {
        verdict(self.0.servers.ask(|server| self.0.look_up(server, user)).await.map(Found::grant))
    }

    fn engine(&self) -> Option<Arc<dyn BackingEngine>> {
        Some(self.0.clone())
    }
}

#[async_trait]
impl BackingEngine for Directory {
    async fn accounts(&self) -> Result<Arc<Accounts>, EngineError> {
        let mut client = self.reader().await?;
        let mut accounts = Accounts::default();
        for (name, person) in self.layout.everyone(&mut client).await? {
            let roles = self.layout.roles(&mut client, &name, &person).await?;
            accounts.users.push(Account { name, groups: Vec::new(), roles });
        }
        Ok(Arc::new(accounts))
    }

    async fn probe(&self) -> Result<(), EngineError> {
        self.reader().await.map(drop)
    }

    fn check(&self, _: &Change) -> Result<(), EngineError> {
        Err(EngineError::ReadOnly)
    }
}

impl Directory {
    /// A connection that is bound to search.
    async fn reader(&self) -> Result<Client, EngineError> {
        let connect = |server| async move {
            let mut client = Server::connect(server).await?;
            self.bind_reader(&mut client).await.map(|()| client)
        };
        Ok(self.servers.ask(connect).await?)
    }
}
