//! The keys of the operator's screen.

use std::io;
use std::time::{Duration, Instant};

use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

use super::held_key::{HeldKey, Press};
use super::signals::{self, Signal};
use crate::show::{Command, Sender, Show};

pub const HELP: &str = "Space GO  Esc stop  P pause  Up/Down stand-by  R reload  Ctrl-C quit";
pub const HELP_WITHOUT_CUES: &str = "R reload   Ctrl-C quit";
const GO: Command = Command::Go(None, Sender::Hand);

pub struct Keys<'a> {
    show: &'a Show,
    space: HeldKey,
    /// Whether the operator has been told that this run of presses is ignored.
    has_explained: bool,
}

impl<'a> Keys<'a> {
    pub fn new(show: &'a Show) -> Self {
        Self { show, space: HeldKey::new(show.go_guard()), has_explained: false }
    }

    /// The commands that are typed within `limit`. An error means that the terminal has gone.
    pub fn read(&mut self, limit: Duration) -> io::Result<Vec<Command>> {
        let limit = self.space.deadline().map_or(limit, |due| limit.min(due.saturating_duration_since(Instant::now())));
        if !has_input(limit)? {
            return Ok(if self.space.take_due(Instant::now()) { vec![GO] } else { Vec::new() });
        }
        let mut commands = Vec::new();
        while event::poll(Duration::ZERO)? {
            let Event::Key(KeyEvent { code, modifiers, kind: KeyEventKind::Press, .. }) = event::read()? else {
                continue;
            };
            if code == KeyCode::Char(' ') && modifiers.is_empty() {
                commands.extend(self.press_space());
                continue;
            } else if self.space.interrupt() {
                commands.push(GO);
            }
            match code {
                KeyCode::Char('c') if modifiers.contains(KeyModifiers::CONTROL) => signals::raise(Signal::Interrupt),
                KeyCode::Char('p' | 'P') if self.show.is_paused() => commands.push(Command::Resume(None)),
                KeyCode::Char('p' | 'P') => commands.push(Command::Pause(None)),
                KeyCode::Char('r' | 'R') => commands.push(Command::Reload(Box::new(|_| {}))),
                KeyCode::Esc => commands.push(Command::Stop(None)),
                KeyCode::Up | KeyCode::Left => commands.push(Command::MoveStandby(-1)),
                KeyCode::Down | KeyCode::Right => commands.push(Command::MoveStandby(1)),
                _ => {}
            }
        }
        Ok(commands)
    }

    fn press_space(&mut self) -> Option<Command> {
        match self.space.press(Instant::now()) {
            press @ (Press::New | Press::Doubtful) => {
                self.has_explained = false;
                return (press == Press::New).then_some(GO);
            }
            Press::TooSoon | Press::Repeat if self.has_explained => {}
            Press::TooSoon | Press::Repeat => {
                self.has_explained = true;
                let text = "GO is ignored, as Space was tapped twice or is held down; let go, and press it again";
                self.show.reports().refuse(text.to_owned());
            }
        }
        None
    }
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
