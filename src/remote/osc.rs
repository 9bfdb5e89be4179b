//! OSC over UDP: messages, bundles, and the plain text that QLab and `nc` send.

use std::collections::{HashMap, VecDeque};
use std::net::UdpSocket;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use ipnet::IpNet;
use parking_lot::Mutex;
use rosc::{OscPacket, OscType};
use serde_json::{Value as Json, json};

use crate::clock::Stack;
use crate::device::Projector;
use crate::error::{Kind, Result};
use crate::model::Role;
use crate::show::{Fired, Show};
use crate::text::quote;
use crate::value::Value;

const LARGEST_PACKET: usize = 65_536;
const MOST_MESSAGES: usize = 256;
const MOST_SETS: usize = 1024;
const MOST_FREE_THREADS: usize = 2;
/// Strangers and rubbish are mentioned this often at most, so that they cannot fill the log.
const COMPLAINT_PACE: Duration = Duration::from_secs(1);

#[derive(Debug, PartialEq)]
struct Message {
    address: String,
    arguments: Vec<Json>,
}

/// For each projector and setting that is being set, the newest value still to go.
type Pending = Arc<Mutex<HashMap<(String, String), Option<Value>>>>;

pub fn serve(show: &Arc<Show>, socket: UdpSocket, allowed: Vec<IpNet>) -> Result<()> {
    let server = Server {
        show: show.clone(),
        socket,
        allowed,
        packet: vec![0; LARGEST_PACKET],
        waiting: VecDeque::new(),
        pending: Pending::default(),
        complained_at: None,
    };
    Arc::new(Crew { show: show.clone(), server: Mutex::new(server), free: AtomicUsize::new(0) }).recruit(true)
}

/// The threads that take turns to listen. The one that receives a GO plays the cue itself, since
/// starting a thread for it would sometimes cost milliseconds.
struct Crew {
    show: Arc<Show>,
    server: Mutex<Server>,
    /// How many are not playing a cue.
    free: AtomicUsize,
}

impl Crew {
    fn recruit(self: &Arc<Self>, is_first: bool) -> Result<()> {
        let crew = self.clone();
        self.free.fetch_add(1, Ordering::SeqCst);
        // Bundles are decoded by recursion, as deep as a packet can nest them.
        let started = self.show.clock().spawn(Stack::Script, move || {
            if is_first {
                crew.show.await_opening();
            }
            crew.work();
        });
        started.inspect_err(|_| _ = self.free.fetch_sub(1, Ordering::SeqCst))
    }

    fn work(self: &Arc<Self>) {
        loop {
            let Some(fired) = self.server.lock().next_cue() else { return };
            if self.free.fetch_sub(1, Ordering::SeqCst) == 1
                && let Err(error) = self.recruit(false)
            {
                self.show.reports().warn(format!("OSC is not heard until this cue ends: {error}"));
            }
            self.show.adopt(|| self.show.play(fired));
            let rejoin = |free: usize| (free < MOST_FREE_THREADS).then_some(free + 1);
            if self.free.fetch_update(Ordering::SeqCst, Ordering::SeqCst, rejoin).is_err() {
                return;
            }
        }
    }
}

fn decode(packet: &[u8]) -> Option<Vec<Message>> {
    let mut messages = Vec::new();
    let mut packets = match rosc::decoder::decode_udp(packet) {
        Ok((_, packet)) => vec![packet],
        Err(_) => {
            return str::from_utf8(packet)
                .ok()?
                .trim_end_matches('\0')
                .lines()
                .filter(|line| !line.trim().is_empty())
                .take(MOST_MESSAGES)
                .map(decode_text)
                .collect();
        }
    };
    while let Some(packet) = packets.pop().filter(|_| messages.len() < MOST_MESSAGES) {
        match packet {
            OscPacket::Bundle(bundle) => packets.extend(bundle.content.into_iter().rev()),
            OscPacket::Message(message) if message.addr.contains(' ') && message.args.is_empty() => {
                messages.push(decode_text(&message.addr)?)
            }
            OscPacket::Message(message) => messages
                .push(Message { address: message.addr, arguments: message.args.into_iter().map(argument).collect() }),
        }
    }
    Some(messages)
}

fn argument(argument: OscType) -> Json {
    match argument {
        OscType::Int(number) => json!(number),
        OscType::Long(number) => json!(number),
        // By way of its text, so that 0.1 stays 0.1.
        OscType::Float(number) => json!(number.to_string().parse::<f64>().unwrap_or_default()),
        OscType::Double(number) => json!(number),
        OscType::String(text) => json!(text),
        OscType::Char(letter) => json!(letter),
        OscType::Bool(on) => json!(on),
        _ => Json::Null,
    }
}

/// `/address 12 word "two words"`.
fn decode_text(line: &str) -> Option<Message> {
    let (address, rest) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
    let word = |word: &str| {
        serde_json::from_str(word)
            .ok()
            .filter(|json: &Json| json.is_number() || json.is_boolean())
            .unwrap_or_else(|| json!(word))
    };
    let pieces = rest.split(['"', '“', '”']).enumerate();
    let arguments =
        pieces.flat_map(
            |(index, piece)| {
                if index % 2 == 1 { vec![json!(piece)] } else { piece.split_whitespace().map(word).collect() }
            },
        );
    (address.starts_with('/') && !line.contains('\0'))
        .then(|| Message { address: address.to_owned(), arguments: arguments.collect() })
}

struct Server {
    show: Arc<Show>,
    socket: UdpSocket,
    allowed: Vec<IpNet>,
    packet: Vec<u8>,
    /// The rest of the last packet.
    waiting: VecDeque<Message>,
    pending: Pending,
    complained_at: Option<Instant>,
}

impl Server {
    /// Obeys messages until one fires a cue, or the show has ended.
    fn next_cue(&mut self) -> Option<Fired> {
        while !self.show.has_ended() {
            let Some(message) = self.waiting.pop_front() else {
                self.receive();
                continue;
            };
            match self.obey(&message) {
                Ok(None) => {}
                Ok(fired) => return fired,
                Err(error) => self.complain(format!("OSC {}: {error}", quote(&message.address))),
            }
        }
        None
    }

    fn receive(&mut self) {
        let Ok((length, sender)) = self.socket.recv_from(&mut self.packet) else { return };
        let sender = sender.ip().to_canonical();
        if !self.allowed.is_empty() && !self.allowed.iter().any(|network| network.contains(&sender)) {
            return self.complain(format!("OSC from {sender} is ignored, as --osc-allow does not list it"));
        }
        match decode(&self.packet[..length]) {
            Some(messages) => self.waiting = messages.into(),
            None => self.complain(format!("a packet from {sender} is not OSC")),
        }
    }

    fn complain(&mut self, text: String) {
        if self.complained_at.is_none_or(|last| last.elapsed() >= COMPLAINT_PACE) {
            self.complained_at = Some(Instant::now());
            self.show.reports().warn(text);
        }
    }

    fn obey(&self, message: &Message) -> Result<Option<Fired>> {
        let (show, arguments) = (&self.show, &message.arguments[..]);
        let handled = show.dispatch_osc(&message.address, arguments);
        // A button sends 1 as it goes down and 0 as it comes up.
        let is_release = matches!(arguments, [only] if only.as_f64() == Some(0.0) || *only == json!(false));
        match message.address.split('/').skip(1).collect::<Vec<_>>()[..] {
            ["go" | "stop" | "panic"] | ["cue", _, "go" | "start"] if is_release => {}
            ["go"] => return show.fire(None).map(Some),
            ["cue", id, "go" | "start"] => return show.fire(Some(id)).map(Some),
            ["stop" | "panic"] => show.stop(),
            ["projector", name, setting] => {
                let [value] = arguments else { return Err(Kind::Invalid.error("it needs one value")) };
                // A fader sends fractions, which no projector has.
                let value = super::to_value(
                    value
                        .as_f64()
                        .filter(|_| value.is_f64())
                        .map_or_else(|| value.clone(), |number| json!(number.round())),
                )?;
                let outcomes: Vec<Result<()>> =
                    show.rig.find(name)?.members().iter().map(|member| self.set(member, setting, &value)).collect();
                outcomes.into_iter().collect::<Result<()>>()?;
            }
            _ if handled => {}
            _ => {
                return Err(Kind::Invalid
                    .error("nothing has this address")
                    .hint("there are /go, /cue/ID/go, /stop, /projector/NAME/SETTING and those of on_osc"));
            }
        }
        Ok(None)
    }

    /// Values that come faster than the projector takes them are skipped, all but the newest.
    fn set(&self, projector: &Arc<Projector>, setting: &str, value: &Value) -> Result<()> {
        let setting = projector.model().setting(setting)?;
        let (role, setting) = (setting.role, setting.name.clone());
        // Power must not queue behind a warm-up that it is meant to end.
        let lane = if role == Role::Power { format!("power {value}") } else { setting.clone() };
        let (key, mut pending) = ((projector.name().to_owned(), lane), self.pending.lock());
        if pending.len() >= MOST_SETS && !pending.contains_key(&key) {
            return Err(Kind::Busy.error("too many settings are being set at once"));
        } else if pending.insert(key.clone(), Some(value.clone())).is_some() {
            return Ok(());
        }
        let (shared, projector, own_key) = (self.pending.clone(), projector.clone(), key.clone());
        let next = move || {
            let mut pending = shared.lock();
            pending.get_mut(&own_key)?.take().or_else(|| pending.remove(&own_key)?)
        };
        let work = move |show: &Arc<Show>| {
            for error in std::iter::from_fn(next)
                .filter_map(|value| projector.set(&setting, &value).err())
                .filter(|error| error.kind != Kind::Cancelled)
            {
                show.reports().warn(format!("OSC: {}: {error}", projector.name()));
            }
        };
        self.show.launch(Stack::Small, work).inspect_err(|_| drop(pending.remove(&key)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rosc::{OscBundle, OscMessage};

    use super::*;

    fn message(address: &str, arguments: Vec<Json>) -> Message {
        Message { address: address.to_owned(), arguments }
    }

    #[test]
    fn plain_text_is_read_as_messages() {
        assert_eq!(decode(b"/go"), Some(vec![message("/go", vec![])]));
        assert_eq!(decode(b"/go\0"), Some(vec![message("/go", vec![])]));
        assert_eq!(
            decode(b"/a 12 0.5 true hdmi \"two words\"\r\n"),
            Some(vec![message("/a", vec![json!(12), json!(0.5), json!(true), json!("hdmi"), json!("two words")])])
        );
        assert_eq!(decode(b"/go\0,i\0\0\x01"), None);
    }

    #[test]
    fn nested_bundles_keep_their_order() {
        let one = |address: &str| {
            OscPacket::Message(OscMessage { addr: address.to_owned(), args: vec![OscType::Float(0.1)] })
        };
        let bundle = |content| OscPacket::Bundle(OscBundle { timetag: (0, 1).into(), content });
        let packet =
            rosc::encoder::encode(&bundle(vec![one("/a"), bundle(vec![one("/b"), one("/c")]), one("/d")])).unwrap();
        assert_eq!(
            decode(&packet).unwrap(),
            ["/a", "/b", "/c", "/d"].map(|address| message(address, vec![json!(0.1)]))
        );
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(512))]
        #[test]
        fn any_packet_gives_only_addresses(
            start in "(/go\0,|#bundle\0|/)?",
            rest in prop::collection::vec(any::<u8>(), 0..64),
        ) {
            for message in decode(&[start.as_bytes(), &rest].concat()).unwrap_or_default() {
                prop_assert!(message.address.starts_with('/'));
            }
        }
    }
}
