//! OpenSSH user certificates.

mod revoked;

use std::{collections::BTreeMap, net::IpAddr, ops::Range, time::SystemTime};

pub use revoked::RevokedKeys;
use tantalus_config::AddressRange;
use tantalus_policy::UserName;

use crate::PublicKey;

/// What a user certificate says. Whoever makes one vouches that `authority` signed it, and that
/// the user holds the private half of `key`.
#[derive(Clone, Debug)]
pub struct Certificate {
    /// The user's key.
    pub key: PublicKey,
    /// The key that signed it.
    pub authority: PublicKey,
    /// Its number.
    pub serial: u64,
    /// What the authority calls it.
    pub id: String,
    /// The names that it may log in under.
    pub principals: Vec<String>,
    /// When it is valid, in seconds since 1970.
    pub valid: Range<u64>,
    /// The options that a server must enforce, or else refuse it.
    pub critical_options: BTreeMap<String, String>,
}

const FORCE_COMMAND: &str = "force-command";

impl Certificate {
    /// Whether its own terms let `user` in from `address` at `now`, or why not. The caller must
    /// trust its authority, and enforce [`forced_command`](Self::forced_command).
    pub fn admits(
        &self,
        user: &UserName,
        address: Option<IpAddr>,
        now: SystemTime,
    ) -> Result<(), String> {
        let now = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
        if !self.valid.contains(&now) {
            return Err("the certificate has expired, or is not yet valid".into());
        }
        // The format lets an empty list stand for anyone. Like sshd, we do not.
        if !self.principals.iter().any(|principal| principal == user.as_str()) {
            return Err("the name is not among the certificate's principals".into());
        }
        self.critical_options.iter().try_for_each(|(name, value)| match name.as_str() {
            FORCE_COMMAND => Ok(()),
            "source-address" if address.and_then(|it| is_among(it, value)) == Some(true) => Ok(()),
            "source-address" => Err("the certificate is not valid from this address".into()),
            _ => Err(format!("the certificate's critical option {name:?} cannot be enforced")),
        })
    }

    /// The one command line that its holder may run.
    pub fn forced_command(&self) -> Option<&str> {
        self.critical_options.get(FORCE_COMMAND).map(String::as_str)
    }
}

/// `None` if the list is malformed.
///
/// ```text
/// networks = address ("/" bits)? ("," networks)?
/// ```
fn is_among(address: IpAddr, networks: &str) -> Option<bool> {
    let ranges: Option<Vec<_>> = networks.split(',').map(AddressRange::parse).collect();
    Some(ranges?.iter().any(|range| range.contains(address)))
}

#[cfg(test)]
mod tests {
    use super::is_among;

    #[test]
    fn networks_match_by_prefix_and_family_and_a_malformed_list_matches_nothing() {
        for (address, networks, expected) in [
            ("10.1.2.3", "10.1.2.3", Some(true)),
            ("10.1.2.3", "192.0.2.0/24,10.0.0.0/8", Some(true)),
            ("10.1.2.3", "10.1.2.0/31", Some(false)),
            ("10.1.2.3", "::/0", Some(false)),
            ("::ffff:10.1.2.3", "0.0.0.0/0", Some(true)),
            ("2001:db8::1", "::/0", Some(true)),
            ("2001:db8::1", "2001:db9::/32", Some(false)),
            ("10.1.2.3", "10.1.2.3,10.0.0.0/33", None),
            ("10.1.2.3", "", None),
        ] {
            assert_eq!(is_among(address.parse().unwrap(), networks), expected, "{networks}");
        }
    }
}
