//! Keystores, and the TLS that is made from them.
//!
//! A [`KeystoreSource`] says where a keystore is. Opening it gives a `Keystore`, which makes the
//! configuration of a TLS server or client. The crate does not know which setting or deployed file
//! named a keystore, nor what is said over a connection.

#[cfg(feature = "tls")]
mod address;
#[cfg(feature = "tls")]
mod error;
#[cfg(feature = "tls")]
mod keystore;
#[cfg(feature = "tls")]
mod library;
mod source;
#[cfg(feature = "tls")]
#[doc(hidden)]
pub mod tunnel;

#[cfg(feature = "tls")]
pub use address::Address;
#[cfg(feature = "tls")]
pub use error::TlsError;
#[cfg(feature = "tls")]
pub use keystore::{ClientCertificates, Keystore};
#[cfg(feature = "tls")]
#[doc(hidden)]
pub use keystore::{DatabaseTls, DatabaseTlsSource, TlsLimits, TlsMode, UnnamedServers};
#[cfg(feature = "tls")]
pub use library::Pkcs11Library;
#[cfg(feature = "pkcs11")]
pub use library::token::Token;
#[cfg(feature = "tls")]
pub use rustls;
pub use source::KeystoreSource;
