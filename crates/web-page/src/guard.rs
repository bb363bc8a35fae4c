//! Who is answered. A page from any other site can make a browser send requests, so where one comes from is not enough.

use std::net::IpAddr;

use hyper::header::{FORWARDED, HOST};
use hyper::http::uri::Authority;
use hyper::{HeaderMap, StatusCode};

use crate::query::Refusal;

/// The browsers that may see the page.
#[derive(Clone, Debug, Default)]
pub struct Audience {
    /// Those on other machines may, and not only those on this one.
    pub is_remote: bool,
    /// The names by which they may ask for this machine, other than `localhost` and any address.
    pub hosts: Vec<String>,
}

impl Audience {
    pub(crate) fn admit(&self, peer: IpAddr, headers: &HeaderMap, is_api: bool) -> Result<(), Refusal> {
        let refuse = |why: &str| Err(Refusal(StatusCode::FORBIDDEN, why.into()));
        // A proxy on this machine speaks for others.
        let is_relayed =
            [FORWARDED.as_str(), "x-forwarded-for", "x-real-ip", "via"].iter().any(|name| headers.contains_key(*name));
        if !self.is_remote && (is_relayed || !peer.to_canonical().is_loopback()) {
            return refuse("the page answers only on loopback, unless the IOC is started with --http-remote");
        }
        // Another site can have its own name lead to this machine, but cannot change the name that it is asked by.
        let host = headers.get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
        let is_known = |host: &str| {
            let names = self.hosts.iter().map(String::as_str).chain(["localhost"]);
            host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok() || { names }
                .any(|name| name.eq_ignore_ascii_case(host))
        };
        if !host.is_some_and(|host| is_known(host.host())) {
            return refuse("ask for the IOC by its address or as localhost, or start it with --http-host NAME");
        }
        if is_api && headers.get("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none") {
            return refuse("the API does not answer other sites' pages");
        }
        Ok(())
    }
}
