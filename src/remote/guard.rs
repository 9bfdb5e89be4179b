//! Who may use the HTTP server.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{Method, Request, StatusCode, header};
use subtle::ConstantTimeEq;

pub struct Guard {
    token: Option<String>,
    /// The names of this computer. A page under any other has rebound its own name to our address.
    hosts: Vec<String>,
}

impl Guard {
    pub fn new(token: Option<String>, more_hosts: Vec<String>) -> Self {
        let own = gethostname::gethostname().to_string_lossy().into_owned();
        Self { token, hosts: [more_hosts, vec!["localhost".to_owned(), format!("{own}.local"), own]].concat() }
    }

    /// Refuses a request that another site's page has made. `local` is the address that it came to.
    pub fn check_origin<B>(&self, request: &Request<B>, local: IpAddr) -> Result<(), (StatusCode, &'static str)> {
        let text = |name: &str| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
        let host = text("host").unwrap_or_default();
        let is_ours = |host: Authority| match host.host().trim_matches(['[', ']']).parse::<IpAddr>() {
            _ if self.hosts.iter().any(|known| known.eq_ignore_ascii_case(host.host())) => true,
            Ok(address) => address.is_loopback() || address.is_unspecified() || address == local.to_canonical(),
            Err(_) => false,
        };
        if host.contains('@') || !host.parse().is_ok_and(is_ours) {
            return Err((StatusCode::FORBIDDEN, "that Host is not this computer; --http-host adds a name"));
        }
        let is_link_to_panel = request.method() == Method::GET && request.uri().path() == "/";
        let foreign_origin = text("origin")
            .is_some_and(|origin| origin.split_once("://").is_none_or(|(_, from)| !from.eq_ignore_ascii_case(host)));
        let foreign_site =
            text("sec-fetch-site").is_some_and(|site| !matches!(site, "same-origin" | "none")) && !is_link_to_panel;
        if foreign_origin || foreign_site {
            Err((StatusCode::FORBIDDEN, "requests from other sites' pages are refused"))
        } else {
            Ok(())
        }
    }

    pub fn has_token<B>(&self, request: &Request<B>) -> bool {
        let authorization =
            request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let bearer =
            authorization.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
        let in_query =
            request.uri().query().unwrap_or_default().split('&').find_map(|pair| pair.strip_prefix("token="));
        self.token.as_ref().is_none_or(|token| {
            bearer.or(in_query).is_some_and(|given| given.as_bytes().ct_eq(token.as_bytes()).into())
        })
    }
}
