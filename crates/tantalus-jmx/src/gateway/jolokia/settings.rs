//! Where a JVM's Jolokia agent is.

use tantalus_config::Settings;
use tantalus_http_client::{Uri, basic_authorization, header::HeaderValue};
use tantalus_policy::Problem;
use tantalus_tls::UnnamedServers;

use crate::gateway::settings::{TargetSettings, Tls, URL_FIX};

pub(crate) struct AgentSettings {
    pub(super) target: TargetSettings,
    pub(super) address: Address,
    pub(super) authorization: Option<HeaderValue>,
    pub(super) tls: Option<Tls>,
}

#[derive(PartialEq)]
pub(super) struct Address {
    pub(super) server: tantalus_tls::Address,
    /// The `Host` header.
    pub(super) authority: HeaderValue,
    /// The path and query that requests are posted to.
    pub(super) path: Uri,
}

/// Names come back in their registered order, which is what chooses an ACL.
const OPTIONS: &str = "canonicalNaming=false&includeStackTrace=false&includeRequest=false";

impl AgentSettings {
    pub(crate) fn read(
        target: TargetSettings,
        url: &str,
        settings: &Settings<'_>,
    ) -> Result<Self, Problem> {
        let location = settings.location("url");
        let url = url.parse::<Uri>().ok().filter(|url| url.query().is_none());
        let read =
            url.and_then(|url| Some((Address::of(&url)?, url.scheme_str() == Some("https"))));
        let (address, is_secure) = read.ok_or_else(|| {
            location.problem("url is not a plain http or https URL, nor a JMX service URL", URL_FIX)
        })?;
        if !is_secure && settings.switch("secured")? == Some(true) {
            return Err(
                location.problem("secured is set, but url is not https", "change one of them")
            );
        }
        let login = target.login.as_ref();
        Ok(Self {
            address,
            authorization: login
                .and_then(|(user, password)| basic_authorization(user, password).ok()),
            tls: is_secure.then(|| Tls::read(settings, UnnamedServers::Refused)),
            target,
        })
    }
}

impl Address {
    fn of(url: &Uri) -> Option<Self> {
        let default_port = match url.scheme_str()? {
            "http" => 80,
            "https" => 443,
            _ => return None,
        };
        let host = url.host().filter(|host| !host.is_empty())?;
        let authority = url.authority()?.as_str();
        let port = if authority == host { default_port } else { url.port_u16()? };
        Some(Self {
            server: tantalus_tls::Address::new(host, port),
            authority: authority.parse().ok()?,
            path: format!("{}/?{OPTIONS}", url.path().trim_end_matches('/')).parse().ok()?,
        })
    }
}
