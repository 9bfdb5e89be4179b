//! OSC over UDP.

mod complaints;
mod decode;

use std::collections::VecDeque;
use std::net::{IpAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use ipnet::IpNet;
use parking_lot::Mutex;
use serde_json::{Value as Json, json};

use crate::clock::Stack;
use crate::error::{Kind, Result};
use crate::show::{Command, Delivery, Fired, Order, Receipt, Sender, Show};
use crate::text::quote;
use complaints::Complaints;
use decode::{Garbled, Message, decode};

const LARGEST_PACKET: usize = 65_536;
const MOST_FREE_THREADS: usize = 2;
/// An address that starts with one of these is meant for us, even if the rest of it is wrong.
const OUR_ROOTS: [&str; 5] = ["go", "stop", "panic", "cue", "projector"];

pub fn serve(show: &Arc<Show>, socket: UdpSocket, allowed: Vec<IpNet>) -> Result<()> {
    let server = Server {
        show: show.clone(),
        socket,
        allowed,
        packet: vec![0; LARGEST_PACKET],
        waiting: VecDeque::new(),
        complaints: Arc::default(),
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

struct Server {
    show: Arc<Show>,
    socket: UdpSocket,
    allowed: Vec<IpNet>,
    packet: Vec<u8>,
    /// The rest of the last packet.
    waiting: VecDeque<Message>,
    complaints: Arc<Mutex<Complaints>>,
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
                Ok(Receipt::Fired(fired)) => return Some(fired),
                Ok(Receipt::Taken | Receipt::Ignored(_)) => {}
                Ok(Receipt::Unheard) => self.complain_of(
                    &message.address,
                    "nothing has this address; there are /go, /cue/ID/go, /stop, /projector/NAME/SETTING and those of on_osc",
                ),
                Err(error) => self.complain_of(&message.address, &error.to_string()),
            }
        }
        None
    }

    fn receive(&mut self) {
        let Ok((length, sender)) = self.socket.recv_from(&mut self.packet) else { return };
        let sender = sender.ip().to_canonical();
        if !self.is_allowed(sender) {
            return self.mention(
                &sender.to_string(),
                format!("OSC from {sender} is ignored, as --osc-allow does not list it"),
            );
        }
        for outcome in decode(&self.packet[..length]) {
            match outcome {
                Ok(message) => self.waiting.push_back(message),
                Err(Garbled(Some(address))) => {
                    self.complain_of(&address, "its arguments cannot be read; send numbers, or text in UTF-8");
                }
                Err(Garbled(None)) => {
                    self.mention(&sender.to_string(), format!("a packet from {sender} is not OSC, or not all of it"))
                }
            }
        }
    }

    fn is_allowed(&self, sender: IpAddr) -> bool {
        self.allowed.is_empty() || self.allowed.iter().any(|network| network.contains(&sender))
    }

    fn complain_of(&self, address: &str, problem: &str) {
        let (text, root) =
            (format!("OSC {}: {problem}", quote(address)), address.split('/').nth(1).unwrap_or_default());
        if !OUR_ROOTS.iter().any(|ours| root.to_lowercase().starts_with(ours)) {
            self.mention(root, text);
        } else if self.complaints.lock().admits_failure(&text, Instant::now()) {
            self.show.reports().refuse(text);
        }
    }

    /// `source` is the sender, or the first word of the address, such as a console's `eos`.
    fn mention(&self, source: &str, chatter: String) {
        if self.complaints.lock().admits_chatter(source, Instant::now()) {
            self.show.reports().warn(chatter);
        }
    }

    /// The script's handlers hear every message, also one that means something by itself.
    fn obey(&self, message: &Message) -> Result<Receipt<Fired>> {
        let Message { address, arguments } = message;
        let heard = self.show.accept(Command::Osc { address: address.clone(), arguments: arguments.clone() })?;
        // A button sends 1 as it goes down and 0 as it comes up.
        let is_release = matches!(&arguments[..], [only] if only.as_f64() == Some(0.0) || *only == json!(false));
        self.show.accept(match address.split('/').skip(1).collect::<Vec<_>>()[..] {
            ["go" | "stop" | "panic"] | ["cue", _, "go" | "start"] if is_release => return Ok(Receipt::Taken),
            ["go"] => Command::Go(None, Sender::Console),
            ["cue", id, "go" | "start"] => Command::Go(Some(id.to_owned()), Sender::Console),
            ["stop" | "panic"] => Command::Stop(None),
            ["projector", name, setting] => Command::Set(self.order(name, setting, arguments)?),
            _ => return Ok(heard),
        })
    }

    fn order(&self, name: &str, setting: &str, arguments: &[Json]) -> Result<Order> {
        let value = match arguments {
            // A fader sends fractions, which no projector has.
            [fraction] if fraction.is_f64() => json!(fraction.as_f64().map(f64::round)),
            [value] => value.clone(),
            _ => return Err(Kind::Invalid.error("it needs one value")),
        };
        let (reports, complaints) = (self.show.reports().clone(), self.complaints.clone());
        let outcomes = Arc::new(move |projector: &str, outcome: Result<()>| {
            let Err(error) = outcome else { return };
            let text = format!("OSC: {projector}: {error}");
            if error.kind != Kind::Cancelled && complaints.lock().admits_failure(&text, Instant::now()) {
                reports.refuse(text);
            }
        });
        let (target, value) = (self.show.rig.find(name)?, super::to_value(value)?);
        Ok(Order { target, setting: setting.to_owned(), value, delivery: Delivery::NewestOnly, outcomes })
    }
}
