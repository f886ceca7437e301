//! Keys and certificates that a client offers, and the record of those that are refused.

use russh::{
    MethodKind,
    keys::{self, Algorithm, HashAlg},
};
use tantalus_policy::UserName;
use tantalus_realm::{Certificate, InvalidKey, PublicKey};
use tantalus_runtime::{Origin, Runtime};

use super::offer::{self, Offer};

/// Why a key or certificate is refused before it comes to a login.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum KeyRefusal {
    #[error("the realm does not accept this key for this user")]
    Unknown,
    #[error("an RSA signature needs SHA-2")]
    WeakSignature,
    #[error("authMethods or sigAlgorithms does not allow this kind of key")]
    NotOffered,
    #[error("the certificate is not a user's")]
    HostCertificate,
    #[error(transparent)]
    Invalid(#[from] InvalidKey),
}

/// Records one connection's refused keys.
///
/// Clients try a bare key before its certificate, which is no failure. So the record of such a
/// key can be put off until the login ends or the connection closes, and dropped if its
/// certificate comes.
pub(super) struct RefusedKeys {
    runtime: Runtime,
    origin: Origin,
    /// No longer than a connection's limit on attempts.
    deferred: Vec<(UserName, PublicKey)>,
}

/// `key` as the realm knows keys, unless it or its signature is too weak to trust.
pub(super) fn read_key(
    key: &keys::PublicKey,
    signature: &Algorithm,
    offer: &Offer,
) -> Result<PublicKey, KeyRefusal> {
    let key = convert(key)?;
    match signature {
        _ if !offer.methods.contains(&MethodKind::PublicKey) => Err(KeyRefusal::NotOffered),
        _ if offer.allows(signature) => Ok(key),
        Algorithm::Rsa { hash: None } => {
            offer::explain(
                "it signs RSA with SHA-1, as JSch 0.1 does. Upgrade it, give it an ECDSA key, or \
                 add ssh-rsa to sigAlgorithms",
            );
            Err(KeyRefusal::WeakSignature)
        }
        _ => Err(KeyRefusal::NotOffered),
    }
}

/// What `certificate` says, unless a key or the authority's signature is too weak to trust.
pub(super) fn read_certificate(certificate: &keys::Certificate) -> Result<Certificate, KeyRefusal> {
    if !certificate.cert_type().is_user() {
        return Err(KeyRefusal::HostCertificate);
    }
    if certificate.signature().algorithm() == (Algorithm::Rsa { hash: None }) {
        return Err(KeyRefusal::WeakSignature);
    }
    let authority = certificate.signature_key().clone().into();
    Ok(Certificate {
        // The user's own signature was judged when the key was offered.
        key: convert(&certificate.public_key().clone().into())?,
        authority: convert(&authority)?,
        serial: certificate.serial(),
        id: certificate.key_id().into(),
        principals: certificate.valid_principals().into(),
        valid: certificate.valid_after()..certificate.valid_before(),
        critical_options: certificate.critical_options().0.clone(),
    })
}

fn convert(key: &keys::PublicKey) -> Result<PublicKey, InvalidKey> {
    PublicKey::from_blob(&key.to_bytes().map_err(|_| InvalidKey::Malformed)?)
}

impl RefusedKeys {
    pub(super) fn new(runtime: Runtime, origin: Origin) -> Self {
        Self { runtime, origin, deferred: Vec::new() }
    }

    pub(super) fn record_key(&self, user: &UserName, key: &keys::PublicKey, why: KeyRefusal) {
        self.record(user, &key.fingerprint(HashAlg::Sha256).to_string(), why);
    }

    pub(super) fn record_certificate(
        &self,
        user: &UserName,
        certificate: &keys::Certificate,
        why: KeyRefusal,
    ) {
        let key = certificate.public_key().fingerprint(HashAlg::Sha256);
        let authority = certificate.signature_key().fingerprint(HashAlg::Sha256);
        let serial = certificate.serial();
        self.record(user, &format!("certificate {serial} {key} from {authority}"), why);
    }

    /// Puts off the record of an unknown key, whose certificate may be the client's next offer.
    pub(super) fn defer(&mut self, user: UserName, key: PublicKey) {
        self.deferred.push((user, key));
    }

    /// Drops the deferred record of `key`, since its certificate has come and will have its own.
    pub(super) fn forget(&mut self, user: &UserName, key: &PublicKey) {
        self.deferred.retain(|deferred| (&deferred.0, &deferred.1) != (user, key));
    }

    pub(super) fn record_deferred(&mut self) {
        for (user, key) in std::mem::take(&mut self.deferred) {
            self.record(&user, &key.fingerprint(), KeyRefusal::Unknown);
        }
    }

    fn record(&self, user: &UserName, credential: &str, why: KeyRefusal) {
        self.runtime.record_refused_key(&super::gate(), &self.origin, user, credential, &why);
    }
}

impl Drop for RefusedKeys {
    fn drop(&mut self) {
        self.record_deferred();
    }
}
