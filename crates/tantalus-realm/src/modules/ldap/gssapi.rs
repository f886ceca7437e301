//! `GSSAPILdapLoginModule`: Kerberos checks the password, and the user's own ticket then reads
//! their roles from the directory (RFC 4752).

use std::sync::Arc;

use async_trait::async_trait;
use tantalus_config::Secret;
use tantalus_policy::{Problem, UserName};

use super::{
    Client, Layout, Server, Servers,
    client::{Layer, MAX_MESSAGE_BYTES},
};
use crate::{
    Attempt, Denial, Grant, LoginModule, ModuleContext, Options, Verdict,
    modules::{
        Built,
        kerberos::{self, Kerberos, Protection, SecurityContext},
        password_of, unusable, verdict,
    },
};

pub(in crate::modules) fn build(context: &mut ModuleContext<'_>) -> Built {
    let options = context.options();
    let name = options.required("gssapiRealm", "krb5")?;
    let layout = Layout::of(options, None)?;
    let servers = Servers::of(options)?;
    let wanted = wanted(options)?;
    let realm = context.definitions.iter().find(|realm| realm.name.as_str() == name);
    let mut modules = realm.iter().flat_map(|realm| &realm.modules);
    let Some(module) = modules.find(|module| module.class.simple_name() == "Krb5LoginModule")
    else {
        let message = format!("there is no realm {name} with a Krb5LoginModule");
        return Ok(unusable(
            &options.location("gssapiRealm").problem(message, "define it in deploy/"),
            context,
        ));
    };
    module.fault.clone().map_or(Ok(()), Err)?;
    let kerberos = Kerberos::of(&module.options, context.configuration())?;
    Ok(match servers.secured(context) {
        Ok(servers) => Arc::new(GssapiModule { kerberos, servers, layout, wanted }),
        Err(problem) => unusable(&problem, context),
    })
}

struct GssapiModule {
    kerberos: Kerberos,
    servers: Servers,
    layout: Layout,
    /// The protections that will do, the best first. `None` stands for none at all.
    wanted: Vec<Option<Protection>>,
}

impl GssapiModule {
    async fn judge_at(
        &self,
        server: &Server,
        user: &UserName,
        password: &Secret,
    ) -> Result<Grant, Denial> {
        let service = format!("ldap/{}", server.address.host().to_ascii_lowercase());
        let (principal, security) = self.kerberos.open(user, password, service).await?;
        let mut client = server.connect().await?;
        // TLS gives all that a layer would, and Active Directory refuses to have both.
        let unneeded = server.has_tls().then_some(None);
        bind(&mut client, security, unneeded.into_iter().chain(self.wanted.clone()).collect())
            .await?;
        let person = self.layout.person(&mut client, user).await?.unless_barred()?;
        let roles = self.layout.roles(&mut client, user, &person).await?;
        Ok(kerberos::grant(principal).with_roles(roles))
    }
}

#[async_trait]
impl LoginModule for GssapiModule {
    async fn login(&self, attempt: &Attempt) -> Verdict {
        let password = match password_of(attempt) {
            Ok(password) => password,
            Err(refusal) => return refusal.into(),
        };
        verdict(self.servers.ask(|server| self.judge_at(server, attempt.user(), password)).await)
    }
}

fn wanted(options: &Options) -> Result<Vec<Option<Protection>>, Problem> {
    const QOP: &str = "context.javax.security.sasl.qop";
    let protection = |word: &str| match word.to_lowercase().as_str() {
        "auth-conf" => Ok(Some(Protection::Sealed)),
        "auth-int" => Ok(Some(Protection::Signed)),
        "auth" => Ok(None),
        _ => Err(options.invalid(QOP, "a list of auth-conf, auth-int and auth")),
    };
    let words = options.text(QOP).unwrap_or("auth-conf,auth-int,auth").split([',', ' ']);
    words.filter(|word| !word.is_empty()).map(protection).collect()
}

struct SecurityLayer(SecurityContext, Protection);

impl Layer for SecurityLayer {
    fn wrap(&mut self, message: &[u8]) -> Result<Vec<u8>, Denial> {
        self.0.wrap(message, self.1)
    }

    fn unwrap(&mut self, token: &[u8]) -> Result<Vec<u8>, Denial> {
        self.0.unwrap(token, self.1)
    }
}

/// The server proves itself too. The first of `wanted` that it offers protects what follows.
async fn bind(
    client: &mut Client,
    mut security: SecurityContext,
    wanted: Vec<Option<Protection>>,
) -> Result<(), Denial> {
    let bit = |protection: Option<Protection>| match protection {
        None => 1,
        Some(Protection::Signed) => 2,
        Some(Protection::Sealed) => 4,
    };
    let out_of_turn = || Denial::failed("it answered the GSSAPI bind out of turn");
    let mut challenge = Vec::new();
    while !security.is_established() {
        challenge =
            client.sasl("GSSAPI", &security.step(&challenge)?).await?.ok_or_else(out_of_turn)?;
    }
    let offered = security.unwrap(&challenge, Protection::Signed)?.first().copied().unwrap_or(0);
    let chosen = wanted.into_iter().find(|it| offered & bit(*it) != 0).ok_or_else(|| {
        Denial::failed("it offers no protection that context.javax.security.sasl.qop allows")
    })?;
    let [.., high, middle, low] = chosen.map_or(0, |_| MAX_MESSAGE_BYTES).to_be_bytes();
    let choice = security.wrap(&[bit(chosen), high, middle, low], Protection::Signed)?;
    if client.sasl("GSSAPI", &choice).await?.is_some() {
        return Err(out_of_turn());
    }
    if let Some(protection) = chosen {
        client.protect_with(SecurityLayer(security, protection));
    }
    Ok(())
}
