//! Which proxy an address is reached through, by curl's rules.
//!
//! ureq's own reading of the variables takes any of them for any scheme, and passes over a value that it cannot
//! parse, so that the connection is made directly.

use std::net::IpAddr;

use ureq::Proxy;
use ureq::http::Uri;

use crate::sync::SyncError;

/// The proxy for `url`, and the name of the variable that gives it.
pub(super) fn for_url(
    url: &Uri,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<Option<(Proxy, &'static str)>, SyncError> {
    let first_of = |names: &[&'static str]| {
        names.iter().find_map(|&name| Some((variable(name).filter(|value| !value.trim().is_empty())?, name)))
    };
    let host =
        url.host().unwrap_or_default().trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase();
    // A proxy's loopback is not ours.
    let is_loopback = host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback());
    if is_loopback || first_of(&["no_proxy", "NO_PROXY"]).is_some_and(|(list, _)| is_exempt(&host, &list)) {
        return Ok(None);
    }
    // `HTTP_PROXY` does not count, since a web server sets it from a request's header.
    let names: &[_] = match url.scheme_str() {
        Some("https") => &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"],
        _ => &["http_proxy", "all_proxy", "ALL_PROXY"],
    };
    let Some((address, name)) = first_of(names) else { return Ok(None) };
    Ok(Some((Proxy::new(address.trim()).map_err(|_| SyncError::InvalidProxy(name))?, name)))
}

/// Whether a list of hosts, domains, addresses and networks has `host`, which is in lower case.
fn is_exempt(host: &str, list: &str) -> bool {
    list.split([',', ' ', '\t']).filter(|entry| !entry.is_empty()).any(|entry| match host.parse() {
        _ if entry == "*" => true,
        Ok(address) => is_in_network(address, entry),
        Err(_) => {
            let domain = entry.trim_start_matches("*.").trim_matches('.').to_ascii_lowercase();
            host.strip_suffix(&domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
        }
    })
}

/// `network` is an address, with or without `/BITS`.
fn is_in_network(address: IpAddr, network: &str) -> bool {
    let (start, bits) = network.split_once('/').map_or((network, None), |(start, bits)| (start, Some(bits)));
    let (shared_bits, all_bits) = match (address, start.trim_matches(['[', ']']).parse()) {
        (IpAddr::V4(a), Ok(IpAddr::V4(b))) => ((a.to_bits() ^ b.to_bits()).leading_zeros(), 32),
        (IpAddr::V6(a), Ok(IpAddr::V6(b))) => ((a.to_bits() ^ b.to_bits()).leading_zeros(), 128),
        _ => return false,
    };
    bits.map_or(Ok(all_bits), str::parse).is_ok_and(|bits| shared_bits >= bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The variable that decides, of those in `set`, each of which is `NAME=VALUE`.
    fn chosen(url: &str, set: &[&str]) -> Option<&'static str> {
        let variable =
            |name: &str| set.iter().find_map(|it| Some(it.strip_prefix(name)?.strip_prefix('=')?.into()));
        for_url(&url.parse().unwrap(), variable).unwrap().map(|(_, name)| name)
    }

    #[test]
    fn a_scheme_has_its_own_variable_and_then_the_common_one() {
        let set =
            ["ALL_PROXY=socks5h://p", "HTTP_PROXY=p:1", "HTTPS_PROXY=p:2", "https_proxy=", "http_proxy=p:3"];
        assert_eq!(chosen("https://example.org", &set), Some("HTTPS_PROXY"));
        assert_eq!(chosen("http://example.org", &set), Some("http_proxy"));
        assert_eq!(chosen("http://example.org", &set[..4]), Some("ALL_PROXY"));
        assert_eq!(chosen("http://example.org", &set[1..4]), None);
        assert_eq!(chosen("http://[::1]:7836", &set), None);
    }

    #[test]
    fn no_proxy_lists_domains_and_networks() {
        let set =
            ["all_proxy=p:1", "NO_PROXY=example.org, .Example.NET. 192.0.2.0/25,,2001:db8::/32,198.51.100.7"];
        for host in [
            "example.org",
            "a.EXAMPLE.org.:80",
            "example.net",
            "192.0.2.127",
            "[2001:db8::1]",
            "198.51.100.7",
        ] {
            assert_eq!(chosen(&format!("http://{host}"), &set), None, "{host}");
        }
        for host in ["notexample.org", "example.org.test", "192.0.2.128", "198.51.100.70"] {
            assert_eq!(chosen(&format!("http://{host}"), &set), Some("all_proxy"), "{host}");
        }
        assert_eq!(chosen("http://any.test", &["all_proxy=p:1", "no_proxy=*"]), None);
    }
}
