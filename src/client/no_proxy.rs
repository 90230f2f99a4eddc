//! Which hosts `no_proxy` exempts from the proxy. The rules are curl's.

use std::net::IpAddr;

use ipnet::IpNet;

/// Whether the list exempts the `host`, which is written as in a URL. The host is never resolved, so a name matches no
/// address.
pub(super) fn exempts(no_proxy: &str, host: &str) -> bool {
    if no_proxy == "*" {
        return true;
    }
    let mut entries = no_proxy.split([',', ' ', '\t']).filter(|entry| !entry.is_empty());
    match host.trim_matches(['[', ']']).parse() {
        Ok(address) => entries.any(|entry| is_in_range(address, entry)),
        Err(_) => entries.any(|entry| is_in_domain(host, entry)),
    }
}

fn is_in_range(address: IpAddr, range: &str) -> bool {
    range.parse() == Ok(address) || range.parse::<IpNet>().is_ok_and(|range| range.contains(&address))
}

fn is_in_domain(host: &str, domain: &str) -> bool {
    // The leading dot keeps `ample.org` from matching `example.org`.
    let dotted = |name: &str| format!(".{}", name.trim_matches('.').to_ascii_lowercase());
    dotted(host).ends_with(&dotted(domain))
}

#[cfg(test)]
mod tests {
    use super::exempts;

    #[test]
    fn a_domain_covers_itself_and_its_subdomains() {
        for no_proxy in ["example.org", ".example.org", "example.org.", ".Example.ORG.", "a, example.org\tb"] {
            for host in ["example.org", "example.org.", "grid.example.org", "a.Grid.EXAMPLE.org."] {
                assert!(exempts(no_proxy, host), "{no_proxy} {host}");
            }
            for host in ["org", "anexample.org", "example.org.uk"] {
                assert!(!exempts(no_proxy, host), "{no_proxy} {host}");
            }
        }
    }

    #[test]
    fn an_address_matches_itself_and_its_ranges() {
        for no_proxy in ["10.1.2.3", "10.1.2.3/32", "10.0.0.0/8", "10.1.2.77/25"] {
            assert!(exempts(no_proxy, "10.1.2.3"), "{no_proxy}");
        }
        for no_proxy in ["10.1.2.30", "10.1.2.128/25", "10.1.2.3/33", "10.1.", ".2.3", "::/0"] {
            assert!(!exempts(no_proxy, "10.1.2.3"), "{no_proxy}");
        }
        for no_proxy in ["fd00::1", "FD00:0::1", "fc00::/7"] {
            assert!(exempts(no_proxy, "[fd00::1]"), "{no_proxy}");
        }
        for no_proxy in ["fd00::2", "fe00::/7", "[fd00::1]"] {
            assert!(!exempts(no_proxy, "[fd00::1]"), "{no_proxy}");
        }
    }

    #[test]
    fn the_only_wildcard_is_a_lone_asterisk() {
        for host in ["grid.example.org", "10.1.2.3", "[::1]"] {
            assert!(exempts("*", host), "{host}");
            for no_proxy in ["", ",", ".", "a,*", "*.example.org", "10.*"] {
                assert!(!exempts(no_proxy, host), "{no_proxy} {host}");
            }
        }
    }
}
