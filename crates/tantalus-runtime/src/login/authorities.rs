//! Whose SSH certificates are trusted, and which keys and certificates are revoked.

use std::path::PathBuf;

use tantalus_config::Configuration;
use tantalus_policy::{Location, Problem, Problems};
use tantalus_realm::{Certificate, PublicKey, RevokedKeys};

use super::error::LoginError;
use crate::{Compiled, Snapshot};

pub(super) struct Authorities(Vec<PublicKey>);

pub(super) struct Revoked(RevokedKeys);

pub(super) fn check(snapshot: &Snapshot, certificate: &Certificate) -> Result<(), LoginError> {
    if !snapshot.require::<Authorities>()?.0.contains(&certificate.authority) {
        Err(LoginError::UntrustedAuthority)
    } else if snapshot.require::<Revoked>()?.0.has_certificate(certificate) {
        Err(LoginError::CertificateRevoked)
    } else {
        Ok(())
    }
}

pub(super) fn check_key(snapshot: &Snapshot, key: &PublicKey) -> Result<(), LoginError> {
    if snapshot.require::<Revoked>()?.0.has_key(key) { Err(LoginError::KeyRevoked) } else { Ok(()) }
}

impl Authorities {
    pub(super) fn trusts_any(&self) -> bool {
        !self.0.is_empty()
    }
}

tantalus_config::declare_settings!(super::PID, ["ssh.revokedKeys", "ssh.trustedUserCAKeys"]);

impl Compiled for Authorities {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let (file, bytes) = read(configuration, "ssh.trustedUserCAKeys", "trusted-user-ca-keys")?;
        let usable = |(line, key): (Location, Result<_, _>)| {
            key.map_err(|error| {
                let fix = "paste the line of the authority's .pub file, with nothing before it";
                line.problem(format!("this is no authority's key: {error}"), fix)
            })
        };
        let trusted = PublicKey::lines(&Location::new(file), &bytes)?.into_iter().map(usable);
        Ok(Self(trusted.collect::<Result<_, _>>()?))
    }
}

impl Compiled for Revoked {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let (file, bytes) = read(configuration, "ssh.revokedKeys", "revoked-keys")?;
        Ok(Self(RevokedKeys::parse(&file, &bytes)?))
    }
}

/// A file that the settings name must exist, or a typing mistake would leave revoked keys usable.
fn read(
    configuration: &Configuration,
    key: &str,
    default: &str,
) -> Result<(PathBuf, Vec<u8>), Problem> {
    let settings = configuration.settings(super::PID);
    let named = settings.text(key).map(|file| configuration.path(&file));
    let file = named.clone().unwrap_or_else(|| configuration.etc().dir().join(default));
    match configuration.read_bytes(&file)? {
        None if named.is_some() => {
            let message = format!("{} does not exist", file.display());
            Err(settings.location(key).problem(message, "create it, even if empty"))
        }
        bytes => Ok((file, bytes.unwrap_or_default())),
    }
}
