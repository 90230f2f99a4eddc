//! The proxy that the environment names for a server. The variables mean what they mean to curl.

use std::{env, fmt};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::percent_decode_str;
use ureq::config::ConfigBuilder;
use ureq::http::Uri;
use ureq::typestate::AgentScope;
use ureq::unversioned::resolver::DefaultResolver;
use ureq::{Agent, ProxyProtocol};

use super::absolute_form::AbsoluteFormConnector;
use super::{Error, Result, no_proxy};

/// `HTTP_PROXY` is left out because a CGI program gets it from a request's `Proxy` header.
const HTTP_VARIABLES: &[&str] = &["http_proxy", "all_proxy", "ALL_PROXY"];
const HTTPS_VARIABLES: &[&str] = &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"];
const NO_PROXY_VARIABLES: &[&str] = &["no_proxy", "NO_PROXY"];

/// A proxy is displayed without its user and password.
#[derive(Clone)]
pub(super) struct Proxy {
    variable: &'static str,
    url: ureq::Proxy,
    /// HTTPS passes through a CONNECT tunnel. Plain HTTP is read and forwarded by the proxy.
    pub tunnels: bool,
}

impl Proxy {
    /// The proxy for this server, or `None` if the server is to be reached directly.
    pub fn from_environment(server: &Uri) -> Result<Option<Self>> {
        let host = server.host().unwrap_or_default();
        if first_set(NO_PROXY_VARIABLES).is_some_and(|(_, list)| no_proxy::exempts(&list, host)) {
            return Ok(None);
        }
        let tunnels = server.scheme_str() == Some("https");
        let variables = if tunnels { HTTPS_VARIABLES } else { HTTP_VARIABLES };
        let Some((variable, value)) = first_set(variables) else { return Ok(None) };
        // The value may hold a password, so the message repeats no part of it.
        let url = parse(&value).ok_or_else(|| {
            Error::refused(format!(
                "{variable} must be an http or https proxy, like http://proxy.example.org:3128; \
                 to use none, add the server to no_proxy"
            ))
        })?;
        Ok(Some(Self { variable, url, tunnels }))
    }

    pub fn agent(&self, config: ConfigBuilder<AgentScope>) -> Agent {
        let config = config.proxy(Some(self.url.clone())).build();
        if self.tunnels {
            return config.into();
        }
        Agent::with_parts(config, AbsoluteFormConnector::new(self.url.uri().clone()), DefaultResolver::default())
    }

    /// The `Proxy-Authorization` for each request. A tunnel has none, since the server would be the one to read it.
    pub fn authorization(&self) -> Option<String> {
        if self.tunnels {
            return None;
        }
        let credentials = format!("{}:{}", self.url.username()?, self.url.password().unwrap_or_default());
        Some(format!("Basic {}", BASE64_STANDARD.encode(credentials)))
    }
}

impl fmt::Display for Proxy {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "the proxy {}:{} ({})", self.url.host(), self.url.port(), self.variable)
    }
}

/// The name and value of the first of these variables that is not empty.
fn first_set(variables: &[&'static str]) -> Option<(&'static str, String)> {
    variables.iter().find_map(|&variable| {
        let value = env::var_os(variable).filter(|value| !value.is_empty())?;
        Some((variable, value.to_string_lossy().into_owned()))
    })
}

/// Reads `[scheme://][user[:password]@]host[:port][/]`. ureq's own parser takes a bad or missing port for 80.
fn parse(value: &str) -> Option<ureq::Proxy> {
    let (scheme, rest) = value.split_once("://").unwrap_or(("http", value));
    let (protocol, default_port) = match scheme.to_ascii_lowercase().as_str() {
        "http" => (ProxyProtocol::Http, 1080),
        "https" => (ProxyProtocol::Https, 443),
        _ => return None,
    };
    // Cutting at the last `@` keeps a password with an unescaped `/` or `@` out of the host, which messages show.
    let (credentials, address) = rest.rsplit_once('@').unwrap_or(("", rest));
    let address: Uri = format!("http://{address}").parse().ok()?;
    let host = address.host().filter(|host| !host.is_empty())?;
    let port = match address.authority()?.as_str().strip_prefix(host)? {
        "" | ":" => default_port,
        _ => address.port_u16()?,
    };
    let mut proxy = ureq::Proxy::builder(protocol).host(host).port(port);
    if !credentials.is_empty() {
        let credentials = percent_decode_str(credentials).decode_utf8().ok()?;
        let (user, password) = credentials.split_once(':').unwrap_or((&credentials, ""));
        proxy = proxy.username(user).password(password);
    }
    proxy.build().ok()
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn the_default_ports_are_curls() {
        for (value, port) in [("proxy", 1080), ("http://[::1]/", 1080), ("HTTPS://proxy", 443), ("proxy:80", 80)] {
            assert_eq!(parse(value).unwrap().port(), port, "{value}");
        }
    }
}
