//! Levels: their range in force, relative steps and fades.

use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use super::write::LOOKS_AFTER_STEP;
use crate::clock::{Cancel, check_cancelled};
use crate::error::{Kind, Result};
use crate::model::{Amount, Range, Setting, Wanted};
use crate::report::Report;
use crate::value::Value;

/// The most steps sent to a level that cannot be read.
const MOST_BLIND_STEPS: u64 = 100;
/// A fade that skips values is called coarse below this many steps a second.
const SMOOTH_RATE: f64 = 5.0;

impl Projector {
    /// The range that holds now, and the input if the range depends on it.
    pub(super) fn range_in_force(&self, setting: &Arc<Setting>) -> Result<(Range, Option<String>)> {
        let level = setting.level().filter(|level| !level.range_by_input.is_empty());
        let input = level
            .and(self.model().settings.get("input"))
            .map(|input| self.read(input))
            .transpose()?
            .map(|input| input.value.to_string());
        let by_input = level.zip(input.as_ref()).and_then(|(level, input)| level.range_by_input.get(input).copied());
        let reported =
            setting.reports_range().then(|| self.read(setting)).transpose()?.and_then(|reading| reading.range);
        let none = || Kind::Invalid.error(format!("{} has no range", setting.name));
        Ok((reported.or(by_input).or(setting.range()).ok_or_else(none)?, input))
    }

    /// The number that `amount` means now. The projector is asked only if its answer could matter.
    pub(super) fn level_for(&self, setting: &Arc<Setting>, amount: Amount) -> Result<i64> {
        let mut ranges =
            setting.level().into_iter().flat_map(|level| level.range.iter().chain(level.range_by_input.values()));
        match amount {
            Amount::Exact(number) if !setting.reports_range() && ranges.all(|range| range.contains(number)) => {
                Ok(number)
            }
            _ => {
                let (range, input) = self.range_in_force(setting)?;
                self.model().within(setting, amount, range, input.as_deref())
            }
        }
    }

    fn read_level(&self, setting: &Arc<Setting>) -> Result<i64> {
        Ok(self.read(setting)?.value.as_int().unwrap_or_default())
    }

    /// Moves a level by `delta`, no further than its range, and gives the new value if it can be read.
    pub fn adjust(&self, name: &str, delta: &Value) -> Result<Option<i64>> {
        self.named(|| {
            let setting = self.model().setting(name)?;
            self.model().check_adjustable(setting)?;
            let wrong = || {
                Kind::Invalid
                    .error(format!("{} is not a step", delta.quoted()))
                    .hint("give a whole number such as -5, or a share such as \"10%\"")
            };
            let delta = Amount::parse(delta).ok_or_else(wrong)?;
            if !setting.is_readable() {
                let Amount::Exact(steps) = delta else { return Err(wrong()) };
                return self.step_blindly(setting, steps).map(|()| None);
            }
            self.end_fade(setting);
            let _turn = self.turn(setting)?;
            let (current, (range, _)) = (self.read_level(setting)?, self.range_in_force(setting)?);
            let delta = match delta {
                Amount::Exact(delta) => delta,
                Amount::Percent(share) => ((range.max - range.min) as f64 * share / 100.0).round() as i64,
            };
            // Less than one of the projector's own steps would do nothing.
            let level = setting.level().ok_or_else(wrong)?;
            let grain = level.grain();
            let is_small = delta != 0 && delta.unsigned_abs() < grain as u64;
            let moved = if is_small { level.snap(current, delta.signum()) } else { current.saturating_add(delta) };
            let goal = moved.clamp(range.min.min(current), range.max.max(current));
            if goal != current {
                self.write(setting, &Value::Int(goal))?;
            }
            if grain > 1 { self.read_level(setting).map(Some) } else { Ok(Some(goal)) }
        })
    }

    fn step_command(way: &Setting, upwards: bool) -> &str {
        if upwards { &way.up } else { &way.down }.as_deref().unwrap_or_default()
    }

    fn step_blindly(&self, setting: &Setting, steps: i64) -> Result<()> {
        if steps.unsigned_abs() > MOST_BLIND_STEPS {
            return Err(Kind::Invalid
                .error(format!("{steps} steps are too many"))
                .hint(format!("{} moves at most {MOST_BLIND_STEPS} steps at a time", setting.name)));
        }
        let what = format!("stepping {}", setting.name);
        self.check_awake(&what)?;
        (0..steps.abs()).try_for_each(|_| {
            self.insist(&self.ask_once(Self::step_command(setting, steps > 0), what.clone())).map(drop)
        })?;
        self.warn(format!("{} was stepped by {steps}, but the protocol cannot read it back", setting.name));
        Ok(())
    }

    /// Brings a level that only steps to `goal`, reading after each step.
    pub(super) fn step_to(&self, setting: &Arc<Setting>, way: &Setting, goal: i64) -> Result<()> {
        let (what, goal_value) = (format!("stepping {} to {goal}", setting.name), Value::Int(goal));
        let (mut current, mut idle_steps) = (self.read_level(setting)?, 0);
        while !setting.agrees(&goal_value, &Value::Int(current)) {
            let (found, may_repeat) =
                self.nudge(setting, Self::step_command(way, goal > current), &Value::Int(current), &what)?;
            let next = found.as_int().unwrap_or(current);
            idle_steps = if next == current { idle_steps + 1 } else { 0 };
            let no_nearer = next != current && next.abs_diff(goal) >= current.abs_diff(goal);
            if no_nearer || idle_steps == LOOKS_AFTER_STEP || !may_repeat {
                return Err(self.no_effect(&what, setting, &found));
            }
            current = next;
        }
        Ok(())
    }

    pub(super) fn end_fade(&self, setting: &Setting) {
        self.state.lock().fades.remove(&setting.name).inspect(Cancel::cancel);
    }

    /// Ramps a level to `to`, ending after `length`. A newer write of the setting ends it early, and that is no error.
    pub fn fade(&self, name: &str, to: &Value, length: Duration) -> Result<()> {
        self.named(|| {
            let (began, setting) = (self.clock().now(), self.model().setting(name)?);
            self.model().check_adjustable(setting)?;
            let Wanted::Level(amount) = self.model().accept_write(setting, to)? else {
                unreachable!("only levels are adjustable")
            };
            let (goal, claim) = (self.level_for(setting, amount)?, Cancel::default());
            self.state.lock().fades.insert(setting.name.clone(), claim.clone()).inspect(Cancel::cancel);
            match claim.scope(|| self.ramp(setting, goal, length.saturating_sub(self.clock().now() - began))) {
                Err(error) if error.kind == Kind::Cancelled => Ok(check_cancelled()?),
                outcome => outcome,
            }
        })
    }

    fn ramp(&self, setting: &Arc<Setting>, goal: i64, length: Duration) -> Result<()> {
        let (clock, reports) = (self.clock(), &self.site.reports);
        let (began, from) = (clock.now(), self.read_level(setting)?);
        let (projector, name) = (self.name().to_owned(), setting.name.clone());
        reports.send(Report::FadeBegan { projector: projector.clone(), setting: name.clone(), from, to: goal, length });
        let _waiting = self.waiting(format!("fading {name} to {goal}"), length, false);
        let mut ramp = Ramp { reached: from, steps: 0 };
        let outcome = self.run_ramp(setting, &mut ramp, goal, began + length);
        let (steps, length) = (ramp.steps, clock.now() - began);
        let possible = from.abs_diff(goal) / setting.level().map_or(1, |level| level.grain()) as u64;
        let coarse = outcome.is_ok() && steps * 2 < possible && (steps as f64) < SMOOTH_RATE * length.as_secs_f64();
        reports.send(Report::FadeEnded { projector, setting: name, reached: ramp.reached, steps, length, coarse });
        outcome
    }

    fn run_ramp(&self, setting: &Arc<Setting>, ramp: &mut Ramp, goal: i64, end: crate::clock::Moment) -> Result<()> {
        let (clock, from, start) = (self.clock(), ramp.reached, self.clock().now());
        let distance = from.abs_diff(goal) as f64;
        // What one command takes, as last measured. The final write and its read-back take two.
        let mut cost = self.config.gap + Duration::from_millis(20);
        loop {
            let run = (end - start).saturating_sub(cost * 2);
            let next_due = start + run.mul_f64(((ramp.reached.abs_diff(from) + 1) as f64 / distance).min(1.0));
            clock.sleep_until(next_due)?;
            let now = clock.now();
            let travelled = ((now - start).as_secs_f64() / run.as_secs_f64() * distance + 1e-6).floor();
            if now + cost > start + run || travelled >= distance {
                clock.sleep_until(start + run)?;
                break;
            }
            let level = from + (goal - from).signum() * (travelled as i64).max(ramp.reached.abs_diff(from) as i64 + 1);
            let _turn = self.turn(setting)?;
            self.try_ways(self.ways_to_write(setting, &Value::Int(level)), true, |way| match way.set {
                Some(_) => self.insist(&self.ask_write(way, &Value::Int(level))?).map(drop),
                None => self.step_to(setting, way, level),
            })?;
            (ramp.reached, ramp.steps) = (level, ramp.steps + 1);
            cost = (clock.now() - now).max(self.config.gap).min(self.config.gap + Duration::from_millis(500));
        }
        let turn = self.turn(setting)?;
        self.write(setting, &Value::Int(goal))?;
        (ramp.reached, ramp.steps) = (goal, ramp.steps + 1);
        drop(turn);
        Ok(clock.sleep_until(end)?)
    }
}

/// How far a fade has come.
struct Ramp {
    reached: i64,
    steps: u64,
}
