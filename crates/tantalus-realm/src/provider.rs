//! Security providers: where digest algorithms come from.

#[cfg(feature = "bouncycastle")]
mod bouncy_castle;
#[cfg(feature = "pkcs11")]
mod pkcs11;

use std::sync::Arc;

use tantalus_config::Configuration;
use tantalus_policy::Problem;
#[cfg(feature = "tls")]
use tantalus_tls::Pkcs11Library;

use crate::{EncryptionError, Extensions, Options};

/// A named set of algorithms.
pub trait Provider: Send + Sync {
    /// What `org.apache.karaf.security.providers` calls it.
    fn name(&self) -> &str;

    /// Its digests, each under Java's name for it, such as `SHA3-256`.
    fn digests(&self) -> Vec<Digest>;

    /// Whether `name` names it. A provider may have several names.
    fn answers_to(&self, name: &str) -> bool {
        name == self.name()
    }

    /// The keystores that it offers, for people to read, or else why it cannot be used.
    fn keystores(&self) -> Result<Vec<String>, String> {
        Ok(Vec::new())
    }
}

/// A digest algorithm. It may block.
#[derive(Clone)]
pub struct Digest {
    name: String,
    function: Arc<DigestFn>,
}

type DigestFn = dyn Fn(&[u8]) -> Result<Vec<u8>, String> + Send + Sync;

impl Digest {
    /// The algorithm `name`, which `function` computes.
    pub fn new(
        name: impl Into<String>,
        function: impl Fn(&[u8]) -> Result<Vec<u8>, String> + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), function: Arc::new(function) }
    }

    /// The algorithm's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn of<D: digest::Digest>(name: &str) -> Self {
        Self::new(name, |bytes| Ok(D::digest(bytes).to_vec()))
    }

    pub(crate) fn compute(&self, bytes: &[u8]) -> Result<Vec<u8>, EncryptionError> {
        (self.function)(bytes).map_err(EncryptionError)
    }
}

/// The providers in force, in the order asked.
#[derive(Clone)]
pub(crate) struct Providers {
    pub(crate) all: Vec<Arc<dyn Provider>>,
    /// Those of them that are PKCS#11 libraries.
    #[cfg(feature = "tls")]
    pub(crate) libraries: Vec<Pkcs11Library>,
}

const KEY: &str = "org.apache.karaf.security.providers";

impl Providers {
    /// As in a JVM, the listed providers come after the built-in one, unless it is listed too.
    pub(crate) fn load(
        configuration: &Configuration,
        extensions: &Extensions,
    ) -> Result<Self, Problem> {
        let mut providers = Self::default();
        let mut known = providers.all.clone();
        #[cfg(feature = "bouncycastle")]
        known.push(Arc::new(bouncy_castle::BouncyCastle));
        known.extend(extensions.providers.iter().cloned());
        let listed = configuration.system().get(KEY);
        let names = listed.iter().flat_map(|it| it.value().split(',')).map(str::trim);
        let names: Vec<_> = names.filter(|name| !name.is_empty()).collect();
        #[cfg(feature = "pkcs11")]
        if !names.is_empty() {
            providers.libraries = Pkcs11Library::installed(configuration)?;
            known.extend(
                providers.libraries.iter().map(|it| Arc::new(it.clone()) as Arc<dyn Provider>),
            );
            providers.libraries.retain(|it| names.iter().any(|name| it.answers_to(name)));
        }

        if names.iter().any(|name| BuiltIn.answers_to(name)) {
            providers.all.clear();
        }
        for (name, listed) in names.iter().zip(listed.iter().cycle()) {
            let found: Vec<_> = known.iter().filter(|it| it.answers_to(name)).collect();
            if found.is_empty() {
                let known: Vec<_> = known.iter().map(|provider| provider.name()).collect();
                return Err(listed.location().problem(
                    format!("there is no security provider {name:?}"),
                    format!("list only these: {}; or put a PKCS#11 library in lib/ext and list its file name", known.join(", ")),
                ));
            }
            found.into_iter().for_each(|provider| providers.add(provider));
        }
        extensions.providers.iter().for_each(|provider| providers.add(provider));
        Ok(providers)
    }

    /// Only the provider that a module's options name, if they name one.
    pub(crate) fn chosen_by(&self, options: &Options) -> Result<Self, Problem> {
        let mut chosen = self.clone();
        for key in ["encryption.providerName", "encryption.providerClassName"] {
            chosen.all.retain(|it| options.text(key).is_none_or(|name| it.answers_to(name)));
            if chosen.all.is_empty() {
                return Err(options.invalid(key, &format!("a provider that is listed in {KEY}")));
            }
        }
        Ok(chosen)
    }

    /// The first digest called `name`. Java takes `SHA256` for `SHA-256`, and `SHA` for `SHA-1`.
    pub(crate) fn digest(&self, name: &str) -> Option<Digest> {
        let plain = |name: &str| name.replace('-', "").to_ascii_uppercase();
        let wanted = Some(plain(name)).filter(|name| name != "SHA").unwrap_or("SHA1".into());
        self.all.iter().flat_map(|it| it.digests()).find(|digest| plain(&digest.name) == wanted)
    }

    fn add(&mut self, provider: &Arc<dyn Provider>) {
        if !self.all.iter().any(|other| other.name() == provider.name()) {
            self.all.push(provider.clone());
        }
    }
}

impl Default for Providers {
    fn default() -> Self {
        Self {
            all: vec![Arc::new(BuiltIn)],
            #[cfg(feature = "tls")]
            libraries: Vec::new(),
        }
    }
}

struct BuiltIn;

impl Provider for BuiltIn {
    fn name(&self) -> &str {
        "built-in"
    }

    fn answers_to(&self, name: &str) -> bool {
        [self.name(), "SUN", "sun.security.provider.Sun"].contains(&name)
    }

    fn keystores(&self) -> Result<Vec<String>, String> {
        let kinds = ["JKS", "PKCS12", "PEM"].into_iter().filter(|_| cfg!(feature = "tls"));
        Ok(kinds.map(Into::into).collect())
    }

    fn digests(&self) -> Vec<Digest> {
        vec![
            Digest::of::<md2::Md2>("MD2"),
            Digest::of::<md5::Md5>("MD5"),
            Digest::of::<sha1::Sha1>("SHA-1"),
            Digest::of::<sha2::Sha224>("SHA-224"),
            Digest::of::<sha2::Sha256>("SHA-256"),
            Digest::of::<sha2::Sha384>("SHA-384"),
            Digest::of::<sha2::Sha512>("SHA-512"),
            Digest::of::<sha2::Sha512_224>("SHA-512/224"),
            Digest::of::<sha2::Sha512_256>("SHA-512/256"),
        ]
    }
}
