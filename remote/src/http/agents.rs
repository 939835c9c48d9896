//! Connections, which all open files share, and the proxies that they go through.

use super::address::Address;
use crate::process::{PerProcess, lock};
use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Proxy, ProxyProtocol};

const IDLE_CONNECTIONS: usize = 64;

/// By proxy and time-out.
type Agents = HashMap<(Option<String>, Duration), Agent>;

static AGENTS: LazyLock<PerProcess<Mutex<Agents>>> = LazyLock::new(PerProcess::default);

/// The agent for requests to `address`.
pub(super) fn agent_for(address: &Address, timeout: Duration) -> io::Result<Agent> {
    let is_exempt = || Proxy::try_from_env().is_some_and(|it| it.is_no_proxy(&address.uri));
    let proxy = proxy_for(address, |name| std::env::var(name).ok()).filter(|_| !is_exempt());
    let (key, mut agents) = ((proxy, timeout), lock(AGENTS.get()));
    if let Some(agent) = agents.get(&key) {
        return Ok(agent.clone());
    }
    let agent = new_agent(key.0.as_deref().map(parse_proxy).transpose()?, timeout);
    Ok(agents.entry(key).or_insert(agent).clone())
}

/// The proxy that the environment's variables name. This machine is never reached through one.
fn proxy_for(address: &Address, variable: impl Fn(&str) -> Option<String>) -> Option<String> {
    let names = [address.scheme(), "all"].map(|scheme| format!("{scheme}_proxy"));
    let values = names.iter().flat_map(|name| [variable(name), variable(&name.to_uppercase())]);
    values.flatten().find(|value| !value.is_empty()).filter(|_| !address.is_loopback())
}

fn parse_proxy(url: &str) -> io::Result<Proxy> {
    let is_http = |it: &Proxy| matches!(it.protocol(), ProxyProtocol::Http | ProxyProtocol::Https);
    let cause = "the proxy that the environment names is no http:// or https:// URL";
    Proxy::new(url)
        .ok()
        .filter(is_http)
        .ok_or_else(|| io::Error::new(ErrorKind::InvalidInput, cause))
}

fn new_agent(proxy: Option<Proxy>, timeout: Duration) -> Agent {
    #[allow(deprecated, reason = "the provider with post-quantum keys is far slower to build")]
    let provider = rustls::crypto::ring::default_provider();
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .unversioned_rustls_crypto_provider(Arc::new(provider));
    Agent::config_builder()
        .tls_config(tls.build())
        .proxy(proxy)
        .user_agent(concat!("csvol/", env!("CARGO_PKG_VERSION")))
        .http_status_as_error(false)
        // Each step of a redirect has its own proxy and password.
        .max_redirects(0)
        .max_idle_connections(IDLE_CONNECTIONS)
        .max_idle_connections_per_host(IDLE_CONNECTIONS)
        .timeout_resolve(Some(timeout))
        .timeout_connect(Some(timeout))
        .timeout_send_request(Some(timeout))
        .timeout_recv_response(Some(timeout))
        .timeout_per_read(Some(timeout))
        .build()
        .into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_proxy_serves_its_own_scheme_and_never_this_machine() {
        let proxy = |url: &str, variable: &str| {
            let set = |name: &str| (name == variable).then(|| "proxy".to_owned());
            proxy_for(&Address::parse(url).unwrap(), set).is_some()
        };
        assert!(proxy("https://host/a", "HTTPS_PROXY") && proxy("http://host/a", "all_proxy"));
        assert!(!proxy("http://host/a", "https_proxy"));
        for host in ["127.0.0.1:80", "127.1.2.3", "[::1]:8000", "LocalHost", "a.localhost."] {
            assert!(!proxy(&format!("http://{host}/a"), "all_proxy"), "{host}");
        }
        assert!(parse_proxy("socks5://proxy:1080").is_err());
    }
}
