//! Which machines may send OSC or sACN, neither of which has a password.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;

use super::complaints::Complaints;
use crate::text::Diagnostic;

#[derive(Clone)]
pub struct Senders {
    protocol: &'static str,
    /// If there are none, the socket is on loopback.
    pub networks: Vec<IpNet>,
}

impl Senders {
    pub fn new(protocol: &'static str, place: SocketAddr, networks: Vec<IpNet>) -> Result<Self, Diagnostic> {
        let senders = Self { protocol, networks };
        if place.ip().is_loopback() || !senders.networks.is_empty() {
            return Ok(senders);
        }
        let flag = senders.flag();
        Err(Diagnostic::error(format!("{protocol} beyond loopback needs {flag}"))
            .hint(format!("name the console's address or network, such as {flag} 192.0.2.0/24")))
    }

    fn flag(&self) -> String {
        format!("--{}-allow", self.protocol.to_lowercase())
    }

    /// A stranger is mentioned.
    pub fn admit(&self, sender: IpAddr, complaints: &Complaints) -> bool {
        let is_allowed = self.networks.is_empty() || self.networks.iter().any(|network| network.contains(&sender));
        if !is_allowed {
            let text = format!("{} from {sender} is ignored, as {} does not list it", self.protocol, self.flag());
            complaints.mention(&sender.to_string(), text);
        }
        is_allowed
    }
}
