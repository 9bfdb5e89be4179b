//! MIDI Show Control in. The port is waited for, and opened again after it has been unplugged.

mod msc;
#[cfg_attr(any(target_os = "macos", windows), path = "system.rs")]
#[cfg_attr(not(any(target_os = "macos", windows)), path = "raw.rs")]
mod ports;

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

pub use ports::list;
use ports::{Port, open};

use super::complaints::Complaints;
use super::crew::{self, Listener};
use super::doorbell::Needed;
use crate::error::Result;
use crate::report::Report;
use crate::show::{Command, Fired, Receipt, Sender, Show};
use crate::text::Diagnostic;
use msc::{ALL_DEVICES, Action, Message, Parser};

const REOPEN_PACE: Duration = Duration::from_millis(250);

pub struct Input {
    name: String,
    /// `None` takes the messages for every device.
    device: Option<u8>,
    port: io::Result<Port>,
}

impl Input {
    /// Only what could never be a port is an error.
    pub fn open(name: String, device: Option<u8>) -> Result<Self, Diagnostic> {
        match open(&name) {
            Err(cause) if cause.kind() == io::ErrorKind::InvalidInput => {
                Err(Diagnostic::error(format!("{name} is not a MIDI port")).hint("beamcue ports lists them"))
            }
            port => Ok(Self { name, device, port }),
        }
    }

    pub fn serve(self, show: &Arc<Show>) -> Result<()> {
        let complaints = Complaints::new(show.reports());
        let server =
            Server { show: show.clone(), complaints, input: self, parser: Parser::default(), waiting: VecDeque::new() };
        server.tell_of_port();
        crew::listen(show, server)
    }
}

struct Server {
    show: Arc<Show>,
    complaints: Complaints,
    input: Input,
    parser: Parser,
    waiting: VecDeque<Command>,
}

impl Listener for Server {
    fn next_cue(&mut self) -> Option<Fired> {
        while !self.show.has_ended() {
            match self.waiting.pop_front().map(|command| self.show.accept(command)) {
                Some(Ok(Receipt::Fired(fired))) => return Some(fired),
                Some(Ok(_)) => {}
                Some(Err(error)) => self.complaints.refuse(format!("MIDI: {error}")),
                None => self.receive(),
            }
        }
        None
    }

    fn needed(&self) -> Needed<'_> {
        match &self.input.port {
            Ok(port) if self.waiting.is_empty() => Needed::OnInput(port),
            Ok(_) | Err(_) => Needed::Now,
        }
    }
}

impl Server {
    fn tell_of_port(&self) {
        let (name, reports) = (&self.input.name, self.show.reports());
        let Err(cause) = &self.input.port else { return reports.send(Report::Note(format!("MIDI is on {name}"))) };
        let (problem, cure) = match cause.kind() {
            io::ErrorKind::NotFound => ("is not there".to_owned(), "plug it in; beamcue ports lists the names"),
            io::ErrorKind::PermissionDenied => ("may not be opened".to_owned(), "add this user to the group audio"),
            io::ErrorKind::ResourceBusy => ("is in use".to_owned(), "close the other program that has it"),
            _ => (format!("cannot be opened ({cause})"), "beamcue ports lists the names"),
        };
        reports.refuse(format!("the MIDI port {name} {problem}, and is waited for; {cure}"));
    }

    fn receive(&mut self) {
        let mut chunk = [0; 256];
        match self.input.port.as_mut().map(|port| port.read(&mut chunk)) {
            Ok(Ok(length @ 1..)) => {
                let messages: Vec<Message> =
                    chunk[..length].iter().filter_map(|byte| self.parser.push(*byte)).collect();
                let commands: Vec<Command> = messages.into_iter().flat_map(|message| self.commands(message)).collect();
                self.waiting.extend(commands);
            }
            Ok(Err(cause)) if cause.kind() == io::ErrorKind::Interrupted => {}
            Ok(_) => {
                (self.input.port, self.parser) = (Err(io::ErrorKind::UnexpectedEof.into()), Parser::default());
                // Not paced, or the log's last word on a loose plug could be that it is on.
                self.show.reports().refuse(format!("the MIDI port {} is lost, and is waited for", self.input.name));
            }
            Err(_) => {
                std::thread::sleep(REOPEN_PACE);
                if let Ok(port) = open(&self.input.name) {
                    self.input.port = Ok(port);
                    self.tell_of_port();
                }
            }
        }
    }

    fn commands(&self, Message { device, action }: Message) -> Vec<Command> {
        if device != ALL_DEVICES && self.input.device.is_some_and(|own| own != device) {
            let text = format!("MIDI for device {device} is ignored, as --midi-device names another");
            self.complaints.mention(&format!("device {device}"), text);
            return Vec::new();
        }
        let for_cue = |number: Option<String>, command: fn(Option<String>) -> Command| match number {
            Some(number) => self.find_cue(&number).map(Some).map(command).into_iter().collect(),
            None => vec![command(None)],
        };
        let ignored = |what: String| {
            self.complaints.mention(&what, format!("{what} is ignored"));
            Vec::new()
        };
        match action {
            Action::Go(number) => for_cue(number, |id| Command::Go(id, Sender::Console)),
            Action::Pause(number) => for_cue(number, Command::Pause),
            Action::Resume(number) => for_cue(number, Command::Resume),
            Action::Off(number) => for_cue(number, Command::Stop),
            Action::Load(number) => self.find_cue(&number).map(Command::Standby).into_iter().collect(),
            Action::Reset => vec![Command::Stop(None), Command::MoveStandby(isize::MIN)],
            Action::MoveStandby(by) => vec![Command::MoveStandby(by)],
            Action::Other(code) => ignored(format!("MIDI Show Control's command {code:02X}")),
            Action::Garbled => ignored("a MIDI Show Control message without a readable cue number".to_owned()),
        }
    }

    /// A desk sends all of its own cues, so one that this show lacks is no mistake.
    fn find_cue(&self, number: &str) -> Option<String> {
        let id = self.show.cue_numbered(number);
        if id.is_none() {
            self.show.reports().send(Report::Note(format!("MIDI names cue {number}, which this show does not have")));
        }
        id
    }
}
