//! A range of IP addresses, as a setting names one.

use std::net::IpAddr;

use ipnet::IpNet;

/// One address, or a CIDR range such as `10.0.0.0/8` or `fd00::/8`.
///
/// An IPv4 address that is mapped into IPv6, as `::ffff:10.0.0.1` is, counts as IPv4.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AddressRange(IpNet);

const MAPPED_PREFIX_BITS: u8 = 96;

impl AddressRange {
    /// `None` if `text` is malformed. So is `010.0.0.1`, which some programs would read as octal.
    ///
    /// ```text
    /// range = address ("/" bits)?
    /// ```
    pub fn parse(text: &str) -> Option<Self> {
        let range = match text.split_once('/') {
            Some((address, bits)) => IpNet::new(address.parse().ok()?, bits.parse().ok()?).ok()?,
            None => IpNet::from(text.parse::<IpAddr>().ok()?),
        };
        let unmapped = range.addr().to_canonical();
        if unmapped == range.addr() {
            return Some(Self(range));
        }
        IpNet::new(unmapped, range.prefix_len().checked_sub(MAPPED_PREFIX_BITS)?).ok().map(Self)
    }

    /// Whether `address` is in it.
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

#[cfg(test)]
mod tests {
    use super::AddressRange;

    #[test]
    fn a_range_is_an_address_with_or_without_a_prefix_length() {
        for (text, expected) in [
            ("192.0.2.7", "192.0.2.7/32"),
            ("10.0.0.0/8", "10.0.0.0/8"),
            ("fd00::/8", "fd00::/8"),
            ("::ffff:10.0.0.0/104", "10.0.0.0/8"),
        ] {
            assert_eq!(AddressRange::parse(text).unwrap().0.to_string(), expected);
        }
        for text in
            ["localhost", "*", "10.0.0.0/33", "10.0.0.0/", "10/8", "010.0.0.1", "1.2.3.4:80"]
        {
            assert_eq!(AddressRange::parse(text), None, "{text}");
        }
    }
}
