//! `beamcue sim`.

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Flags, Outcome, Verdict};
use crate::clock::Moment;
use crate::device::Config;
use crate::link::Address;
use crate::protocol::{self, Digest};
use crate::rig::Rig;
use crate::sim::{self, Fault, SharedStation, Station};
use crate::terminal::{self, say, signals};
use crate::text::{Diagnostic, table};
use crate::value::Power;

#[derive(clap::Args)]
#[command(after_help = fault_list())]
pub struct Sim {
    /// Make a pseudo-terminal, with a link to it at PATH
    #[arg(long, value_name = "PATH", required_unless_present = "listen", conflicts_with = "listen")]
    pty: Option<PathBuf>,
    /// Listen at tcp://ADDRESS[:PORT] or bridge://ADDRESS:PORT; port 0 picks a free one
    #[arg(long, value_name = "URL")]
    listen: Option<String>,
    /// Misbehave in this way; may be repeated
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    fault: Vec<Fault>,
    /// Start switched on, not in standby
    #[arg(long)]
    on: bool,
    /// Be several units on one bus, such as 1,2,3
    #[arg(long, value_delimiter = ',')]
    ids: Vec<u8>,
    /// Think this long before each reply
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0)]
    delay: f64,
    /// The newest digest that it knows, if BEAMCUE_PASSWORD is set
    #[arg(long, value_parser = ["md5", "sha256"])]
    digest: Option<String>,
}

fn fault_list() -> String {
    format!(
        "Faults:\n{}",
        table(
            &Fault::ALL
                .iter()
                .map(|fault| vec![format!("  {}", fault.name()), fault.help().to_owned()])
                .collect::<Vec<_>>()
        )
    )
}

impl Sim {
    pub fn run(self, flags: &Flags) -> Outcome {
        let (_, rig) = flags.empty_rig(flags.clock(), flags.staging(), None);
        flags.output(&rig);
        let model = rig.catalog.load(flags.model.as_deref().unwrap_or("tilde"))?;
        let address = match &self.listen {
            Some(url) => url.parse().ok().filter(Address::is_socket).ok_or_else(|| {
                Diagnostic::error(format!("{url:?} is no place to listen"))
                    .hint("write tcp://127.0.0.1:PORT or bridge://127.0.0.1:PORT")
            })?,
            None => Address::Serial(String::new()),
        };
        let config = Config::new(&model.name, model.clone(), address, flags.options()?).map_err(|(_, error)| error)?;
        let station = Arc::new(Mutex::new(self.station(&config)?));
        station.lock().speed = flags.speed.unwrap_or(1.0);
        let announce = |port: &str| {
            say(&if flags.json {
                serde_json::json!({ "model": model.name, "port": port }).to_string()
            } else {
                format!("simulating {} on {port}", model.name)
            })
        };
        let (host, port) = match &config.address {
            Address::Bridge { host, port } | Address::Tcp { host, port: Some(port) } => (host.clone(), *port),
            _ => return serve_pty(&self.pty.unwrap_or_default(), &station, &rig, announce),
        };
        let cannot = |cause: std::io::Error| Diagnostic::error(format!("cannot listen on {}: {cause}", config.address));
        let listener = TcpListener::bind((host.as_str(), port)).map_err(cannot)?;
        let place = listener.local_addr().map_err(cannot)?;
        let port = place.port();
        if protocol::for_model(&model, config.dialect, &config.credentials).has_datagrams()
            && let Err(cause) = sim::answer_searches(place, &station, rig.clock())
        {
            rig.site.reports.warn(format!("it will answer no search, as UDP port {port} cannot be used: {cause}"));
        }
        signals::handle(terminal::leave);
        announce(
            &if matches!(config.address, Address::Tcp { .. }) {
                Address::Tcp { host, port: Some(port) }
            } else {
                Address::Bridge { host, port }
            }
            .to_string(),
        );
        sim::serve_tcp(&listener, &station, rig.clock(), &rig.site.reports);
        Ok(Verdict::Done)
    }

    fn station(&self, config: &Config) -> Result<Station, Diagnostic> {
        let mut station = Station::new(config.model.clone(), config.dialect, config.line, config.credentials.clone());
        station.delay = crate::clock::seconds(self.delay)?;
        station.digest = self.digest.as_ref().map(|name| if name == "md5" { Digest::Md5 } else { Digest::Sha256 });
        if let Some(id) = self.ids.iter().find(|id| config.model.ids.is_none_or(|ids| !ids.contains((**id).into()))) {
            return Err(Diagnostic::error(format!("{} has no id {id}", config.model.name)));
        }
        for id in if self.ids.is_empty() { std::slice::from_ref(&config.id) } else { &self.ids } {
            let index = station.attach(&config.model, *id);
            let unit = &mut station.units[index];
            unit.preset("power", if self.on { Power::On } else { Power::Off }.into());
            self.fault.iter().for_each(|fault| unit.faults.add(*fault, Moment::START, None));
        }
        Ok(station)
    }
}

#[cfg(unix)]
fn serve_pty(link: &Path, station: &SharedStation, rig: &Rig, announce: impl Fn(&str)) -> Outcome {
    let cancel = crate::clock::Cancel::default();
    let stopper = cancel.clone();
    terminal::stop_gracefully(move || stopper.cancel());
    let served = cancel.scope(|| {
        sim::serve_pty(link, station, rig.clock(), &rig.site.reports, || announce(&link.display().to_string()))
    });
    served.map(|()| Verdict::Done).map_err(|cause| {
        Diagnostic::error(format!("cannot put a pseudo-terminal at {}: {cause}", link.display()))
            .hint("name a path that is free, in a folder that exists")
    })
}

#[cfg(not(unix))]
fn serve_pty(_: &Path, _: &SharedStation, _: &Rig, _: impl Fn(&str)) -> Outcome {
    Err(Diagnostic::error("this system has no pseudo-terminals").hint("use --listen bridge://127.0.0.1:PORT"))
}
