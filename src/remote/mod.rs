//! Remote control over OSC and HTTP. Neither ever runs code that is sent to it.

mod api;
mod events;
mod guard;
mod http;
mod impatient;
mod osc;
mod views;

use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;

use ipnet::IpNet;

use crate::error::{Kind, Result};
use crate::report::Report;
use crate::show::Show;
use crate::text::Diagnostic;
use crate::value::Value;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Remote control")]
pub struct Remote {
    /// Take OSC over UDP, on loopback unless an address is given
    #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = parse_place)]
    osc: Option<SocketAddr>,
    /// Take OSC only from this address or network; needed beyond loopback; may be repeated
    #[arg(long, value_name = "NETWORK", requires = "osc", value_delimiter = ',', value_parser = parse_network)]
    osc_allow: Vec<IpNet>,
    /// Serve the panel and the API, on loopback unless an address is given; beyond loopback BEAMCUE_TOKEN must be set
    #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = parse_place)]
    http: Option<SocketAddr>,
    /// A further name that browsers may use for this computer
    #[arg(long, value_name = "NAME", requires = "http")]
    http_host: Vec<String>,
}

fn parse_place(text: &str) -> Result<SocketAddr, &'static str> {
    let on_loopback = text
        .strip_prefix("localhost:")
        .unwrap_or(text)
        .parse()
        .map(|port| SocketAddr::new(Ipv4Addr::LOCALHOST.into(), port));
    on_loopback
        .or_else(|_| text.parse())
        .map_err(|_| "write a port such as 8080, or an address and a port such as 0.0.0.0:8080")
}

fn parse_network(text: &str) -> Result<IpNet, &'static str> {
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .map_err(|_| "write an address, or a network such as 192.0.2.0/24")
}

/// Sockets that are bound but not yet served.
pub struct Listeners {
    osc: Option<(UdpSocket, Vec<IpNet>)>,
    http: Option<(TcpListener, guard::Guard)>,
}

impl Remote {
    pub fn is_wanted(&self) -> bool {
        self.osc.is_some() || self.http.is_some()
    }

    pub fn bind(self) -> Result<Listeners, Diagnostic> {
        let token = std::env::var("BEAMCUE_TOKEN").ok().filter(|token| !token.is_empty());
        let is_exposed = |place: Option<SocketAddr>| place.is_some_and(|place| !place.ip().is_loopback());
        if is_exposed(self.osc) && self.osc_allow.is_empty() {
            return Err(Diagnostic::error("OSC beyond loopback needs --osc-allow")
                .hint("name the console's address or network, such as --osc-allow 192.0.2.0/24"));
        } else if is_exposed(self.http) && token.is_none() {
            return Err(
                Diagnostic::error("HTTP beyond loopback needs a token").hint("set BEAMCUE_TOKEN to a long random word")
            );
        }
        let cannot = |place: SocketAddr| {
            move |cause: std::io::Error| {
                Diagnostic::error(format!("cannot listen on {place}: {cause}"))
                    .hint("choose another port, or stop the program that has it")
            }
        };
        let osc = self.osc.map(|place| UdpSocket::bind(place).map_err(cannot(place))).transpose()?;
        let http = self.http.map(|place| TcpListener::bind(place).map_err(cannot(place))).transpose()?;
        Ok(Listeners {
            osc: osc.map(|socket| (socket, self.osc_allow)),
            http: http.map(|listener| (listener, guard::Guard::new(token, self.http_host))),
        })
    }
}

impl Listeners {
    /// A line that says where the panel is.
    pub fn panel(&self) -> Option<String> {
        Some(format!("the panel is on http://{}/", self.http.as_ref()?.0.local_addr().ok()?))
    }

    /// Serves in the background until the program ends.
    pub fn serve(self, show: &Arc<Show>) -> Result<()> {
        let failed = |cause: std::io::Error| Kind::Unreachable.error(format!("remote control cannot start: {cause}"));
        let panel = self.panel();
        if let Some((socket, allowed)) = self.osc {
            let place = socket.local_addr().map_err(failed)?;
            osc::serve(show, socket, allowed)?;
            show.reports().send(Report::Note(format!("OSC is on udp://{place}")));
        }
        if let Some(((listener, guard), panel)) = self.http.zip(panel) {
            http::serve(show, listener, guard).map_err(failed)?;
            show.reports().send(Report::Note(panel));
        }
        Ok(())
    }
}

/// A value from outside, as `set` takes it.
fn to_value(json: serde_json::Value) -> Result<Value> {
    match json.as_f64().filter(|_| json.is_f64()) {
        Some(number) => Ok(Value::from_float(number)),
        None => serde_json::from_value(json)
            .map_err(|_| Kind::Invalid.error("that is not a value").hint("send a number, text, true or false")),
    }
}
