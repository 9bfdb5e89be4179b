//! The port `replay:FILE`: a unit that answers from a recording, after the recorded delays.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use super::numbers::{Renumbering, unnumbered};
use super::playlist::{Exchange, Playlist};
use super::{Identity, Meaning, Reaction, Recording};
use crate::clock::{Clock, Marker, Moment};
use crate::error::{Error, Kind, Result};
use crate::link::{Connector, Link, OpenError};
use crate::model::{LineSettings, Model};
use crate::protocol::{
    self, Admission, Credentials, Dialect, Gate, Heard, Lock, Outcome, Protocol, Received, Responder,
};
use crate::text::{hex_bytes, printable, same_name};

/// One unit of a recording.
#[derive(Clone, Debug)]
pub struct Part {
    recording: Arc<Recording>,
    index: usize,
}

impl PartialEq for Part {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.recording, &other.recording) && self.index == other.index
    }
}

impl Recording {
    /// A rig's projectors share one reading of a file, which may be large.
    pub fn shared(path: &Path) -> Result<Arc<Self>> {
        static LOADED: Mutex<Vec<(PathBuf, Weak<Recording>)>> = Mutex::new(Vec::new());
        let mut loaded = LOADED.lock();
        loaded.retain(|(_, recording)| recording.strong_count() > 0);
        if let Some(recording) = loaded.iter().filter(|(known, _)| known == path).find_map(|(_, it)| it.upgrade()) {
            return Ok(recording);
        }
        let recording = Arc::new(Self::load(path).map_err(Error::from)?);
        if recording.units.is_empty() {
            return Err(Kind::Invalid.error(format!("{} has no unit in it", path.display())).hint("record it again"));
        }
        loaded.push((path.to_owned(), Arc::downgrade(&recording)));
        Ok(recording)
    }
}

impl Part {
    /// The unit of that name, or else the only one that speaks the model's protocol.
    pub fn find(path: &Path, name: &str, model: &Model) -> Result<Self> {
        let recording = Recording::shared(path)?;
        let units = || recording.units.iter().map(|(unit, _)| unit).enumerate();
        let mut fitting: Vec<_> = units().filter(|(_, unit)| unit.protocol == model.protocol.name()).collect();
        // All that model files describe go by two names.
        if model.syntax.is_some() && fitting.iter().any(|(_, unit)| unit.model == model.name) {
            fitting.retain(|(_, unit)| unit.model == model.name || same_name(&unit.name, name));
        }
        let named = fitting.iter().find(|(_, unit)| same_name(&unit.name, name));
        let index = match (named, &fitting[..]) {
            (Some((index, _)), _) | (None, [(index, _)]) => *index,
            (None, others) => {
                let all: Vec<String> = units().map(|(_, unit)| format!("{} ({})", unit.name, unit.model)).collect();
                let (lacks, cure) = match others {
                    [] => (format!("unit that {} can speak to", model.name), "use one of those models"),
                    _ => (format!("unit called {name}"), "give the projector one of those names"),
                };
                return Err(Kind::Invalid
                    .error(format!("{} has no {lacks}", path.display()))
                    .hint(printable(&format!("it has {}; {cure}", all.join(", ")))));
            }
        };
        Ok(Self { recording, index })
    }

    pub fn unit(&self) -> &Identity {
        &self.recording.units[self.index].0
    }
}

struct Player {
    playlist: Playlist,
    renumbering: Renumbering,
    /// In the order of their times. On a serial line they outlast a link, as a late reply does.
    due: VecDeque<(Moment, Reaction)>,
}

struct Unit {
    model: Arc<Model>,
    identity: Identity,
    protocol: Box<dyn Protocol>,
    responder: Box<dyn Responder>,
    /// The settings that it took in the recording, each with how long its acknowledgement took.
    settable: HashMap<String, Duration>,
    /// The scope in which the steps of a fade are sent.
    stepping: Marker,
    clock: Clock,
    player: Mutex<Player>,
}

pub struct ReplayConnector(Arc<Unit>);

fn settable_in(playlist: &Playlist) -> HashMap<String, Duration> {
    let taken = |exchange: &Exchange| match &exchange.meaning {
        Some(Meaning::Set { setting, .. }) => Some((setting.clone(), exchange.delay()?)),
        _ => None,
    };
    playlist.exchanges.iter().filter_map(taken).collect()
}

impl ReplayConnector {
    pub fn new(part: &Part, model: &Arc<Model>, clock: &Clock, stepping: &Marker) -> Self {
        let (identity, entries) = &part.recording.units[part.index];
        let protocol = protocol::for_model(model, identity.wiring.dialect(), &Credentials::default());
        let playlist = Playlist::new(entries, &*protocol);
        Self(Arc::new(Unit {
            model: model.clone(),
            identity: identity.clone(),
            protocol,
            responder: protocol::responder_for(model, identity.wiring.dialect(), &Credentials::default()),
            settable: settable_in(&playlist),
            stepping: stepping.clone(),
            clock: clock.clone(),
            player: Mutex::new(Player { playlist, renumbering: Renumbering::default(), due: VecDeque::new() }),
        }))
    }
}

impl Unit {
    /// The steps of a fade depend on timing, so no two runs send the same ones. A step changes no answer.
    fn acknowledge_step(&self, request: &[u8]) -> Option<(Duration, Reaction)> {
        let (true, Heard::Command { body, .. }) = (self.stepping.is_current(), self.responder.hear(request)) else {
            return None;
        };
        self.settable.iter().find_map(|(name, delay)| {
            let setting = self.model.settings.get(name).filter(|setting| setting.level().is_some())?;
            let value = setting.ways().find_map(|form| form.written(&body))?;
            let to = Received { frame: request, body: &body, id: self.identity.id.max(1) };
            let reply = self.responder.answer(&to, &Outcome::Done(setting.replies(&value, '0').into_iter().next()));
            Some((*delay, Reaction::Bytes(reply)))
        })
    }

    fn receive(&self, request: &[u8]) {
        let (now, Player { playlist, renumbering, due }) = (self.clock.now(), &mut *self.player.lock());
        let reactions = match playlist.play(&unnumbered(&*self.protocol, request)) {
            Some(cue) if cue.unsent.is_some() => vec![(Duration::ZERO, Reaction::Close)],
            Some(cue) => renumbering.apply(&*self.protocol, cue.recorded, request, cue.reactions),
            None => self.acknowledge_step(request).into_iter().collect(),
        };
        for (delay, reaction) in reactions {
            due.insert(due.partition_point(|(at, _)| *at <= now + delay), (now + delay, reaction));
        }
    }
}

impl Connector for ReplayConnector {
    fn open(&self, _: LineSettings, _: Moment) -> Result<Box<dyn Link>, OpenError> {
        let unit = &self.0;
        let is_serial = unit.identity.wiring.dialect() == Dialect::Serial;
        unit.player.lock().due.retain(|(_, reaction)| is_serial && *reaction != Reaction::Close);
        // The log-in is not recorded, so it is that of a unit without a password.
        let gate = unit.responder.gate(&Lock { digest: None, random: [0; 16], locked_out: false });
        let greeting = gate.as_ref().map(|gate| gate.greeting()).unwrap_or_default();
        Ok(Box::new(ReplayLink { unit: unit.clone(), gate, log_in: greeting }))
    }

    fn forestall(&self, request: &[u8]) -> Option<OpenError> {
        let (unit, playlist) = (&self.0, &mut self.0.player.lock().playlist);
        let request = &unnumbered(&*unit.protocol, request);
        match playlist.peek(request).map(|exchange| exchange.unsent) {
            Some(None) => None,
            Some(Some(kind)) => {
                playlist.play(request);
                let error = kind.error("the projector could not be reached at this point of the recording");
                Some(OpenError::Failed(error.hint("the log of the recorded run has the cause")))
            }
            None if unit.acknowledge_step(request).is_some() => None,
            None => {
                let shown = match unit.model.protocol.is_binary() {
                    true => hex_bytes(request),
                    false => format!("\"{}\"", request.escape_ascii()),
                };
                let error = Kind::Unsupported.error(format!("the recording has no answer to {shown}"));
                Some(OpenError::NotRecorded(error.hint("a replay knows only what was sent in the recorded run")))
            }
        }
    }
}

struct ReplayLink {
    unit: Arc<Unit>,
    /// Until the log-in is over.
    gate: Option<Box<dyn Gate>>,
    /// What the gate has said, and has yet to be read.
    log_in: Vec<u8>,
}

impl Link for ReplayLink {
    fn write(&mut self, bytes: &[u8], _: Duration) -> io::Result<()> {
        match self.gate.as_mut().map(|gate| gate.admit(&mut bytes.to_vec())) {
            Some(Admission::Reply(reply)) => self.log_in.extend(reply),
            _ => {
                self.gate = None;
                self.unit.receive(bytes);
            }
        }
        Ok(())
    }

    fn read(&mut self, input: &mut Vec<u8>, until: Moment) -> io::Result<()> {
        if !self.log_in.is_empty() {
            input.append(&mut self.log_in);
            return Ok(());
        }
        let clock = &self.unit.clock;
        let next = self.unit.player.lock().due.front().map(|(at, _)| *at);
        clock.sleep_until(next.map_or(until, |next| next.min(until))).ok();
        match self.unit.player.lock().due.pop_front_if(|(at, _)| *at <= clock.now()) {
            Some((_, Reaction::Bytes(bytes))) => input.extend(bytes),
            Some((_, Reaction::Close)) => return Err(io::Error::other("it was closed at this point of the recording")),
            None => {}
        }
        Ok(())
    }
}
