//! The server's own key: made once, and kept.

use std::path::PathBuf;

use russh::keys::{
    Algorithm, EcdsaCurve, HashAlg, PrivateKey, decode_secret_key,
    key::safe_rng,
    pkcs8::decode_pkcs8,
    ssh_key::{
        LineEnding, Mpint,
        private::{RsaKeypair, RsaPrivateKey},
        public::RsaPublicKey,
    },
};
use tantalus_config::Configuration;
use tantalus_policy::{Location, Problem, UserName};
use tantalus_rmi::serial::graph;

use super::{PID, offer::Offer};

tantalus_config::declare_settings!(PID, ["hostKey", "hostKeyPassword"]);

pub(super) fn create_if_missing(configuration: &Configuration) -> Result<(), Problem> {
    let file = path(configuration);
    if configuration.read_bytes(&file)?.is_some() {
        return Ok(());
    }
    // Karaf's own client does not know ed25519.
    let usual = Algorithm::Ecdsa { curve: EcdsaCurve::NistP256 };
    let others = [
        Algorithm::Ecdsa { curve: EcdsaCurve::NistP384 },
        Algorithm::Ecdsa { curve: EcdsaCurve::NistP521 },
        Algorithm::Ed25519,
        Algorithm::Rsa { hash: Some(HashAlg::Sha512) },
        Algorithm::Rsa { hash: Some(HashAlg::Sha256) },
        Algorithm::Rsa { hash: None },
    ];
    let offer = Offer::of(&configuration.settings(PID))?;
    let other = others.into_iter().find(|it| offer.allows(it) && !offer.allows(&usual));
    let algorithm = other.unwrap_or(usual);
    let key = PrivateKey::random(&mut safe_rng(), algorithm)
        .and_then(|key| key.to_openssh(LineEnding::LF));
    let key = key.map_err(|error| {
        Location::new(file.as_path())
            .problem(format!("no key could be made: {error}"), "make one with ssh-keygen")
    })?;
    let keep_or_create = |old: Option<&[u8]>| Ok(Some(old.unwrap_or(key.as_bytes()).to_vec()));
    configuration.etc().replace(&file, &UserName::server(), keep_or_create)
}

/// Reads OpenSSH's format, the PKCS#8 that Karaf writes, and the Java object that it once wrote.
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
    let Some(bytes) = configuration.read_bytes(&file)? else { return Ok(None) };
    let key = match bytes[..] {
        [0xAC, 0xED, ..] => deserialize(&bytes).ok_or_else(|| {
            Location::new(file.as_path()).problem(
                "this is a Java-serialized host key, but not a whole RSA or EC one",
                "move it away to have a new one made: today's clients refuse a DSA key",
            )
        }),
        [0x30, 0x81..=0x83, ..] => decode_pkcs8(&bytes, None).or_else(|_| decode(String::new())),
        _ => decode(tantalus_config::decode(&file, &bytes).unwrap_or_default()),
    };
    key.map(Some)
}

/// A `java.security.KeyPair`, as `hostKeyFormat = simple` saves it. No class is loaded.
fn deserialize(bytes: &[u8]) -> Option<PrivateKey> {
    let pair = graph::from_bytes(bytes).ok()?;
    let key = pair.item().field("privateKey");
    // The JDK saves any key as PKCS#8, and so does BouncyCastle an EC key.
    if let Some(der) =
        key.field("encoded").bytes().or_else(|| key.values().find_map(|it| it.bytes()))
        && let Ok(key) = decode_pkcs8(der, None)
    {
        return Some(key);
    }
    let number = |name| {
        let digits = key.field(name).field("magnitude").bytes()?;
        let sign: &[u8] = if *digits.first()? >= 0x80 { &[0] } else { &[] };
        Mpint::from_bytes(&[sign, digits].concat()).ok()
    };
    let public = RsaPublicKey::new(number("publicExponent")?, number("modulus")?).ok()?;
    let private = RsaPrivateKey::new(
        number("privateExponent")?,
        number("crtCoefficient")?,
        number("primeP")?,
        number("primeQ")?,
    );
    Some(RsaKeypair::new(public, private.ok()?).ok()?.into())
}

fn path(configuration: &Configuration) -> PathBuf {
    let setting = configuration.settings(PID).text("hostKey");
    setting.map_or_else(
        || configuration.etc().dir().join("host.key"),
        |file| configuration.path(&file),
    )
}
