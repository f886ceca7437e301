//! `GSSAPILdapLoginModule`: Kerberos checks the password, and the user's own ticket then reads
//! their roles from the directory (RFC 4752).

use std::sync::Arc;

use async_trait::async_trait;
use tantalus_config::Secret;
use tantalus_policy::UserName;

use super::{Client, Layout, Server, Servers};
use crate::{
    Attempt, Denial, Grant, LoginModule, ModuleContext, Verdict,
    modules::{
        Built,
        kerberos::{self, Kerberos, SecurityContext},
        password_of, unusable, verdict,
    },
};

pub(in crate::modules) fn build(context: &mut ModuleContext<'_>) -> Built {
    let options = context.options();
    let name = options.required("gssapiRealm", "krb5")?;
    let layout = Layout::of(options, None)?;
    let servers = Servers::of(options)?;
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
        Ok(servers) => Arc::new(GssapiModule { kerberos, servers, layout }),
        Err(problem) => unusable(&problem, context),
    })
}

struct GssapiModule {
    kerberos: Kerberos,
    servers: Servers,
    layout: Layout,
}

impl GssapiModule {
    async fn judge_at(
        &self,
        server: &Server,
        user: &UserName,
        password: &Secret,
    ) -> Result<Grant, Denial> {
        let service = format!("ldap/{}", server.address.host().to_ascii_lowercase());
        let (principal, mut security) = self.kerberos.open(user, password, service).await?;
        let mut client = server.connect().await?;
        bind(&mut client, &mut security).await?;
        let person = self.layout.person(&mut client, user).await?;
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

/// The server proves itself too. As with Java's client, no security layer is chosen.
async fn bind(client: &mut Client, security: &mut SecurityContext) -> Result<(), Denial> {
    const NO_LAYER: u8 = 1;
    let out_of_turn = || Denial::failed("it answered the GSSAPI bind out of turn");
    let mut challenge = Vec::new();
    while !security.is_established() {
        challenge =
            client.sasl("GSSAPI", &security.step(&challenge)?).await?.ok_or_else(out_of_turn)?;
    }
    if security.unwrap(&challenge)?.first().is_none_or(|layers| layers & NO_LAYER == 0) {
        return Err(Denial::failed(
            "it requires a protected connection: use ldaps or ssl.starttls",
        ));
    }
    match client.sasl("GSSAPI", &security.wrap(&[NO_LAYER, 0, 0, 0])?).await? {
        None => Ok(()),
        Some(_) => Err(out_of_turn()),
    }
}
