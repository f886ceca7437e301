//! Which versions of TLS and which cipher suites may be used.

use std::sync::Arc;

use rustls::{SupportedCipherSuite, SupportedProtocolVersion, crypto::CryptoProvider, version};
use tantalus_policy::{Location, Problem};

/// The cipher suites that are left. Each belongs to one version of TLS.
#[derive(Clone, Debug)]
pub struct TlsLimits(Vec<SupportedCipherSuite>);

impl Default for TlsLimits {
    fn default() -> Self {
        Self(super::crypto().cipher_suites.clone())
    }
}

impl TlsLimits {
    /// Keeps the versions that `allows` takes, by Java's names, such as `TLSv1.3`. It is an error
    /// in the setting `key` if that leaves nothing.
    pub fn versions(
        self,
        key: &str,
        location: &Location,
        allows: impl Fn(&str) -> bool,
    ) -> Result<Self, Problem> {
        self.keep(key, location, version_name, allows)
    }

    /// The same for cipher suites, such as `TLS_AES_256_GCM_SHA384`.
    pub fn suites(
        self,
        key: &str,
        location: &Location,
        allows: impl Fn(&str) -> bool,
    ) -> Result<Self, Problem> {
        self.keep(key, location, suite_name, allows)
    }

    pub(super) fn provider(&self) -> Arc<CryptoProvider> {
        let all = Arc::unwrap_or_clone(super::crypto());
        Arc::new(CryptoProvider { cipher_suites: self.0.clone(), ..all })
    }

    pub(super) fn protocol_versions(&self) -> Vec<&'static SupportedProtocolVersion> {
        let has_a_suite = |version: &&SupportedProtocolVersion| {
            self.0.iter().any(|suite| suite.version() == *version)
        };
        [&version::TLS13, &version::TLS12].into_iter().filter(has_a_suite).collect()
    }

    fn keep(
        self,
        key: &str,
        location: &Location,
        name: fn(&SupportedCipherSuite) -> String,
        allows: impl Fn(&str) -> bool,
    ) -> Result<Self, Problem> {
        let kept: Vec<_> = self.0.iter().copied().filter(|suite| allows(&name(suite))).collect();
        if !kept.is_empty() {
            return Ok(Self(kept));
        }
        let mut names: Vec<_> = self.0.iter().map(name).collect();
        names.dedup();
        let fix = format!("allow one of: {}", names.join(", "));
        Err(location.problem(format!("{key} allows nothing that Tantalus has"), fix))
    }
}

fn version_name(suite: &SupportedCipherSuite) -> String {
    if suite.tls13().is_some() { "TLSv1.3" } else { "TLSv1.2" }.into()
}

fn suite_name(suite: &SupportedCipherSuite) -> String {
    suite.suite().as_str().unwrap_or_default().replace("TLS13_", "TLS_")
}
