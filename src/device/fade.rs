//! Fades, and how a newer write of the setting ends one.

use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use super::reached::Reached;
use super::write::Miss;
use crate::clock::{Cancel, Moment, Stopwatch, check_cancelled};
use crate::error::{Kind, Result};
use crate::model::{Amount, Setting, Wanted};
use crate::report::Report;
use crate::value::Value;

/// A fade that skips values is called coarse below this many steps a second.
const SMOOTH_RATE: f64 = 5.0;

/// A call's place in the order of all writes to a projector.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Ticket(u64);

struct Running {
    ticket: Ticket,
    setting: String,
    cancel: Cancel,
    /// `None` while it still waits for the projector.
    course: Option<Course>,
}

/// Where a fade leads and when, by the stopwatch of its cue.
#[derive(Clone)]
struct Course {
    stopwatch: Stopwatch,
    from: i64,
    to: i64,
    began: Moment,
    end: Moment,
}

/// A fade that is under way, as a display shows it.
pub struct FadeView {
    pub setting: String,
    pub from: i64,
    pub to: i64,
    pub length: Duration,
    pub left: Duration,
}

impl FadeView {
    /// From 0 to 1.
    pub fn progress(&self) -> f64 {
        if self.length.is_zero() { 1.0 } else { 1.0 - self.left.div_duration_f64(self.length) }
    }
}

/// The fades that have been called, whether they are moving or still waiting for the projector.
#[derive(Default)]
pub(super) struct Fades {
    tickets: u64,
    running: Vec<Running>,
}

impl Fades {
    pub fn ticket(&mut self) -> Ticket {
        self.tickets += 1;
        Ticket(self.tickets)
    }

    fn begin(&mut self, setting: &Setting, cancel: &Cancel) -> Ticket {
        let ticket = self.ticket();
        self.running.push(Running { ticket, setting: setting.name.clone(), cancel: cancel.clone(), course: None });
        ticket
    }

    fn set_course(&mut self, ticket: Ticket, course: Course) {
        if let Some(fade) = self.running.iter_mut().find(|fade| fade.ticket == ticket) {
            fade.course = Some(course);
        }
    }
}

/// How far a fade has come.
struct Ramp {
    reached: i64,
    steps: u64,
}

impl Projector {
    pub fn fades(&self) -> Vec<FadeView> {
        let view = |fade: &Running| {
            let Course { stopwatch, from, to, began, end } = fade.course.clone()?;
            Some(FadeView { setting: fade.setting.clone(), from, to, length: end - began, left: end - stopwatch.now() })
        };
        self.state.lock().fades.running.iter().filter_map(view).collect()
    }

    pub(super) fn end_fades_before(&self, ticket: Ticket, setting: &Setting) {
        let state = self.state.lock();
        let older = state.fades.running.iter().filter(|fade| fade.ticket < ticket && fade.setting == setting.name);
        older.for_each(|fade| fade.cancel.cancel());
    }

    /// Ramps a level to `to`, ending after `length`. A newer write of the setting ends it early, and that is no error.
    pub fn fade(&self, name: &str, to: &Value, length: Duration) -> Result<()> {
        self.named(|| {
            let (end, setting) = (self.clock().stopwatch().now() + length, self.take_up(name)?);
            self.model().check_fadeable(setting)?;
            let wanted = self.model().accept_write(setting, to)?;
            let Wanted::Level(amount) = wanted else { unreachable!("only levels are adjustable") };
            self.warn_of_mistaken_level(setting, to);
            let cancel = Cancel::default();
            let ticket = self.state.lock().fades.begin(setting, &cancel);
            if !self.may_prove_invalid(setting, &wanted) {
                self.take_over(ticket, setting);
            }
            let outcome = cancel.scope(|| self.ramp(ticket, setting, amount, end));
            self.state.lock().fades.running.retain(|fade| fade.ticket != ticket);
            match outcome {
                Err(error) if error.kind == Kind::Cancelled => Ok(check_cancelled()?),
                outcome => outcome,
            }
        })
    }

    fn ramp(&self, ticket: Ticket, setting: &Arc<Setting>, amount: Amount, end: Moment) -> Result<()> {
        let (stopwatch, reports) = (self.clock().stopwatch(), &self.site.reports);
        // An older write that is still waiting lands first.
        let turn = self.turn(setting)?;
        let goal = self.level_for(setting, amount)?;
        self.take_over(ticket, setting);
        let began = stopwatch.now();
        let from = self.in_mode_for(setting, || self.start_of_fade(setting, goal))?;
        drop(turn);

        let (projector, name, length) = (self.name().to_owned(), setting.name.clone(), end - began);
        reports.send(Report::FadeBegan { projector: projector.clone(), setting: name.clone(), from, to: goal, length });
        let course = Course { stopwatch: stopwatch.clone(), from, to: goal, began, end };
        self.state.lock().fades.set_course(ticket, course);
        let _waiting = self.waiting(format!("fading {name} to {goal}"), length, false);
        let mut ramp = Ramp { reached: from, steps: 0 };
        let outcome = self.run_ramp(setting, &mut ramp, goal, end);
        let (Ramp { reached, steps }, length) = (ramp, stopwatch.now() - began);
        let possible = from.abs_diff(goal) / setting.level().map_or(1, |level| level.grain()) as u64;
        let coarse = outcome.is_ok() && steps * 2 < possible && (steps as f64) < SMOOTH_RATE * length.as_secs_f64();
        reports.send(Report::FadeEnded { projector, setting: name, reached, steps, length, coarse });
        match outcome {
            Err(error) if steps > 0 => {
                self.note_value(&setting.name, &Value::Int(reached));
                Err(error.and(format!("the fade had been sent from {from} as far as {reached}")))
            }
            outcome => outcome,
        }
    }

    /// Where the level is, as far as that can be known.
    fn start_of_fade(&self, setting: &Arc<Setting>, goal: i64) -> Result<i64> {
        if setting.is_readable() {
            return self.read_level(setting);
        } else if let Some(last_set) = self.state.lock().latest.value(&setting.name).and_then(Value::as_int) {
            return Ok(last_set);
        }
        let (range, _) = self.range_in_force(setting)?;
        let far_end = if goal - range.min > range.max - goal { range.min } else { range.max };
        let name = &setting.name;
        self.warn(format!("{name} cannot be read, so the fade starts from {far_end}; set it first to start elsewhere"));
        Ok(far_end)
    }

    fn run_ramp(&self, setting: &Arc<Setting>, ramp: &mut Ramp, goal: i64, end: Moment) -> Result<()> {
        let stopwatch = self.clock().stopwatch();
        let (from, start) = (ramp.reached, stopwatch.now());
        let distance = from.abs_diff(goal) as f64;
        // What one command takes, as last measured. The final write and its read-back take two.
        let mut cost = self.config.gap + Duration::from_millis(20);
        loop {
            let run = (end - start).saturating_sub(cost * 2);
            let next_due = start + run.mul_f64(((ramp.reached.abs_diff(from) + 1) as f64 / distance).min(1.0));
            stopwatch.sleep_until(next_due)?;
            let now = stopwatch.now();
            let travelled = ((now - start).as_secs_f64() / run.as_secs_f64() * distance + 1e-6).floor();
            if now + cost > start + run || travelled >= distance {
                stopwatch.sleep_until(start + run)?;
                break;
            }
            let level = from + (goal - from).signum() * (travelled as i64).max(ramp.reached.abs_diff(from) as i64 + 1);
            self.site.stepping.scope(|| self.send_step(setting, level))?;
            *ramp = Ramp { reached: level, steps: ramp.steps + 1 };
            cost = (stopwatch.now() - now).max(self.config.gap).min(self.config.gap + Duration::from_millis(500));
        }
        let turn = self.turn(setting)?;
        let reached = self.write(setting, &Value::Int(goal))?;
        if !setting.is_readable() {
            self.note_value(&setting.name, &Value::Int(goal));
        }
        drop(turn);
        self.conclude(&format!("fading {} to {goal}", setting.name), reached);
        *ramp = Ramp { reached: goal, steps: ramp.steps + 1 };
        Ok(stopwatch.sleep_until(end)?)
    }

    /// A value on the way is not read back. Only the last is.
    fn send_step(&self, setting: &Arc<Setting>, level: i64) -> Result<()> {
        let (_turn, value) = (self.turn(setting)?, Value::Int(level));
        let sent = self.try_forms(setting, &value, |form| match form.set {
            Some(_) => Ok(self.call(&self.ask_write(form, &value)?).map(drop)?),
            None => self.step_to(setting, form, level).map(|_: Reached| ()),
        });
        sent.map_err(Miss::into_error)?;
        // A fade that takes over from this one can start from nothing else.
        if !setting.is_readable() {
            self.state.lock().latest.note(&setting.name, &value);
        }
        Ok(())
    }
}
