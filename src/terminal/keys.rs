//! The keys of the operator's screen.

use std::io;
use std::time::Duration;

use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

use super::signals::{self, Signal};
use crate::show::Command;

pub const HELP: &str = "Space GO   Esc stop   Up/Down stand-by   Ctrl-C quit";

/// The commands that are typed within `limit`. An error means that the terminal has gone.
pub fn read(limit: Duration) -> io::Result<Vec<Command>> {
    let mut commands = Vec::new();
    if !has_input(limit)? {
        return Ok(commands);
    }
    while event::poll(Duration::ZERO)? {
        let Event::Key(KeyEvent { code, modifiers, kind: KeyEventKind::Press, .. }) = event::read()? else { continue };
        match code {
            KeyCode::Char('c') if modifiers.contains(KeyModifiers::CONTROL) => signals::raise(Signal::Interrupt),
            KeyCode::Char(' ') if modifiers.is_empty() => commands.push(Command::Go(None)),
            KeyCode::Esc => commands.push(Command::Stop(None)),
            KeyCode::Up | KeyCode::Left => commands.push(Command::MoveStandby(-1)),
            KeyCode::Down | KeyCode::Right => commands.push(Command::MoveStandby(1)),
            _ => {}
        }
    }
    Ok(commands)
}

/// crossterm spins for ever on a terminal that has hung up, so it is asked only when there is something to read.
#[cfg(unix)]
fn has_input(limit: Duration) -> io::Result<bool> {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    let stdin = io::stdin();
    let mut watched = [PollFd::new(&stdin, PollFlags::IN)];
    match poll(&mut watched, Timespec::try_from(limit).ok().as_ref()) {
        Ok(_) | Err(rustix::io::Errno::INTR) => {}
        Err(cause) => return Err(cause.into()),
    }
    let state = watched[0].revents();
    if state.intersects(PollFlags::HUP | PollFlags::ERR) {
        Err(io::Error::other("the terminal has closed"))
    } else if state.contains(PollFlags::NVAL) {
        // macOS cannot poll some terminals.
        event::poll(limit)
    } else {
        Ok(state.contains(PollFlags::IN))
    }
}

#[cfg(not(unix))]
fn has_input(limit: Duration) -> io::Result<bool> {
    event::poll(limit)
}
