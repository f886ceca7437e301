//! What can be wrong with a keystore.

/// Why a keystore, one of its keys, or a PKCS#11 library cannot be used.
///
/// The message of a fault in a whole keystore completes the sentence "the keystore NAME …".
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TlsError {
    /// There is no such file.
    #[error("does not exist")]
    Missing,
    /// The file is of no kind that is known.
    #[error("is not a JKS, PKCS12 or PEM file with a certificate")]
    UnknownFormat,
    /// The file is in Java's JCEKS format, which is not read.
    #[error("is a JCEKS file")]
    Jceks,
    /// The file looks like PKCS12, and is not.
    #[error("cannot be read as PKCS12: {0}")]
    InvalidPkcs12(String),
    /// The file is cut short.
    #[error("is damaged")]
    Damaged,
    /// The file's checksum does not fit its password.
    #[error("does not open with this password, or is damaged")]
    WrongPassword,
    /// The keystore is a token, and this build has no PKCS#11.
    #[error("is a PKCS#11 token")]
    TokensNotBuilt,
    /// A library that may hold the token failed.
    #[error("is out of reach: {0}")]
    TokenUnreachable(Box<Self>),
    /// This many tokens have the label.
    #[error("matches {0} PKCS#11 tokens, not one")]
    TokenCount(usize),
    /// The token refused the PIN, or to list its objects.
    #[error("does not open: {0}")]
    TokenLocked(String),
    /// One key does not decrypt.
    #[error("its password is wrong")]
    WrongKeyPassword,
    /// One key is malformed, lacks its certificate, or is of a kind that TLS cannot sign with.
    #[error("{0}")]
    UnusableKey(String),
    /// A PKCS#11 library did not load, or did not list its tokens.
    #[error("{name} cannot be used: {reason}")]
    LibraryFailed {
        /// Its file's name.
        name: String,
        /// What it said.
        reason: String,
    },
    /// A token did not do what it was asked.
    #[error("the token {label} failed: {reason}")]
    TokenFailed {
        /// Its label.
        label: String,
        /// What it said.
        reason: String,
    },
}

impl TlsError {
    pub(crate) fn fix(&self) -> &'static str {
        match self {
            Self::Missing => "give the path of a file, or the name of a <jaas:keystore> in deploy/",
            Self::UnknownFormat => {
                "export it again; in PEM, put the key and its certificates in one file"
            }
            Self::Jceks => {
                "convert it: keytool -importkeystore -srcstoretype JCEKS -deststoretype PKCS12"
            }
            Self::InvalidPkcs12(_) => "export it again with keytool or openssl",
            Self::Damaged => "restore it",
            Self::WrongPassword => "give its password",
            Self::TokensNotBuilt => "build with the Cargo feature pkcs11",
            Self::TokenUnreachable(_)
            | Self::TokenCount(_)
            | Self::LibraryFailed { .. }
            | Self::TokenFailed { .. } => {
                "put its library in lib/ext, list that in org.apache.karaf.security.providers, \
                 and name a token that jaas:provider-list shows"
            }
            Self::TokenLocked(_) => "give the token's PIN as its password",
            Self::WrongKeyPassword | Self::UnusableKey(_) => {
                "give its password, or use an RSA key of 2048 bits or more, or a P-256 or P-384 \
                 key, with its certificate"
            }
        }
    }
}
