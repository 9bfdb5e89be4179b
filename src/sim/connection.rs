//! One client's connection to a simulated port: framing, pacing, log-in and the faults of the wire.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use super::{Fault, SharedStation, Station};
use crate::clock::Moment;
use crate::model::Role;
use crate::protocol::{Admission, Cut, Dialect, Gate, Heard, Outcome, Received, Refusal, Verb};

const LONGEST_REQUEST: usize = 4096;
const MOST_WAITING_REPLIES: usize = 4096;
const STALL: Duration = Duration::from_millis(500);
const DRIBBLE: Duration = Duration::from_millis(15);
const BABBLE: Duration = Duration::from_millis(100);
const FAULTY_IDLE: Duration = Duration::from_secs(5);
const HOLD: Duration = Duration::from_secs(12);
const REPLUG: Duration = Duration::from_millis(500);

pub struct Connection {
    station: SharedStation,
    state: State,
}

#[derive(Default)]
struct State {
    is_socket: bool,
    gate: Option<Box<dyn Gate>>,
    input: Vec<u8>,
    /// In the order of their times.
    output: VecDeque<(Moment, Vec<u8>)>,
    heard_at: Moment,
    /// When the last reply went or will go. Replies keep their order.
    replied_at: Option<Moment>,
    babbled_at: Moment,
    notices_seen: u64,
    closes_at: Option<Moment>,
    dead: bool,
}

impl Connection {
    /// Fails with the fault that keeps the port from opening.
    pub fn open(shared: &SharedStation, is_socket: bool, now: Moment) -> Result<Self, Fault> {
        let station = &mut *shared.lock();
        let in_ten = |since: Moment| (now - since).div_f64(station.speed).as_secs() % 10;
        let barred = [
            (Fault::PortBusy, !is_socket),
            (Fault::PortDenied, !is_socket),
            (Fault::OneClient, station.clients > 0),
            (Fault::PortShared, station.since(Fault::PortShared, now).is_some_and(|since| in_ten(since) == 0)),
        ];
        if station.is_away(now) {
            return Err(Fault::Unplugged);
        } else if let Some((fault, _)) = barred.iter().find(|(fault, applies)| *applies && station.strikes(*fault, now))
        {
            return Err(*fault);
        }
        station.clients += 1;
        let mut state = State { is_socket, gate: station.gate(now), heard_at: now, ..State::default() };
        station.notices_after(&mut state.notices_seen, now);
        let greeting = state.gate.as_ref().map(|gate| gate.greeting());
        state.dead = station.dialect == Dialect::Network && station.strikes(Fault::Silent, now);
        state.queue(now, greeting.unwrap_or_default());
        Ok(Self { station: shared.clone(), state })
    }

    /// Whether requests may hold a password.
    pub fn is_guarded(&self) -> bool {
        self.station.lock().credentials.password.is_some()
    }

    pub fn receive(&mut self, bytes: &[u8], now: Moment) {
        self.state.receive(&mut self.station.lock(), bytes, now);
    }

    /// What has been sent by now; an error once the connection has closed.
    pub fn take(&mut self, now: Moment) -> io::Result<Vec<u8>> {
        self.state.take(&mut self.station.lock(), now)
    }

    /// When [`Self::take`] next has something to do.
    pub fn next_due(&self, now: Moment) -> Option<Moment> {
        let (station, state) = (self.station.lock(), &self.state);
        let babble = station.has(Fault::Babble, now).then(|| state.babbled_at + station.on_wire(BABBLE));
        let stall = station
            .protocol
            .stalled()
            .filter(|_| !state.input.is_empty())
            .map(|_| state.heard_at + station.on_wire(STALL));
        let changes = station.units.iter().filter_map(|unit| unit.change_ends());
        [state.output.front().map(|(at, _)| *at), state.closing(&station, now), babble, stall]
            .into_iter()
            .flatten()
            .chain(changes)
            .min()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.station.lock().clients -= 1;
    }
}

impl State {
    fn queue(&mut self, at: Moment, bytes: Vec<u8>) {
        if !bytes.is_empty() && !self.dead && self.output.len() < MOST_WAITING_REPLIES {
            self.output.insert(self.output.partition_point(|(other, _)| *other <= at), (at, bytes));
        }
    }

    fn closing(&self, station: &Station, now: Moment) -> Option<Moment> {
        let usual = station
            .model
            .network
            .as_ref()
            .filter(|_| station.dialect == Dialect::Network)
            .and_then(|network| network.idle_close);
        let idle = if station.has(Fault::IdleClose, now) { Some(FAULTY_IDLE) } else { usual.map(|seconds| seconds.0) };
        let busy_until =
            self.output.back().map(|(at, _)| *at).max(self.replied_at).unwrap_or_default().max(self.heard_at);
        self.closes_at.or(idle.filter(|_| self.is_socket).map(|idle| busy_until + station.on_wire(idle)))
    }

    fn take(&mut self, station: &mut Station, now: Moment) -> io::Result<Vec<u8>> {
        let closed = self.closing(station, now).is_some_and(|at| at <= now);
        if closed && self.closes_at.is_none() {
            station.strikes(Fault::IdleClose, now);
        }
        for (at, notice) in station.notices_after(&mut self.notices_seen, now).into_iter().filter(|_| !closed) {
            self.queue(at.max(self.replied_at.unwrap_or_default()), notice);
        }
        if let Some(complaint) = station
            .protocol
            .stalled()
            .filter(|_| !self.input.is_empty() && now >= self.heard_at + station.on_wire(STALL))
        {
            self.input.clear();
            self.queue(now, complaint);
        }
        if now >= self.babbled_at + station.on_wire(BABBLE) && station.strikes(Fault::Babble, now) {
            self.babbled_at = now;
            self.queue(now, vec![b'z'; 96]);
        }
        let due = self.output.partition_point(|(at, _)| *at <= now);
        let pieces = self.output.drain(..due).map(|(_, bytes)| bytes);
        let bytes = pieces.reduce(|start, more| [start, more].concat()).unwrap_or_default();
        if station.has(Fault::Unplugged, now) || (closed && bytes.is_empty()) {
            return Err(io::Error::new(io::ErrorKind::BrokenPipe, "closed by the other end"));
        }
        Ok(bytes)
    }

    fn receive(&mut self, station: &mut Station, bytes: &[u8], now: Moment) {
        if station.strikes(Fault::LostRequest, now) {
            return;
        } else if self.input.len() > LONGEST_REQUEST {
            self.input.clear();
        }
        self.input.extend(bytes);
        self.heard_at = now;
        while !self.input.is_empty() && !self.dead && self.closes_at.is_none() {
            match self.gate.as_mut().map_or(Admission::Pass, |gate| gate.admit(&mut self.input)) {
                Admission::More => return,
                Admission::Reply(bytes) => self.queue(now, bytes),
                Admission::Reject { bytes, wrong_password } => {
                    if wrong_password {
                        station.note_password(false, now);
                    }
                    self.queue(now, bytes);
                    self.closes_at = Some(now);
                }
                admission @ (Admission::Pass | Admission::Deny) => match station.protocol.cut_request(&self.input) {
                    Cut::More | Cut::FrameIfQuiet(_) => return,
                    Cut::Skip(length) => drop(self.input.drain(..length)),
                    Cut::Frame(length) => {
                        station.note_password(admission == Admission::Pass, now);
                        let frame: Vec<u8> = self.input.drain(..length).collect();
                        match admission {
                            Admission::Deny => self.deny(station, &frame, now),
                            _ => self.request(station, &frame, now),
                        }
                    }
                },
            }
        }
    }

    fn deny(&mut self, station: &Station, frame: &[u8], now: Moment) {
        let refusal = Outcome::Refused(Verb::Write, Refusal::Password);
        self.queue(now + station.delay, station.protocol.answer(&Received { frame, body: "", id: 1 }, &refusal));
    }

    fn request(&mut self, station: &mut Station, frame: &[u8], now: Moment) {
        #[cfg(test)]
        if let Some((_, reply)) =
            station.units[0].canned.iter().find(|(request, _)| request.trim_ascii() == frame.trim_ascii())
        {
            return self.queue(now + station.delay, reply.clone());
        }
        let heard = match station.protocol.hear_as_basic_unit(frame) {
            Some(heard) if station.strikes(Fault::ClassOne, now) => heard,
            _ => station.protocol.hear(frame),
        };
        let (id, body) = match heard {
            Heard::Command { id, body } => (id, body),
            Heard::Reflex(bytes) if !station.has(Fault::Silent, now) => {
                return self.queue(now.max(self.replied_at.unwrap_or_default()), bytes);
            }
            _ => return,
        };
        if station.model.sim.strict_gap
            && self.replied_at.is_some_and(|replied| replied <= now && now < replied + station.model.timing.gap.0)
        {
            return;
        }
        for index in 0..station.units.len() {
            let unit = &mut station.units[index];
            let Some(outcome) = id.is_none_or(|id| id == unit.id).then(|| unit.execute(&body, now)).flatten() else {
                continue;
            };
            let received = Received { frame, body: &body, id: unit.id };
            let reply = station.protocol.answer(&received, &outcome);
            if !reply.is_empty() && !unit.faults.strikes(Fault::LostReply, now) {
                self.reply(station, index, &received, reply, now);
            }
            station.follow_line(index, now);
        }
    }

    fn reply(&mut self, station: &mut Station, index: usize, request: &Received<'_>, mut reply: Vec<u8>, now: Moment) {
        let [dribble, replug, hold, delay, late] =
            [DRIBBLE, REPLUG, HOLD, station.delay, station.model.timing.timeout.0 * 5 / 4]
                .map(|span| station.on_wire(span));
        let (is_text, unit) = (!station.model.protocol.is_binary(), &station.units[index]);
        let faults = &unit.faults;
        if is_text && reply.iter().any(u8::is_ascii_uppercase) && faults.strikes(Fault::LowerCase, now) {
            reply.make_ascii_lowercase();
        }
        if is_text && faults.strikes(Fault::NoEndMark, now) {
            // An x is an end mark only where there is no other.
            let marks: &[u8] = if reply.iter().any(u8::is_ascii_control) { b"#:" } else { b"x#:" };
            let is_mark = |byte: &&u8| byte.is_ascii_control() || marks.contains(byte);
            reply.truncate((reply.len() - reply.iter().rev().take_while(is_mark).count()).max(1));
        }
        let mut pieces: Vec<Vec<u8>> = Vec::new();
        pieces.extend(faults.strikes(Fault::Echo, now).then(|| request.frame.to_vec()));
        pieces.extend(faults.strikes(Fault::Unsolicited, now).then(|| station.protocol.chatter()));
        pieces.extend(faults.strikes(Fault::Noise, now).then(|| b"\xFE\x80\0\0".to_vec()));
        let copy = faults.strikes(Fault::Duplicate, now).then(|| reply.clone());
        pieces.push(reply);
        if faults.strikes(Fault::Dribble, now) {
            pieces = pieces.concat().into_iter().map(|byte| vec![byte]).collect();
        }
        pieces.extend(copy);
        let is_power_query =
            unit.model.with_role(Role::Power).is_some_and(|power| power.get.as_deref() == Some(request.body));
        let is_late = faults.strikes(Fault::Late, now) || (is_power_query && faults.strikes(Fault::SlowQuery, now));
        let held_until = match faults.since(Fault::HeldReplies, now) {
            Some(since) if now < since + hold && faults.strikes(Fault::HeldReplies, now) => since + hold,
            _ => unit.deaf_until,
        };
        // A unit works on one request at a time.
        let first = (now + delay + if is_late { late } else { Duration::ZERO })
            .max(self.replied_at.map_or(now, |replied_at| replied_at + delay))
            .max(held_until);
        let mut at = first;
        for (count, piece) in pieces.into_iter().enumerate() {
            at = first + dribble * count as u32;
            self.queue(at, piece);
        }
        // A held-back acknowledgement does not keep the other units of a bus waiting.
        if unit.deaf_until <= now {
            self.replied_at = Some(at);
        }
        self.dead = self.is_socket && faults.strikes(Fault::HalfOpen, now);
        if faults.strikes(Fault::Replug, now) {
            (self.closes_at, station.away_until) = (Some(at), at + replug);
        } else if self.is_socket && faults.strikes(Fault::CloseAfterReply, now) {
            self.closes_at = Some(at);
        }
    }
}
