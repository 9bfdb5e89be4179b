//! What a show keeps between its runs: the script's memory, the stand-by and the history, in one SQLite file.
//!
//! The file is opened when it is first needed, and again after each trouble. No trouble stops the show.

mod database;
mod days;
mod entry;
mod location;
mod memory;
mod trouble;

use std::path::PathBuf;
use std::time::Duration;

use jiff::tz::TimeZone;
use parking_lot::Mutex;

pub use database::{Archive, Batch, Correction, is_database, read_archive};
pub use entry::{Entry, Happening, Standby};
pub use location::default_path;
pub use memory::Staged;

use crate::clock::{Clock, Moment, Priority, Turnstile, about_to_wait};
use crate::error::{Kind, Result};
use crate::report::Reports;
use database::Database;
use memory::Memory;
use trouble::Trouble;

/// After a trouble, `recall` does not wait for the file again for so long.
const RECALL_PAUSE: Duration = Duration::from_secs(10);

/// A sign of life is written this often, so that a power cut can be dated.
pub const HEARTBEAT: Duration = Duration::from_secs(600);

/// Where things are kept.
pub enum Keeping {
    File(PathBuf),
    /// There should be a file, but the user has no data folder.
    Homeless,
    /// For this run only, as its user knows.
    Simulated,
    /// For this run only, which may come as a surprise. The text says why.
    Unsaved(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
enum Access {
    /// A file that is not there is not made.
    Read,
    Write,
}

pub struct Store {
    keeping: Keeping,
    clock: Clock,
    reports: Reports,
    /// Writes reach the file in the order of their calls.
    database: Turnstile<Option<Database>>,
    memory: Mutex<Memory>,
    failed_at: Mutex<Option<Moment>>,
}

impl Store {
    pub fn new(keeping: Keeping, clock: &Clock, reports: &Reports) -> Self {
        let mut memory = Memory::default();
        if let Keeping::Simulated | Keeping::Unsaved(_) = keeping {
            memory.load(Default::default());
        }
        Self {
            keeping,
            clock: clock.clone(),
            reports: reports.clone(),
            database: Turnstile::default(),
            memory: Mutex::new(memory),
            failed_at: Mutex::default(),
        }
    }

    pub fn is_lasting(&self) -> bool {
        matches!(self.keeping, Keeping::File(_) | Keeping::Homeless)
    }

    pub fn has_file(&self) -> bool {
        matches!(&self.keeping, Keeping::File(path) if path.exists())
    }

    /// `None` if there is no file, and none is to be made.
    fn with_database<T>(
        &self,
        access: Access,
        work: impl FnOnce(&mut Database) -> Result<T, Trouble>,
    ) -> Result<Option<T>> {
        let mut slot = self.database.enter(&self.clock, Priority::User)?;
        about_to_wait();
        let outcome = self.open(&mut slot, access).and_then(|()| slot.as_mut().map(work).transpose());
        outcome.map_err(|trouble| {
            // The file may be put right or replaced. Its claim is kept while it is only held up.
            if !trouble.may_pass() {
                *slot = None;
            }
            *self.failed_at.lock() = Some(self.clock.now());
            let error = match &self.keeping {
                Keeping::File(path) => trouble.explain(path),
                _ => trouble.explain("the show's database".as_ref()),
            };
            self.reports.warn_once(format!("nothing is saved for now: {error}"));
            error
        })
    }

    fn open(&self, slot: &mut Option<Database>, access: Access) -> Result<(), Trouble> {
        match &self.keeping {
            Keeping::Simulated | Keeping::Unsaved(_) => {}
            Keeping::Homeless => return Err(Trouble::Homeless),
            Keeping::File(_) if slot.is_some() => {}
            Keeping::File(path) if access == Access::Read && path.try_exists().is_ok_and(|exists| !exists) => {
                self.memory.lock().note_no_file();
            }
            Keeping::File(path) => {
                let database = Database::open(path)?;
                let values = database.memory()?;
                self.memory.lock().load(values);
                *slot = Some(database);
            }
        }
        Ok(())
    }

    /// Whether [`Self::load`] should come before [`Self::recall`].
    pub fn needs_loading(&self) -> bool {
        let is_resting = self.failed_at.lock().is_some_and(|at| self.clock.now() < at + RECALL_PAUSE);
        self.memory.lock().needs_loading() && !is_resting
    }

    /// A trouble is told, and leaves the memory empty.
    pub fn load(&self) {
        self.with_database(Access::Read, |_| Ok(())).ok();
    }

    /// It never waits, and sees what is still on its way to the disk. So a count that two cues raise loses nothing.
    pub fn recall(&self, key: &str) -> Option<String> {
        self.warn_if_unsaved();
        self.memory.lock().recall(key)
    }

    /// The first half of remembering, which never waits. A value of `None` forgets the key.
    pub fn stage(&self, key: String, value: Option<String>) -> Result<Staged> {
        self.warn_if_unsaved();
        self.memory.lock().stage(key, value)
    }

    /// The second half. It returns once the value would survive a power cut, and takes it back if it fails.
    pub fn commit(&self, staged: &Staged) -> Result<()> {
        let outcome = if self.is_lasting() {
            self.write(staged)
        } else {
            self.memory.lock().keep(staged);
            Ok(())
        };
        outcome.map_err(|error| {
            self.memory.lock().withdraw(staged);
            match error.kind {
                Kind::Cancelled => error,
                _ => error.and(format!("{:?} was not remembered", staged.key)),
            }
        })
    }

    fn write(&self, staged: &Staged) -> Result<()> {
        let write = |database: &mut Database| {
            let needs_writing = self.memory.lock().needs_writing(staged);
            match needs_writing {
                Err(refusal) => return Ok(Err(refusal)),
                Ok(true) => database.remember(&staged.key, staged.value.as_deref())?,
                Ok(false) => {}
            }
            // With the turn still held, so that the next write is judged against this one.
            self.memory.lock().keep(staged);
            Ok(Ok(()))
        };
        self.with_database(Access::Write, write)?.expect("a file is made for writing")
    }

    fn warn_if_unsaved(&self) {
        if let Keeping::Unsaved(reason) = self.keeping {
            self.reports.warn_once(format!("remember and recall last only for this run: {reason}"));
        }
    }

    /// Where the last run left it.
    pub fn standby(&self) -> Result<Option<Standby>> {
        Ok(self.with_database(Access::Read, |database| database.standby())?.flatten())
    }

    /// What has been written of a projector's last days, today included.
    pub fn last_days(&self, projector: &str, count: u16, zone: &TimeZone) -> Result<Vec<days::Day>> {
        let now = self.clock.date();
        let calendar = days::calendar(now, count, zone);
        let start = calendar.first().map_or(now, |(_, times)| times.start);
        let is_first = |entry: &Entry| entry.time < start && days::settles(entry);
        let read = self.with_database(Access::Read, |database| database.entries_of(projector, is_first))?;
        let (entries, alive_until) = read.unwrap_or_default();
        // If the writing has stalled, what was true then may not be now.
        let vouched_until = alive_until.and_then(|time| time.checked_add(self.clock.span_of_real(HEARTBEAT)).ok());
        Ok(days::cut(&entries, vouched_until.unwrap_or(now).min(now), &calendar))
    }

    /// All of it is written, or none.
    pub fn record(&self, batch: &Batch<'_>) -> Result<()> {
        self.with_database(Access::Write, |database| database.record(batch)).map(drop)
    }

    /// Leaves the file to the next show.
    pub fn close(&self) {
        self.database.peek(Option::take);
    }
}
