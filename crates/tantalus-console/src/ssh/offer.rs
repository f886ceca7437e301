//! What the door offers a client: its algorithms, and its ways to log in.

use std::{
    sync::Mutex,
    time::{Duration, Instant},
};

use russh::{
    MethodKind, Preferred, cipher,
    keys::{Algorithm, PrivateKey},
};
use tantalus_config::Settings;
use tantalus_karaf::preferred_algorithms;
use tantalus_policy::Problem;

use super::PID;

pub(super) struct Offer {
    pub(super) methods: Vec<MethodKind>,
    pub(super) banner: Option<String>,
    /// How many connections one user may have.
    pub(super) most_logins: Option<usize>,
    /// `sigAlgorithms`. Empty, it allows all but RSA with SHA-1.
    signatures: Vec<String>,
}

const METHODS: [MethodKind; 3] =
    [MethodKind::PublicKey, MethodKind::Password, MethodKind::KeyboardInteractive];

tantalus_config::declare_settings!(
    PID,
    [
        "authMethods",
        "ciphers",
        "kexAlgorithms",
        "macs",
        "max-concurrent-sessions",
        "sigAlgorithms",
        "welcomeBanner"
    ]
);

impl Offer {
    pub(super) fn of(settings: &Settings<'_>) -> Result<Self, Problem> {
        let most =
            settings.parse::<i32>("max-concurrent-sessions", "a number, or -1 for no limit")?;
        Ok(Self {
            methods: listed(settings, "authMethods", &METHODS, |it| <&str>::from(it).into())?,
            banner: settings.text("welcomeBanner").map(|text| text + "\n"),
            most_logins: most.and_then(|most| most.try_into().ok()),
            signatures: settings.list("sigAlgorithms"),
        })
    }

    /// Whether a user's key or the host's may sign in this way.
    pub(super) fn allows(&self, signature: &Algorithm) -> bool {
        match self.signatures.is_empty() {
            true => *signature != Algorithm::Rsa { hash: None },
            false => self.signatures.iter().any(|name| name == signature.as_str()),
        }
    }

    pub(super) fn algorithms(
        &self,
        settings: &Settings<'_>,
        host_key: Option<&PrivateKey>,
    ) -> Result<Preferred, Problem> {
        let all = preferred_algorithms();
        // The guide's own example is a DSA key. It logs in only a user who has one listed.
        let mut key = [&all.key[..], &[Algorithm::Dsa]].concat();
        key.retain(|algorithm| self.allows(algorithm));
        if let Some(own) = host_key.map(PrivateKey::algorithm)
            && !key.iter().any(|it| *it == own || (it.clone().is_rsa() && own.clone().is_rsa()))
        {
            let name = if own.clone().is_rsa() { "rsa-sha2-512" } else { own.as_str() };
            return Err(settings.location("sigAlgorithms").problem(
                "sigAlgorithms allows nothing that the host key can sign with",
                format!("add {name}, or set hostKey to a key of another kind"),
            ));
        }
        let mut ciphers = listed(settings, "ciphers", &all.cipher, |it| it.as_ref().into())?;
        // The other ciphers bring their own MAC, and Karaf offers them only on request.
        if settings.text("macs").is_some() && settings.text("ciphers").is_none() {
            ciphers = vec![cipher::AES_256_CTR, cipher::AES_192_CTR, cipher::AES_128_CTR];
        }
        // Some names in this list are no algorithms, but turn on protections such as strict exchange.
        let (mut markers, exchanges): (Vec<_>, Vec<_>) = all.kex.iter().copied().partition(|it| {
            it.as_ref().starts_with("ext-info-") || it.as_ref().starts_with("kex-strict-")
        });
        let mut kex = listed(settings, "kexAlgorithms", &exchanges, |it| it.as_ref().into())?;
        kex.append(&mut markers);
        Ok(Preferred {
            key: key.into(),
            cipher: ciphers.into(),
            kex: kex.into(),
            mac: listed(settings, "macs", &all.mac, |it| it.as_ref().into())?.into(),
            ..all
        })
    }
}

/// Logs why a client is turned away. Anyone can cause this, so it is said once a minute at most.
pub(super) fn explain(reason: &str) {
    static SAID: Mutex<Vec<(Instant, String)>> = Mutex::new(Vec::new());
    let mut said = crate::lock(&SAID);
    said.retain(|(when, _)| when.elapsed() < Duration::from_secs(60));
    if said.iter().all(|(_, earlier)| earlier != reason) {
        said.push((Instant::now(), reason.into()));
        tracing::warn!("An SSH client was refused: {reason}");
    }
}

/// Those of `all` that the setting `key` lists, or every one if it is unset.
fn listed<T: Copy>(
    settings: &Settings<'_>,
    key: &str,
    all: &[T],
    name: impl Fn(&T) -> String,
) -> Result<Vec<T>, Problem> {
    let wanted = settings.list(key);
    let is_wanted = |it: &&T| {
        wanted.is_empty() || wanted.iter().any(|wanted| wanted.eq_ignore_ascii_case(&name(it)))
    };
    let kept: Vec<_> = all.iter().filter(is_wanted).copied().collect();
    if kept.is_empty() {
        let names: Vec<_> = all.iter().map(name).collect();
        let fix = format!("add one of: {}", names.join(", "));
        return Err(settings
            .location(key)
            .problem(format!("{key} allows nothing that Tantalus has"), fix));
    }
    Ok(kept)
}
