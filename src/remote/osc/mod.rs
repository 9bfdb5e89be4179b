//! OSC, over UDP and TCP.

mod addresses;
mod decode;
mod framing;
mod tcp;

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;

use super::complaints::Complaints;
use super::crew::{self, Listener};
use super::doorbell::Needed;
use super::senders::Senders;
use crate::error::Result;
use crate::report::Report;
use crate::show::{Fired, Show};
use addresses::Interpreter;
use decode::{Garbled, Message, decode};

const LARGEST_PACKET: usize = 65_536;

pub struct Sockets {
    place: SocketAddr,
    udp: UdpSocket,
    /// A show that has had that number for UDP alone must still start, so this may be missing.
    tcp: io::Result<TcpListener>,
    senders: Senders,
}

impl Sockets {
    pub fn bind(wanted: SocketAddr, senders: Senders) -> io::Result<Self> {
        const TRIES: usize = 10;
        let mut tries = 0;
        loop {
            let udp = UdpSocket::bind(wanted)?;
            let place = udp.local_addr()?;
            let tcp = TcpListener::bind(place);
            tries += 1;
            // The system chooses a number that is free for UDP, whatever TCP has.
            if tcp.is_ok() || wanted.port() != 0 || tries == TRIES {
                return Ok(Self { place, udp, tcp, senders });
            }
        }
    }

    pub fn serve(self, show: &Arc<Show>) -> Result<()> {
        let Self { place, udp, tcp, senders } = self;
        let interpreter = Interpreter { show: show.clone(), complaints: Complaints::new(show.reports()) };
        let inlet = Udp { socket: udp, senders: senders.clone(), packet: vec![0; LARGEST_PACKET] };
        crew::listen(show, Server::new(interpreter.clone(), inlet))?;
        show.reports().send(Report::Note(format!("OSC is on udp://{place}")));
        match tcp {
            Ok(listener) => return tcp::serve(interpreter, listener, senders),
            Err(cause) => show.reports().warn(format!("OSC is not taken over TCP on {place}: {cause}")),
        }
        Ok(())
    }
}

/// Where packets come from.
trait Inlet: Send + 'static {
    /// Waits for a packet, and gives it with its sender. `None` once no more can come.
    fn receive(&mut self, complaints: &Complaints) -> Option<(&[u8], IpAddr)>;

    /// When [`Self::receive`] will have more to do.
    fn needed(&self) -> Needed<'_>;
}

struct Udp {
    socket: UdpSocket,
    senders: Senders,
    packet: Vec<u8>,
}

impl Inlet for Udp {
    fn receive(&mut self, complaints: &Complaints) -> Option<(&[u8], IpAddr)> {
        loop {
            let Ok((length, sender)) = self.socket.recv_from(&mut self.packet) else { continue };
            let sender = sender.ip().to_canonical();
            if self.senders.admit(sender, complaints) {
                return Some((&self.packet[..length], sender));
            }
        }
    }

    fn needed(&self) -> Needed<'_> {
        Needed::OnInput(&self.socket)
    }
}

struct Server<I> {
    interpreter: Interpreter,
    inlet: I,
    /// The rest of the last packet.
    waiting: VecDeque<Message>,
}

impl<I: Inlet> Server<I> {
    fn new(interpreter: Interpreter, inlet: I) -> Self {
        Self { interpreter, inlet, waiting: VecDeque::new() }
    }

    fn receive(&mut self) -> Option<()> {
        let complaints = &self.interpreter.complaints;
        let (packet, sender) = self.inlet.receive(complaints)?;
        for outcome in decode(packet) {
            match outcome {
                Ok(message) => self.waiting.push_back(message),
                Err(Garbled(Some(address))) => {
                    self.interpreter
                        .complain_of(&address, "its arguments cannot be read; send numbers, or text in UTF-8");
                }
                Err(Garbled(None)) => {
                    complaints
                        .mention(&sender.to_string(), format!("a packet from {sender} is not OSC, or not all of it"));
                }
            }
        }
        Some(())
    }
}

impl<I: Inlet> Listener for Server<I> {
    fn next_cue(&mut self) -> Option<Fired> {
        while !self.interpreter.show.has_ended() {
            match self.waiting.pop_front() {
                Some(message) => {
                    if let Some(fired) = self.interpreter.take(&message) {
                        return Some(fired);
                    }
                }
                None => self.receive()?,
            }
        }
        None
    }

    fn needed(&self) -> Needed<'_> {
        if self.waiting.is_empty() { self.inlet.needed() } else { Needed::Now }
    }
}
