//! The far end of one port: the simulated units on it, and what their connections share.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::{Fault, Unit};
use crate::clock::Moment;
use crate::model::{LineSettings, Model};
use crate::protocol::{self, Credentials, Dialect, Digest, Gate, Lock, Responder};

const WRONG_PASSWORDS_ALLOWED: u32 = 3;
const PASSWORD_LOCKOUT: Duration = Duration::from_secs(300);
const NOTICES_KEPT: usize = 32;

pub type SharedStation = Arc<Mutex<Station>>;

pub struct Station {
    pub units: Vec<Unit>,
    /// How long a unit thinks before it replies.
    pub delay: Duration,
    /// How much faster the unit's clock runs than its client's. Times on the wire are the client's.
    pub speed: f64,
    /// The newest digest that the unit knows; `None` is the protocol's usual one.
    pub digest: Option<Digest>,
    pub(super) model: Arc<Model>,
    pub(super) dialect: Dialect,
    pub(super) protocol: Box<dyn Responder>,
    pub(super) line: LineSettings,
    pub(super) clients: usize,
    pub(super) away_until: Moment,
    pub(super) credentials: Credentials,
    wrong_passwords: (u32, Moment),
    /// The latest notices, numbered, so that each connection can send those that it has not.
    notices: Vec<(u64, Moment, Vec<u8>)>,
}

impl Station {
    pub fn new(model: Arc<Model>, dialect: Dialect, line: LineSettings, credentials: Credentials) -> Self {
        Self {
            units: Vec::new(),
            delay: Duration::ZERO,
            speed: 1.0,
            digest: None,
            protocol: protocol::responder_for(&model, dialect, &credentials),
            model,
            dialect,
            line,
            clients: 0,
            away_until: Moment::START,
            credentials,
            wrong_passwords: (0, Moment::START),
            notices: Vec::new(),
        }
    }

    /// The place in `units` of the unit that answers to `id`, which is added if there is none.
    pub fn attach(&mut self, model: &Arc<Model>, id: u8) -> usize {
        self.units.iter().position(|unit| unit.id == id || id == 0).unwrap_or_else(|| {
            let mut unit = Unit::new(model.clone(), id.max(1));
            for setting in model.settings.values().filter(|setting| setting.changes_line) {
                unit.preset(&setting.name, self.line.to_string().to_lowercase().as_str().into());
            }
            self.units.push(unit);
            self.units.len() - 1
        })
    }

    pub(super) fn cut_power(&mut self, now: Moment) {
        self.wrong_passwords = (0, now);
        self.units.iter_mut().for_each(|unit| unit.cut_power(now));
    }

    /// Whether a fault of the port holds. One unit's loose adapter is every unit's.
    pub(super) fn has(&self, fault: Fault, now: Moment) -> bool {
        self.units.iter().any(|unit| unit.faults.has(fault, now))
    }

    pub(super) fn strikes(&self, fault: Fault, now: Moment) -> bool {
        self.units.iter().any(|unit| unit.faults.strikes(fault, now))
    }

    /// When a fault of the port began, if it holds.
    pub(super) fn since(&self, fault: Fault, now: Moment) -> Option<Moment> {
        self.units.iter().find_map(|unit| unit.faults.since(fault, now))
    }

    pub(super) fn on_wire(&self, span: Duration) -> Duration {
        if self.speed == 1.0 { span } else { span.mul_f64(self.speed) }
    }

    pub(super) fn is_away(&self, now: Moment) -> bool {
        now < self.away_until || self.strikes(Fault::Unplugged, now)
    }

    pub(super) fn gate(&self, now: Moment) -> Option<Box<dyn Gate>> {
        let mut random = [0; 16];
        // A simulator's challenge guards nothing, so zeros will do if the system has no randomness.
        getrandom::fill(&mut random).ok();
        let (wrong, last) = self.wrong_passwords;
        let lock = Lock {
            digest: self.digest,
            random,
            locked_out: wrong >= WRONG_PASSWORDS_ALLOWED && now < last + PASSWORD_LOCKOUT,
        };
        let gate = self.protocol.gate(&lock)?;
        if !self.strikes(Fault::WrongPassword, now) {
            return Some(gate);
        }
        let other = Credentials { password: Some(hex::encode(&random[8..])), ..self.credentials.clone() };
        protocol::responder_for(&self.model, self.dialect, &other).gate(&lock)
    }

    /// Whether a client has to log in.
    pub fn has_gate(&self) -> bool {
        self.protocol.gate(&Lock { digest: self.digest, random: [0; 16], locked_out: false }).is_some()
    }

    /// Whether a unit with only the protocol's lowest class would miss any of the model's commands.
    pub fn has_classes(&self) -> bool {
        self.model.commands().any(|command| self.protocol.hear_as_basic_unit(command.as_bytes()).is_some())
    }

    pub(super) fn note_password(&mut self, right: bool, now: Moment) {
        self.wrong_passwords = (if right { 0 } else { self.wrong_passwords.0 + 1 }, now);
    }

    #[cfg(test)]
    pub fn wrong_passwords(&self) -> u32 {
        self.wrong_passwords.0
    }

    /// Catches up with the clock, and gives the notices after number `seen`, which it moves on.
    pub(super) fn notices_after(&mut self, seen: &mut u64, now: Moment) -> Vec<(Moment, Vec<u8>)> {
        for unit in &mut self.units {
            unit.advance(now);
            for (at, text) in unit.notices.drain(..) {
                let number = self.notices.last().map_or(0, |(number, ..)| *number) + 1;
                self.notices.push((number, at, self.protocol.announce(&text)));
            }
        }
        self.notices.drain(..self.notices.len().saturating_sub(NOTICES_KEPT));
        let fresh = self
            .notices
            .iter()
            .filter(|(number, ..)| number > seen)
            .map(|(_, at, bytes)| (*at, bytes.clone()))
            .collect();
        *seen = self.notices.last().map_or(0, |(number, ..)| *number);
        fresh
    }

    /// Follows a unit that has been told to change its line settings.
    pub(super) fn follow_line(&mut self, unit: usize, now: Moment) {
        let unit = &self.units[unit];
        let setting = unit.model.settings.values().find(|setting| setting.changes_line);
        self.line =
            setting.and_then(|setting| unit.value(&setting.name, now)?.to_string().parse().ok()).unwrap_or(self.line);
    }
}
