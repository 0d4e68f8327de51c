//! Which addresses an outbound request may connect to.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

const fn v4(a: u8, b: u8, c: u8, bits: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, 0), bits)
}

const fn v6(a: u16, b: u16, bits: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0), bits)
}

/// IANA's special-purpose ranges that are not globally reachable, and multicast.
const SPECIAL_V4: [Ipv4Net; 14] = [
    v4(0, 0, 0, 8),
    v4(10, 0, 0, 8),
    v4(100, 64, 0, 10),
    v4(127, 0, 0, 8),
    v4(169, 254, 0, 16),
    v4(172, 16, 0, 12),
    v4(192, 0, 0, 24),
    v4(192, 0, 2, 24),
    v4(192, 88, 99, 24),
    v4(192, 168, 0, 16),
    v4(198, 18, 0, 15),
    v4(198, 51, 100, 24),
    v4(203, 0, 113, 24),
    v4(224, 0, 0, 3),
];
/// Azure's platform endpoint, which answers only inside its networks.
const AZURE_PLATFORM: Ipv4Addr = Ipv4Addr::new(168, 63, 129, 16);
const GLOBAL_V6: Ipv6Net = v6(0x2000, 0, 3);
/// Within that: protocol assignments with Teredo, documentation, and 6to4.
const SPECIAL_V6: [Ipv6Net; 4] =
    [v6(0x2001, 0, 23), v6(0x2001, 0xdb8, 32), v6(0x2002, 0, 16), v6(0x3fff, 0, 20)];
const NAT64: Ipv6Net = v6(0x64, 0xff9b, 96);

/// Public addresses, and the ranges that the operator allows beside them.
#[derive(Clone, Debug, Default)]
pub struct OutboundPolicy {
    /// Ranges to permit though they are not public. Empty permits public addresses only.
    pub allowed: Vec<IpNet>,
}

impl OutboundPolicy {
    /// Whether it is public or in `allowed`. An IPv4-mapped or NAT64 address counts as its IPv4.
    pub fn permits(&self, address: IpAddr) -> bool {
        let address = match address.to_canonical() {
            IpAddr::V6(address) if NAT64.contains(&address) => {
                Ipv4Addr::from_bits(address.to_bits() as u32).into()
            }
            other => other,
        };
        let is_public = match address {
            IpAddr::V4(address) => {
                address != AZURE_PLATFORM
                    && !SPECIAL_V4.iter().any(|range| range.contains(&address))
            }
            IpAddr::V6(address) => {
                GLOBAL_V6.contains(&address)
                    && !SPECIAL_V6.iter().any(|range| range.contains(&address))
            }
        };
        is_public || self.allowed.iter().any(|range| range.contains(&address))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn permitted(policy: &OutboundPolicy, addresses: &str) -> Vec<String> {
        addresses
            .split_whitespace()
            .filter(|address| policy.permits(address.parse().unwrap()))
            .map(String::from)
            .collect()
    }

    #[test]
    fn permits_only_public_addresses() {
        let not_public = "0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 168.63.129.16 169.254.169.254 172.31.255.255 192.0.0.1 \
            192.168.1.1 198.19.0.1 224.0.0.1 255.255.255.255 :: ::1 ::10.0.0.1 ::ffff:127.0.0.1 64:ff9b::a00:1 \
            64:ff9b:1::1 2001::1 2001:db8::1 2002:7f00:1::1 fd00:ec2::254 fe80::1 ff02::1";
        assert_eq!(permitted(&OutboundPolicy::default(), not_public), [""; 0]);
        let public = "9.255.255.255 100.128.0.1 172.32.0.1 223.255.255.255 ::ffff:11.0.0.1 64:ff9b::b00:1 2600::1";
        assert_eq!(permitted(&OutboundPolicy::default(), public).len(), 7);
    }

    #[test]
    fn an_allowed_range_opens_nothing_else() {
        let policy = OutboundPolicy { allowed: vec!["10.1.0.0/16".parse().unwrap()] };
        assert_eq!(
            permitted(&policy, "10.1.2.3 ::ffff:10.1.2.3 10.2.0.1 127.0.0.1"),
            ["10.1.2.3", "::ffff:10.1.2.3"]
        );
    }
}
