//! Writing the history and the stand-by: on a task of its own, in batches that spare an SD card.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use super::notes::{Note, Notes};
use crate::clock::{Cancelled, Clock, Moment, Monitor, Stack};
use crate::error::Result;
use crate::report::{Backlog, Report};
use crate::show::{Interest, Show};
use crate::store::{Batch, Correction, Entry, Happening, Standby};

/// The first event after a quiet time waits this long for others.
const GATHERING: Duration = Duration::from_secs(2);
const BATCH_PACE: Duration = Duration::from_secs(30);
/// A sign of life is written this often, so that a power cut can be dated.
const HEARTBEAT: Duration = Duration::from_secs(600);
/// A move of the stand-by is written after this, which leaves the processor to the cue that caused it...
const STANDBY_DELAY: Duration = Duration::from_millis(50);
/// ...unless it keeps moving: after a burst, it is written at this pace.
const STANDBY_PACE: Duration = Duration::from_secs(5);
const STANDBY_BURST: u32 = 20;
/// A computer that has just started may have the wrong time. A step of its clock within this counts as the correction.
const SETTLING: Duration = Duration::from_secs(1800);
const LEAST_CORRECTION: SignedDuration = SignedDuration::from_secs(60);
/// How long a show that is ending waits for a disk that does not answer.
const PARTING: Duration = Duration::from_secs(5);
const BACKLOG: usize = 4 << 20;
/// About what an entry holds besides its texts.
const ENTRY_BYTES: usize = 200;
const FIRST_LAMP_ROUND: Duration = Duration::from_secs(60);
const LAMP_PACE: Duration = Duration::from_secs(3600);

/// Whether a run is put on record.
#[derive(Clone, Copy, PartialEq)]
pub enum Recording {
    Always,
    /// A script that only asks and prints leaves no file behind.
    IfEventful,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Running,
    Ending,
    Done,
}

/// An entry, and what the clock took for the date of the computer's start when that was made.
struct Dated {
    entry: Entry,
    boot: Option<Timestamp>,
}

struct Pending {
    notes: Notes,
    /// Apart, so that it is never dropped.
    start: Option<Dated>,
    entries: Backlog<Dated>,
    has_standby_moved: bool,
    recording: Recording,
    phase: Phase,
}

fn dated(clock: &Clock, projector: Option<String>, happening: Happening) -> Dated {
    Dated { entry: Entry { time: clock.date(), projector, happening }, boot: clock.date_of_boot() }
}

impl Pending {
    fn add(&mut self, clock: &Clock, note: Note) {
        if !note.is_routine {
            self.recording = Recording::Always;
        }
        self.push(dated(clock, note.projector, note.happening));
    }

    fn push(&mut self, dated: Dated) {
        let texts = match &dated.entry.happening {
            Happening::Error { message, .. } | Happening::Offline { message } => message.len(),
            Happening::Cue { label, .. } => label.len(),
            _ => 0,
        };
        self.entries.push(dated, ENTRY_BYTES + texts);
    }

    /// For a batch that could not be written.
    fn put_back(&mut self, taken: Vec<Dated>) {
        let newer: Vec<Dated> = std::iter::from_fn(|| self.entries.pop()).collect();
        for dated in taken.into_iter().chain(newer) {
            match dated.entry.happening {
                Happening::Start { .. } => self.start = Some(dated),
                _ => self.push(dated),
            }
        }
    }

    fn is_urgent(&self) -> bool {
        self.has_standby_moved || self.phase != Phase::Running
    }

    fn has_news(&self) -> bool {
        self.start.is_some() || !self.entries.is_empty() || self.is_urgent()
    }

    /// Gives something if the writer has to be woken.
    fn hear(&mut self, clock: &Clock, report: &Report) -> Option<()> {
        let before = (self.has_news(), self.is_urgent());
        if let Report::StandbyMoved = report {
            self.has_standby_moved = true;
        } else if let (Phase::Running, Some(note)) = (self.phase, self.notes.of(report, clock.date())) {
            self.add(clock, note);
        }
        (before != (self.has_news(), self.is_urgent())).then_some(())
    }
}

struct Writer {
    show: Arc<Show>,
    pending: Arc<Monitor<Pending>>,
    /// When a batch was last tried.
    tried_at: Option<Moment>,
    /// Each write for the stand-by moves this on by its pace, and it may run ahead by one burst.
    standby_debt: Moment,
    standby: Option<Standby>,
    /// The date of the computer's start that the entries in the file go by.
    boot: Option<Timestamp>,
}

/// Puts the show's run on record, if its store lasts. `script` is the name that the user gave.
pub fn record(show: &Arc<Show>, script: &str, recording: Recording) -> Result<()> {
    if !show.store.is_lasting() {
        return Ok(());
    }
    let clock = show.clock().clone();
    let pending = Arc::new(Monitor::new(Pending {
        notes: Notes::new(show.rig.timezone().clone()),
        start: Some(dated(&clock, None, Happening::Start { script: script.to_owned() })),
        entries: Backlog::new(BACKLOG),
        has_standby_moved: false,
        recording,
        phase: Phase::Running,
    }));
    let heard = pending.clone();
    show.reports().want_values();
    show.reports().listen(move |report| _ = heard.update_if(|pending| pending.hear(&clock, report)));
    let mut writer = Writer {
        show: show.clone(),
        pending: pending.clone(),
        tried_at: None,
        standby_debt: Moment::START,
        standby: None,
        boot: None,
    };
    show.clock().spawn(Stack::Small, move || writer.run())?;
    let (ending, last) = (show.clone(), pending.clone());
    show.before_leaving(Box::new(move || finish(&ending, &last)));
    let watch = show.watch(Interest::History);
    show.launch(Stack::Small, move |show| {
        read_lamps(show, &pending).ok();
        drop(watch);
    })
}

/// For the projectors that nothing polls.
fn read_lamps(show: &Show, pending: &Monitor<Pending>) -> Result<(), Cancelled> {
    show.clock().sleep(FIRST_LAMP_ROUND)?;
    loop {
        for projector in show.rig.projectors() {
            let is_lacking = pending.read(|pending| pending.notes.lacks_lamp(projector.name(), show.clock().date()));
            if is_lacking && show.has_background() && projector.config.poll.is_some() {
                projector.poll_lamp();
            }
        }
        show.clock().sleep(LAMP_PACE)?;
    }
}

fn finish(show: &Show, pending: &Monitor<Pending>) {
    let (clock, failed) = (show.clock(), show.has_failed());
    pending.update(|pending| {
        pending.notes.last_readings().into_iter().for_each(|note| pending.add(clock, note));
        pending.push(dated(clock, None, Happening::End { failed }));
        pending.phase = Phase::Ending;
    });
    let deadline = clock.now() + clock.span_of_real(PARTING);
    if pending.wait_until(clock, deadline, |pending| (pending.phase == Phase::Done).then_some(())) != Ok(Some(())) {
        show.reports().warn("the disk is not answering, and the last of the history may be lost");
    }
    show.store.close();
}

impl Writer {
    fn run(&mut self) {
        while self.await_batch().is_ok() {
            let is_last = self.pending.read(|pending| pending.phase == Phase::Ending);
            self.write();
            if is_last {
                break;
            }
        }
        self.pending.update(|pending| pending.phase = Phase::Done);
    }

    /// Waits until `deadline`, unless the pending things become `ready` before that.
    fn wait(&self, deadline: Moment, ready: fn(&Pending) -> bool) -> Result<(), Cancelled> {
        self.pending.wait_until(self.show.clock(), deadline, |pending| ready(pending).then_some(())).map(drop)
    }

    fn await_batch(&mut self) -> Result<(), Cancelled> {
        let clock = self.show.clock();
        // The disk keeps real time, whatever the show's speed.
        let real = |span| clock.span_of_real(span);
        self.wait(self.tried_at.unwrap_or_default() + real(HEARTBEAT), Pending::has_news)?;
        let rested_at = self.tried_at.map_or(Moment::START, |at| at + real(BATCH_PACE));
        self.wait(rested_at.max(clock.now() + real(GATHERING)), Pending::is_urgent)?;
        if self.pending.read(|pending| pending.has_standby_moved) {
            self.standby_debt = self.standby_debt.max(clock.now()) + real(STANDBY_PACE);
            let overdrawn = (self.standby_debt - clock.now()).saturating_sub(real(STANDBY_PACE) * STANDBY_BURST);
            self.wait(clock.now() + overdrawn.max(real(STANDBY_DELAY)), |pending| pending.phase != Phase::Running)?;
        }
        Ok(())
    }

    /// How far the clock has been put right since it took the computer to have started at `boot`.
    fn correction(&self, boot: Option<Timestamp>, now: Option<Timestamp>) -> Option<SignedDuration> {
        let step = now?.duration_since(boot?);
        (self.show.clock().now() < Moment::START + SETTLING && step.abs() >= LEAST_CORRECTION).then_some(step)
    }

    fn write(&mut self) {
        let (show, clock) = (&self.show, self.show.clock());
        let recording = self.pending.update(|pending| {
            pending.has_standby_moved = false;
            pending.recording
        });
        if recording == Recording::IfEventful && !show.has_background() && !show.store.has_file() {
            return;
        }
        let (taken, dropped) = self.pending.update(|pending| {
            let taken: Vec<Dated> =
                pending.start.take().into_iter().chain(std::iter::from_fn(|| pending.entries.pop())).collect();
            (taken, pending.entries.take_dropped())
        });
        if dropped > 0 {
            show.reports().warn_once("the oldest of the history that could not be written has been dropped".to_owned());
        }
        let boot = clock.date_of_boot();
        let corrected = |dated: &Dated| {
            let step = self.correction(dated.boot, boot).unwrap_or_default();
            Entry { time: dated.entry.time.checked_add(step).unwrap_or(dated.entry.time), ..dated.entry.clone() }
        };
        let standby = show.standby_to_resume().filter(|standby| Some(standby) != self.standby.as_ref());
        let written = show.store.record(&Batch {
            entries: &taken.iter().map(corrected).collect::<Vec<_>>(),
            standby: standby.as_ref(),
            timezone: show.rig.timezone().iana_name(),
            now: clock.date(),
            correction: self.correction(self.boot, boot).map(Correction),
        });
        self.tried_at = Some(clock.now());
        match written {
            Ok(()) => (self.boot, self.standby) = (boot, standby.or(self.standby.take())),
            // The store has told why. They go with the next batch.
            Err(_) => self.pending.update(|pending| pending.put_back(taken)),
        }
    }
}
