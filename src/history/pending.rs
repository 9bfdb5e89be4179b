//! What is waiting to be written. Reports are added on the task that makes them, so nothing here waits.

use jiff::Timestamp;

use super::notes::{Note, Notes};
use crate::clock::Clock;
use crate::report::{Backlog, Report};
use crate::store::{Entry, Happening};

const BACKLOG: usize = 4 << 20;
/// About what an entry holds besides its texts.
const ENTRY_BYTES: usize = 200;

/// Whether a run is put on record.
#[derive(Clone, Copy, PartialEq)]
pub enum Recording {
    Always,
    /// A script that only asks and prints leaves no file behind.
    IfEventful,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Running,
    Ending,
    Done,
}

/// An entry, and what the clock took for the date of the computer's start when that was made.
pub struct Dated {
    pub entry: Entry,
    pub boot: Option<Timestamp>,
}

pub struct Pending {
    pub notes: Notes,
    /// Apart, so that it is never dropped.
    start: Option<Dated>,
    entries: Backlog<Dated>,
    pub has_standby_moved: bool,
    pub recording: Recording,
    pub phase: Phase,
}

pub fn dated(clock: &Clock, projector: Option<String>, happening: Happening) -> Dated {
    Dated { entry: Entry { time: clock.date(), projector, happening }, boot: clock.date_of_boot() }
}

impl Pending {
    pub fn new(notes: Notes, start: Dated, recording: Recording) -> Self {
        let entries = Backlog::new(BACKLOG);
        Self { notes, start: Some(start), entries, has_standby_moved: false, recording, phase: Phase::Running }
    }

    /// All that is waiting, and how many entries have had to be dropped.
    pub fn take(&mut self) -> (Vec<Dated>, u64) {
        let taken = self.start.take().into_iter().chain(std::iter::from_fn(|| self.entries.pop())).collect();
        (taken, self.entries.take_dropped())
    }

    pub fn add(&mut self, clock: &Clock, note: Note) {
        if !note.is_routine {
            self.recording = Recording::Always;
        }
        self.push(dated(clock, note.projector, note.happening));
    }

    pub fn push(&mut self, dated: Dated) {
        let texts = match &dated.entry.happening {
            Happening::Error { message, .. } | Happening::Offline { message } => message.len(),
            Happening::Cue { label, .. } => label.len(),
            _ => 0,
        };
        self.entries.push(dated, ENTRY_BYTES + texts);
    }

    /// For a batch that could not be written.
    pub fn put_back(&mut self, taken: Vec<Dated>) {
        let newer: Vec<Dated> = std::iter::from_fn(|| self.entries.pop()).collect();
        for dated in taken.into_iter().chain(newer) {
            match dated.entry.happening {
                Happening::Start { .. } => self.start = Some(dated),
                _ => self.push(dated),
            }
        }
    }

    pub fn is_urgent(&self) -> bool {
        self.has_standby_moved || self.phase != Phase::Running
    }

    pub fn has_news(&self) -> bool {
        self.start.is_some() || !self.entries.is_empty() || self.is_urgent()
    }

    /// Gives something if the writer has to be woken.
    pub fn hear(&mut self, clock: &Clock, report: &Report) -> Option<()> {
        let before = (self.has_news(), self.is_urgent());
        if let Report::StandbyMoved = report {
            self.has_standby_moved = true;
        } else if let (Phase::Running, Some(note)) = (self.phase, self.notes.of(report, clock.date())) {
            self.add(clock, note);
        }
        (before != (self.has_news(), self.is_urgent())).then_some(())
    }
}
