//! Remote control over OSC, HTTP, MQTT, MIDI and sACN. None ever runs code that is sent to it.

mod api;
mod complaints;
mod crew;
mod doorbell;
mod events;
mod feedback;
mod guard;
mod http;
mod impatient;
mod midi;
mod mqtt;
mod osc;
mod replies;
mod sacn;
mod senders;
mod views;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;

use ipnet::IpNet;

pub use midi::list as list_midi_ports;
pub use mqtt::census;

use crate::error::{Kind, Result};
use crate::send::mqtt::Service;
use crate::send::{Destination, Transport};
use crate::show::{Interest, Show, Source};
use crate::text::Diagnostic;
use crate::value::Value;
use senders::Senders;

/// Where `serve` has its panel, and where `send` looks for a show.
pub const USUAL_PLACE: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8080);

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Remote control")]
pub struct Remote {
    /// Take OSC over UDP and TCP, on loopback unless an address is given
    #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = parse_place)]
    osc: Option<SocketAddr>,
    /// Take OSC only from this address or network; needed beyond loopback; may be repeated
    #[arg(long, value_name = "NETWORK", requires = "osc", value_delimiter = ',', value_parser = parse_network)]
    osc_allow: Vec<IpNet>,
    /// Send the stand-by, cues' states and projectors' settings there over OSC; may be repeated
    #[arg(long, value_name = "HOST:PORT", value_parser = parse_destination)]
    osc_feedback: Vec<Destination>,
    /// Take MIDI Show Control from this port; `beamcue ports` lists them
    #[arg(long, value_name = "PORT")]
    midi: Option<String>,
    /// Obey only MIDI Show Control for this device id, or for all devices
    #[arg(long, value_name = "N", requires = "midi", value_parser = clap::value_parser!(u8).range(0..=127))]
    midi_device: Option<u8>,
    /// Take sACN for on_dmx, on loopback unless an address is given; desks send to port 5568
    #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = parse_place)]
    sacn: Option<SocketAddr>,
    /// Take sACN only from this address or network; needed beyond loopback; may be repeated
    #[arg(long, value_name = "NETWORK", requires = "sacn", value_delimiter = ',', value_parser = parse_network)]
    sacn_allow: Vec<IpNet>,
    /// Serve the panel and the API, on loopback unless an address is given; beyond loopback BEAMCUE_TOKEN must be set
    #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = parse_place)]
    http: Option<SocketAddr>,
    /// A further name that browsers may use for this computer
    #[arg(long, value_name = "NAME", requires = "http")]
    http_host: Vec<String>,
    #[command(flatten)]
    mqtt: mqtt::Flags,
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

fn parse_destination(text: &str) -> Result<Destination> {
    Destination::parse(text, &[Transport::Udp])
}

pub fn token() -> Option<String> {
    std::env::var("BEAMCUE_TOKEN").ok().filter(|token| !token.is_empty())
}

fn cannot(place: SocketAddr) -> impl FnOnce(std::io::Error) -> Diagnostic {
    move |cause| {
        Diagnostic::error(format!("cannot listen on {place}: {cause}"))
            .hint("choose another port, or stop the program that has it")
    }
}

fn bind_http(place: SocketAddr, more_hosts: Vec<String>) -> Result<http::Server, Diagnostic> {
    http::Server::bind(place, guard::Guard::new(token(), more_hosts)).map_err(cannot(place))
}

/// Sockets that are bound but not yet served.
pub struct Listeners {
    osc: Option<osc::Sockets>,
    http: Option<http::Server>,
    midi: Option<midi::Input>,
    sacn: Option<sacn::Socket>,
    feedback: Vec<Destination>,
    mqtt: Option<mqtt::Membership>,
}

impl Remote {
    /// Whether commands can come from outside.
    pub fn is_wanted(&self) -> bool {
        self.osc.is_some() || self.http.is_some() || self.midi.is_some() || self.sacn.is_some() || self.mqtt.is_wanted()
    }

    pub fn bind(self) -> Result<Listeners, Diagnostic> {
        if self.http.is_some_and(|place| !place.ip().is_loopback()) && token().is_none() {
            return Err(
                Diagnostic::error("HTTP beyond loopback needs a token").hint("set BEAMCUE_TOKEN to a long random word")
            );
        }
        let osc =
            self.osc.map(|place| Senders::new("OSC", place, self.osc_allow).map(|all| (place, all))).transpose()?;
        let sacn =
            self.sacn.map(|place| Senders::new("sACN", place, self.sacn_allow).map(|all| (place, all))).transpose()?;
        // HTTP goes first: if OSC has the same number, that does without TCP.
        let http = self.http.map(|place| bind_http(place, self.http_host)).transpose()?;
        Ok(Listeners {
            http,
            osc: osc.map(|(place, senders)| osc::Sockets::bind(place, senders).map_err(cannot(place))).transpose()?,
            sacn: sacn.map(|(place, senders)| sacn::Socket::bind(place, senders).map_err(cannot(place))).transpose()?,
            midi: self.midi.map(|port| midi::Input::open(port, self.midi_device)).transpose()?,
            feedback: self.osc_feedback,
            mqtt: self.mqtt.check()?,
        })
    }
}

impl Listeners {
    /// A line that says where the panel is.
    pub fn panel(&self) -> Option<String> {
        self.http.as_ref().map(http::Server::panel)
    }

    /// Serves the panel at [`USUAL_PLACE`], unless it has another.
    pub fn add_panel(&mut self) -> Result<(), Diagnostic> {
        if self.http.is_none() {
            self.http = Some(bind_http(USUAL_PLACE, Vec::new())?);
        }
        Ok(())
    }

    /// To be called before the script starts, so that its first cue is told of too, and its first message waits for the broker.
    /// It starts no polls: an outage is reported once, and others may have yet to listen.
    pub fn prepare(&self, show: &Arc<Show>) -> Result<()> {
        if self.sacn.is_none() {
            show.note_lack_of(Source::Sacn);
        }
        match &self.mqtt {
            Some(_) => show.rig.site.outside.outbox().set_service(Service::Open),
            None => show.note_lack_of(Source::Mqtt),
        }
        if let Some(http) = &self.http {
            http.prepare(show);
        }
        self.feedback.iter().try_for_each(|to| feedback::serve(show, to.clone()))
    }

    /// Serves in the background until the program ends.
    pub fn serve(self, show: &Arc<Show>) -> Result<()> {
        let failed = |cause: std::io::Error| Kind::Unreachable.error(format!("remote control cannot start: {cause}"));
        if !self.feedback.is_empty() {
            let watch = show.watch(Interest::Display);
            show.before_leaving(Box::new(move || drop(watch)));
        }
        self.osc.map_or(Ok(()), |osc| osc.serve(show))?;
        self.http.map_or(Ok(()), |http| http.serve(show)).map_err(failed)?;
        self.mqtt.map_or(Ok(()), |mqtt| mqtt.serve(show)).map_err(failed)?;
        self.midi.map_or(Ok(()), |midi| midi.serve(show))?;
        self.sacn.map_or(Ok(()), |sacn| sacn.serve(show))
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

/// A value as a shell or a broker hands it over: JSON, or else the text itself.
pub fn value_of_text(text: &str) -> Value {
    match serde_json::from_str::<serde_json::Value>(text) {
        // `40.0` is a level, but `1.10` and `1e0` are names, and must keep their spelling.
        Ok(json) if json.as_f64().is_some_and(|number| number.fract() != 0.0 || text.contains(['e', 'E'])) => {
            text.into()
        }
        Ok(json) => to_value(json).unwrap_or_else(|_| text.into()),
        Err(_) => text.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_value_is_json_where_that_loses_nothing() {
        let read = ["40", "-5", "40.0", "true", "\"40\"", "hdmi 1", "50%", "1.10", "1e0", "null", r#"{"x":1}"#];
        assert_eq!(
            read.map(|text| value_of_text(text).quoted()).join(" "),
            r#"40 -5 40 true "40" "hdmi 1" "50%" "1.10" "1e0" "null" #{ x: 1 }"#
        );
    }
}
