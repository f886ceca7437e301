//! The server's own key: made once, and kept.

use std::path::PathBuf;

use russh::keys::{
    Algorithm, EcdsaCurve, PrivateKey, decode_secret_key, key::safe_rng, ssh_key::LineEnding,
};
use tantalus_config::Configuration;
use tantalus_policy::{Location, Problem, UserName};

use super::PID;

tantalus_config::declare_settings!(PID, ["hostKey", "hostKeyPassword"]);

pub(super) fn create_if_missing(configuration: &Configuration) -> Result<(), Problem> {
    let file = path(configuration);
    if configuration.read_bytes(&file)?.is_some() {
        return Ok(());
    }
    // Karaf's own client does not know ed25519.
    let algorithm = Algorithm::Ecdsa { curve: EcdsaCurve::NistP256 };
    let key = PrivateKey::random(&mut safe_rng(), algorithm)
        .and_then(|key| key.to_openssh(LineEnding::LF));
    let key = key.map_err(|error| {
        Location::new(file.as_path())
            .problem(format!("no key could be made: {error}"), "make one with ssh-keygen")
    })?;
    let keep_or_create = |old: Option<&[u8]>| Ok(Some(old.unwrap_or(key.as_bytes()).to_vec()));
    configuration.etc().replace(&file, &UserName::server(), keep_or_create)
}

/// Reads OpenSSH's format, and the PKCS#8 that Karaf writes.
pub(super) fn read(configuration: &Configuration) -> Result<Option<PrivateKey>, Problem> {
    let file = path(configuration);
    let password = configuration.settings(PID).secret("hostKeyPassword");
    let decode = |text: String| {
        decode_secret_key(&text, password.as_ref().map(|password| password.expose())).map_err(
            |error| {
                Location::new(file.as_path()).problem(
                format!("this is not a private key that can be read: {error}"),
                "set hostKeyPassword if it is encrypted, or move it away to have a new one made",
            )
            },
        )
    };
    configuration.read_text(&file)?.map(decode).transpose()
}

fn path(configuration: &Configuration) -> PathBuf {
    let setting = configuration.settings(PID).text("hostKey");
    setting.map_or_else(
        || configuration.etc().dir().join("host.key"),
        |file| configuration.path(&file),
    )
}
