//! Levels: their range in force, and relative steps.

use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use super::confirm::LOOKS_AFTER_STEP;
use super::reached::{Reached, Reason};
use super::write::Miss;
use crate::clock::{may_be_superseded, undisturbed};
use crate::error::{Kind, Result};
use crate::model::{Amount, Range, Role, Setting, Wanted};
use crate::value::Value;

/// The most steps sent to a level that cannot be read.
const MOST_BLIND_STEPS: u64 = 100;
/// A fader that has been still for this long has ended its move.
pub(super) const FADER_REST: Duration = Duration::from_secs(1);

/// A level's range, and the input if the range depends on it.
pub(super) type RangeInForce = (Range, Option<String>);

fn step_command(form: &Setting, upwards: bool) -> &str {
    if upwards { &form.up } else { &form.down }.as_deref().unwrap_or_default()
}

impl Projector {
    /// Whether `number` is within the range that the unit last reported, or else within the model's on every input.
    fn is_known_to_fit(&self, setting: &Setting, number: i64) -> bool {
        if setting.reports_range() {
            return self.state.lock().abilities.range(&setting.name).is_some_and(|range| range.contains(number));
        }
        let mut ranges =
            setting.level().into_iter().flat_map(|level| level.range.iter().chain(level.range_by_input.values()));
        ranges.all(|range| range.contains(number))
    }

    /// The range that holds now.
    pub(super) fn range_in_force(&self, setting: &Arc<Setting>) -> Result<RangeInForce> {
        let (mut range, mut input) = (setting.range(), None);
        if let (Some(level), Some(inputs)) = (setting.level(), self.model().with_role(Role::Input))
            && !level.range_by_input.is_empty()
        {
            let name = input.insert(self.read(inputs)?.value.to_string());
            range = level.range_by_input.get(name).copied().or(range);
        }
        if setting.reports_range() {
            let reading = self.read(setting)?;
            range = reading.form.read_range(&reading.payload).or(range);
        }
        Ok((range.ok_or_else(|| Kind::Invalid.error(format!("{} has no range", setting.name)))?, input))
    }

    /// Whether only the projector can tell if the value is in range.
    pub(super) fn may_prove_invalid(&self, setting: &Setting, wanted: &Wanted) -> bool {
        matches!(wanted, Wanted::Level(Amount::Exact(number)) if !self.is_known_to_fit(setting, *number))
    }

    /// The number that `amount` means now. The projector is asked only if its answer could matter.
    pub(super) fn level_for(&self, setting: &Arc<Setting>, amount: Amount) -> Result<i64> {
        match amount {
            Amount::Exact(number) if self.is_known_to_fit(setting, number) => Ok(number),
            _ => {
                let (range, input) =
                    if may_be_superseded() { self.range_for_fader(setting) } else { self.range_in_force(setting) }?;
                self.model().within(setting, amount, range, input.as_deref())
            }
        }
    }

    /// It is asked for once in a move. Otherwise each value would give way to the next before it had been sent.
    fn range_for_fader(&self, setting: &Arc<Setting>) -> Result<RangeInForce> {
        let recent = self.state.lock().fader_ranges.get(&setting.name).cloned();
        let in_force = match recent {
            Some((in_force, used_at)) if self.clock().now() < used_at + FADER_REST => in_force,
            _ => self.range_in_force(setting)?,
        };
        self.state.lock().fader_ranges.insert(setting.name.clone(), (in_force.clone(), self.clock().now()));
        Ok(in_force)
    }

    pub(super) fn warn_of_mistaken_level(&self, setting: &Setting, value: &Value) {
        if let Some(remark) = setting.mistaken_step(value) {
            self.warn(remark.to_string());
        } else if let Some(remark) = setting.mistaken_fader(value) {
            self.site.reports.warn_once(remark.to_string());
        }
    }

    pub(super) fn read_level(&self, setting: &Arc<Setting>) -> Result<i64> {
        Ok(self.read(setting)?.value.as_int().unwrap_or_default())
    }

    /// Moves a level by `delta`, no further than its range, and gives the new value if it can be read.
    pub fn adjust(&self, name: &str, delta: &Value) -> Result<Option<i64>> {
        self.named(|| {
            let setting = self.take_up(name)?;
            self.model().check_adjustable(setting)?;
            let wrong = || {
                Kind::Invalid
                    .error(format!("{} is not a step", delta.quoted()))
                    .hint("give a whole number such as -5, or a share such as \"10%\"")
            };
            let delta = Amount::parse(delta).ok_or_else(wrong)?;
            if !setting.is_readable() {
                let Amount::Exact(steps) = delta else { return Err(wrong()) };
                self.take_over_now(setting);
                return self.step_blindly(setting, steps).map(|()| None);
            }
            self.take_over_now(setting);
            let _turn = self.turn(setting)?;
            let current = self.read_level(setting)?;
            let (range, _) = self.range_in_force(setting)?;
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
                let reached = self.in_mode_for(setting, || self.write(setting, &Value::Int(goal)))?;
                self.conclude(&format!("setting {} to {goal}", setting.name), reached);
            }
            if level.is_rounded() { self.read_level(setting).map(Some) } else { Ok(Some(goal)) }
        })
    }

    fn step_blindly(&self, setting: &Setting, steps: i64) -> Result<()> {
        if steps.unsigned_abs() > MOST_BLIND_STEPS {
            return Err(Kind::Invalid
                .error(format!("{steps} steps are too many"))
                .hint(format!("{} moves at most {MOST_BLIND_STEPS} steps at a time", setting.name)));
        }
        let what = format!("stepping {} by {steps}", setting.name);
        self.check_awake(&what)?;
        let mut acknowledged = true;
        for done in 0..steps.abs() {
            match self.call(&self.ask_once(step_command(setting, steps > 0), &what)) {
                Ok(response) => acknowledged &= response.answer.is_acknowledged(),
                Err(error) if done > 0 => return Err(error.and(format!("{done} of the steps had been made"))),
                Err(error) => return Err(error),
            }
        }
        self.conclude(&what, Reached::Assumed(Reason::NoQuery { acknowledged }));
        Ok(())
    }

    /// Brings a level that only steps to `goal`, reading after each step.
    pub(super) fn step_to(&self, setting: &Arc<Setting>, form: &Setting, goal: i64) -> Result<Reached, Miss> {
        let what = format!("stepping {} to {goal}", setting.name);
        // Each value of a fader gets as far as one step, or the level would stand still for as long as the fader moves.
        let start = undisturbed(|| self.read_level(setting))?;
        let (mut current, mut idle_steps) = (start, 0);
        while !setting.agrees(&Value::Int(goal), &Value::Int(current)) {
            let step = || self.nudge(setting, step_command(form, goal > current), &Value::Int(current), &what);
            let stepped = if current == start { undisturbed(step) } else { step() };
            let nudged = match stepped {
                Err(Miss::TurnedDown(error) | Miss::Failed(error)) if current != start => {
                    return Err(Miss::Failed(error.and(format!("it had gone from {start} to {current}"))));
                }
                nudged => nudged?,
            };
            let next = nudged.found.as_int().unwrap_or(current);
            idle_steps = if next == current { idle_steps + 1 } else { 0 };
            let no_nearer = next != current && next.abs_diff(goal) >= current.abs_diff(goal);
            if no_nearer || idle_steps == LOOKS_AFTER_STEP || !nudged.may_repeat {
                return Err(self.missed(&what, setting, Some(&Value::Int(start)), &nudged.found));
            }
            current = next;
        }
        Ok(Reached::Confirmed)
    }
}
