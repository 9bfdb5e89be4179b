//! Writing the history and the stand-by: on a task of its own, in batches that spare an SD card.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use super::notes::Notes;
use super::pending::{Dated, Pending, Phase, Recording, dated};
use crate::clock::{Cancelled, Clock, Moment, Monitor, Stack};
use crate::error::Result;
use crate::show::{Interest, Show};
use crate::store::{Batch, Correction, Entry, HEARTBEAT, Happening, Standby};

/// The first event after a quiet time waits 2 s for others.
const FOR_EVENTS: Allowance = Allowance::new(Duration::from_secs(2), 5, Duration::from_secs(30));
/// The delay leaves the processor to the cue that has moved it.
const FOR_STANDBY: Allowance = Allowance::new(Duration::from_millis(50), 20, Duration::from_secs(5));
/// A computer that has just started may have the wrong time. A step of its clock within this counts as the correction.
const SETTLING: Duration = Duration::from_secs(1800);
const LEAST_CORRECTION: SignedDuration = SignedDuration::from_secs(60);
/// How long a show that is ending waits for a disk that does not answer.
const PARTING: Duration = Duration::from_secs(5);
const FIRST_LAMP_ROUND: Duration = Duration::from_secs(60);
const LAMP_PACE: Duration = Duration::from_secs(3600);

/// How often one kind of news may cause a write: after `delay` for a `burst` of writes, and from then on at `pace`.
struct Allowance {
    delay: Duration,
    burst: u32,
    pace: Duration,
    /// Each write moves this on by the pace, and it may run ahead by one burst.
    spent_until: Moment,
}

impl Allowance {
    const fn new(delay: Duration, burst: u32, pace: Duration) -> Self {
        Self { delay, burst, pace, spent_until: Moment::START }
    }

    /// When news that has come now may be written. The disk keeps real time, whatever the show's speed.
    fn next_write(&self, clock: &Clock) -> Moment {
        let (now, credit) = (clock.now(), clock.span_of_real(self.pace * (self.burst - 1)));
        now + (self.spent_until - now).saturating_sub(credit).max(clock.span_of_real(self.delay))
    }

    fn spend(&mut self, clock: &Clock) {
        self.spent_until = self.spent_until.max(clock.now()) + clock.span_of_real(self.pace);
    }
}

struct Writer {
    show: Arc<Show>,
    pending: Arc<Monitor<Pending>>,
    for_events: Allowance,
    for_standby: Allowance,
    /// The one in the file.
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
    let start = dated(&clock, None, Happening::Start { script: script.to_owned() });
    let pending = Arc::new(Monitor::new(Pending::new(Notes::new(show.rig.timezone().clone()), start, recording)));
    let heard = pending.clone();
    show.reports().want_values();
    show.reports().listen(move |report| _ = heard.update_if(|pending| pending.hear(&clock, report)));
    let mut writer = Writer {
        show: show.clone(),
        pending: pending.clone(),
        for_events: FOR_EVENTS,
        for_standby: FOR_STANDBY,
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
        self.wait(clock.now() + clock.span_of_real(HEARTBEAT), Pending::has_news)?;
        self.wait(self.for_events.next_write(clock), Pending::is_urgent)?;
        if self.pending.read(|pending| pending.has_standby_moved) {
            self.wait(self.for_standby.next_write(clock), |pending| pending.phase != Phase::Running)?;
            self.for_standby.spend(clock);
        } else {
            self.for_events.spend(clock);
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
        let (taken, dropped) = self.pending.update(Pending::take);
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
        match written {
            Ok(()) => {
                self.boot = boot;
                if standby.is_some() {
                    self.standby = standby;
                }
            }
            // The store has told why. They go with the next batch.
            Err(_) => self.pending.update(|pending| pending.put_back(taken)),
        }
    }
}
