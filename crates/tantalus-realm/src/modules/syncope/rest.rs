//! GET requests with a name and a password. A redirect is never followed.

use std::{error::Error, sync::Arc};

use tantalus_config::Secret;
use tantalus_http_client::{Bytes, Connection, Request, StatusCode, basic_authorization, header};
use tantalus_policy::Problem;
use tantalus_tls::rustls::ClientConfig;
use url::{Position, Url};

use crate::{
    Denial, ModuleContext, Options,
    modules::{net, time_limit::TimeLimit},
};

pub(super) struct Rest {
    url: Url,
    pub(super) format: Format,
    domain: Option<String>,
    tls: Option<Arc<ClientConfig>>,
    time_limit: TimeLimit,
}

#[derive(Clone, Copy)]
pub(super) enum Format {
    Xml,
    Json,
}

const MAX_BODY_BYTES: usize = 16 << 20;

impl Rest {
    pub(super) fn of(options: &Options, format: Format) -> Result<Self, Problem> {
        const EXAMPLE: &str = "https://syncope.example.com/syncope/rest";
        let url = Url::parse(options.required("address", EXAMPLE)?).ok();
        let url = url.filter(|url| matches!(url.scheme(), "http" | "https")).ok_or_else(|| {
            options
                .location("address")
                .problem("address is not an HTTP URL", format!("write one such as {EXAMPLE}"))
        })?;
        let domain = options.text("domain").map(Into::into);
        Ok(Self { url, format, domain, tls: None, time_limit: TimeLimit::of(options)? })
    }

    /// Opens the keystores, if the address needs them.
    pub(super) fn secured(self, context: &ModuleContext<'_>) -> Result<Self, Problem> {
        Ok(Self {
            tls: (self.url.scheme() == "https").then(|| net::tls(context)).transpose()?,
            ..self
        })
    }

    /// The body at `path` under the address, or `None` if there is nothing there.
    pub(super) async fn get(
        &self,
        path: &str,
        user: &str,
        password: &Secret,
    ) -> Result<Option<String>, Denial> {
        let who = format!("Syncope at {}", self.host());
        let exchange = async {
            self.exchange(path, user, password)
                .await
                .map_err(|error| Denial::failed(format!("{who}: {error}")))
        };
        match self.time_limit.enforce(&who, exchange).await? {
            (StatusCode::OK, body) => Ok(Some(
                String::from_utf8_lossy(&body).trim_start_matches('\u{FEFF}').trim().into(),
            )),
            (StatusCode::NOT_FOUND, _) => Ok(None),
            (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, _) => {
                Err(Denial::refused("Syncope refused the name and password"))
            }
            (status, _) => Err(Denial::failed(format!("{who} answered {status}"))),
        }
    }

    async fn exchange(
        &self,
        path: &str,
        user: &str,
        password: &Secret,
    ) -> Result<(StatusCode, Bytes), Box<dyn Error + Send + Sync>> {
        // `version` is often left unset, and Syncope 4 has no XML.
        let accepted = match self.format {
            Format::Xml => "application/xml, application/json;q=0.5",
            Format::Json => "application/json",
        };
        let mut request = Request::get(format!("{}{path}", self.url.path().trim_end_matches('/')))
            .header(header::HOST, self.host())
            .header(header::ACCEPT, accepted)
            .header(header::AUTHORIZATION, basic_authorization(user, password)?);
        if let Some(domain) = &self.domain {
            request = request.header("X-Syncope-Domain", domain);
        }
        let request = request.body(Bytes::new())?;

        let address = net::address(&self.url, if self.tls.is_some() { 443 } else { 80 });
        let stream = address.connect().await?;
        let mut connection = Connection::start(stream, &address, self.tls.as_ref()).await?;
        let response = connection.send(request, MAX_BODY_BYTES).await?;
        Ok((response.status(), response.into_body()))
    }

    fn host(&self) -> &str {
        &self.url[Position::BeforeHost..Position::AfterPort]
    }
}
