//! MIDI ports on macOS and Windows, through the system's own service.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use midir::{MidiInput, MidiInputConnection};

use crate::link::PortInfo;

const CLIENT: &str = "beamcue";
const MOST_WAITING: usize = 1024;
/// Nothing tells when a port is unplugged, so the list is looked at this often.
const LOOK_PACE: Duration = Duration::from_millis(500);

pub fn list() -> Vec<PortInfo> {
    let Ok(input) = MidiInput::new(CLIENT) else { return Vec::new() };
    let names = input.ports().into_iter().filter_map(|port| input.port_name(&port).ok());
    names.map(|device| PortInfo { device, stable_name: None, description: String::new() }).collect()
}

pub struct Port {
    name: String,
    messages: Receiver<Vec<u8>>,
    unread: VecDeque<u8>,
    _open: MidiInputConnection<()>,
}

pub fn open(name: &str) -> io::Result<Port> {
    let input = MidiInput::new(CLIENT).map_err(io::Error::other)?;
    let is_meant = |port: &_| input.port_name(port).is_ok_and(|known| known.eq_ignore_ascii_case(name));
    let port = input.ports().into_iter().find(is_meant).ok_or(io::ErrorKind::NotFound)?;
    let (sender, messages) = sync_channel(MOST_WAITING);
    let connection = input.connect(&port, CLIENT, move |_, bytes, ()| drop(sender.try_send(bytes.to_vec())), ());
    let _open = connection.map_err(|cause| io::Error::other(cause.to_string()))?;
    Ok(Port { name: name.to_owned(), messages, unread: VecDeque::new(), _open })
}

impl Read for Port {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            match self.messages.recv_timeout(LOOK_PACE) {
                Ok(bytes) => self.unread.extend(bytes),
                Err(RecvTimeoutError::Timeout)
                    if list().iter().any(|port| port.device.eq_ignore_ascii_case(&self.name)) => {}
                Err(_) => return Ok(0),
            }
        }
        self.unread.read(buffer)
    }
}
