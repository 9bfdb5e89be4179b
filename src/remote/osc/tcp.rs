//! The clients that send OSC over TCP.

use std::io::{BufReader, Read};
use std::net::{IpAddr, Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::addresses::Interpreter;
use super::framing::{Broken, Framer};
use super::{Inlet, Server};
use crate::clock::Stack;
use crate::error::Result;
use crate::remote::complaints::Complaints;
use crate::remote::crew;
use crate::remote::doorbell::Needed;
use crate::remote::senders::Senders;

const MOST_CLIENTS: usize = 32;

struct Seat {
    stream: TcpStream,
    /// `None` until its first packet.
    heard_at: Mutex<Option<Instant>>,
}

struct Connection {
    seat: Arc<Seat>,
    reader: BufReader<TcpStream>,
}

struct Client {
    /// `None` once it has ended, though a cue that it has fired may run on.
    connection: Option<Connection>,
    sender: IpAddr,
    framer: Framer,
    packet: Vec<u8>,
}

pub fn serve(interpreter: Interpreter, listener: TcpListener, senders: Senders) -> Result<()> {
    interpreter.show.clock().clone().spawn(Stack::Small, move || {
        let mut seats: Vec<Weak<Seat>> = Vec::new();
        loop {
            let Ok((stream, reader, sender)) = listener
                .accept()
                .and_then(|(stream, sender)| Ok((stream.try_clone()?, stream, sender.ip().to_canonical())))
            else {
                // Most likely there are no file handles left, which takes a moment to pass.
                std::thread::sleep(Duration::from_millis(50));
                continue;
            };
            if !senders.admit(sender, &interpreter.complaints) {
                continue;
            }
            make_room(&mut seats, &interpreter.complaints);
            let seat = Arc::new(Seat { stream, heard_at: Mutex::default() });
            seats.push(Arc::downgrade(&seat));
            let connection = Some(Connection { seat, reader: BufReader::new(reader) });
            let client = Client { connection, sender, framer: Framer::default(), packet: Vec::new() };
            if let Err(error) = crew::listen(&interpreter.show, Server::new(interpreter.clone(), client)) {
                interpreter.complaints.refuse(format!("OSC from {sender} cannot be taken: {error}"));
            }
        }
    })
}

/// A desk may be silent for a whole act, so none is timed out. But one that was unplugged never says goodbye, and must not
/// keep a new one out.
fn make_room(seats: &mut Vec<Weak<Seat>>, complaints: &Complaints) {
    seats.retain(|seat| seat.strong_count() > 0);
    let heard_at = |index: &usize| seats[*index].upgrade().and_then(|seat| *seat.heard_at.lock());
    if seats.len() >= MOST_CLIENTS
        && let Some(quietest) = (0..seats.len()).min_by_key(heard_at)
        && let Some(seat) = seats.remove(quietest).upgrade()
    {
        seat.stream.shutdown(Shutdown::Both).ok();
        complaints.mention("clients", format!("{MOST_CLIENTS} OSC clients are connected, so the quietest is cut off"));
    }
}

impl Client {
    fn read_packet(&mut self) -> Result<Option<Vec<u8>>, Broken> {
        for byte in self.connection.iter_mut().flat_map(|connection| connection.reader.by_ref().bytes()) {
            // A line that a broken connection has cut short might name another cue.
            let Ok(byte) = byte else { return Ok(None) };
            if let Some(packet) = self.framer.push(byte)? {
                return Ok(Some(packet));
            }
        }
        Ok(self.framer.handle_end())
    }
}

impl Inlet for Client {
    fn receive(&mut self, complaints: &Complaints) -> Option<(&[u8], IpAddr)> {
        let (sender, outcome) = (self.sender, self.read_packet());
        let problem = match outcome {
            Ok(Some(packet)) => {
                *self.connection.as_ref()?.seat.heard_at.lock() = Some(Instant::now());
                self.packet = packet;
                return Some((&self.packet, sender));
            }
            Ok(None) => None,
            Err(Broken::NotOsc) => Some("is not OSC; set the sender to SLIP (OSC 1.1) or a length prefix (OSC 1.0)"),
            Err(Broken::TooLong) => Some("has a packet of more than 64 KiB"),
        };
        if let Some(problem) = problem {
            complaints
                .mention(&sender.to_string(), format!("a TCP connection from {sender} is closed, as it {problem}"));
        }
        self.connection.take()?.seat.stream.shutdown(Shutdown::Both).ok();
        None
    }

    fn needed(&self) -> Needed<'_> {
        match &self.connection {
            Some(Connection { reader, .. }) if reader.buffer().is_empty() => Needed::OnInput(reader.get_ref()),
            Some(_) | None => Needed::Now,
        }
    }
}
