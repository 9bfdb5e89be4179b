//! Finding the range that a level really has.

use std::sync::Arc;

use super::examiner::{Examiner, Reading, Taken};
use super::finding::{Edit, Finding, Tried};
use super::survey::Survey;
use super::undo::Undo;
use crate::error::{Kind, Result};
use crate::model::{Level, Range, Setting};
use crate::protocol::Refusal;
use crate::value::Value;

/// No end is sought further out than this many times the model's range.
const FURTHEST: i64 = 16;
const MOST_STEPS: usize = 600;
/// The coarsest rounding that is looked for.
const WIDEST_GRAIN: i64 = 16;

#[derive(Clone, Copy)]
enum Way {
    Down = -1,
    Up = 1,
}

/// The ways to move one level.
pub struct Slider<'a> {
    examiner: &'a Examiner<'a>,
    /// The last that the unit has said.
    now: Reading,
    at: i64,
}

impl<'a> Slider<'a> {
    /// `None` if the unit will not tell where it is.
    pub fn new(examiner: &'a Examiner<'a>, earlier: &Reading) -> Result<Option<Self>> {
        Ok(examiner.look(earlier)?.and_then(|now| Some(Self { examiner, at: now.number()?, now })))
    }

    pub fn at(&self) -> i64 {
        self.at
    }

    fn setting(&self) -> Arc<Setting> {
        self.now.setting.clone()
    }

    fn holds(&self, wanted: i64) -> bool {
        self.now.form.agrees(&Value::Int(wanted), &Value::Int(self.at))
    }

    /// A command that has had no effect goes once more, as it may have been lost. It fails as `refused` if the unit
    /// will not tell where it is then.
    fn send(&mut self, form: &Arc<Setting>, command: &str, is_done: impl Fn(i64) -> bool) -> Result<Taken> {
        let before = self.at;
        for _ in 0..2 {
            if let refused @ Taken::Refused(..) = self.examiner.command(form, command)? {
                return Ok(refused);
            }
            let reading = self.examiner.await_reading(&self.now, |it| it.number().is_some_and(&is_done))?;
            let Some((number, reading)) = reading.and_then(|reading| Some((reading.number()?, reading))) else {
                return Err(Kind::Refused.error("it stopped telling its value"));
            };
            (self.now, self.at) = (reading, number);
            if number != before || is_done(number) {
                break;
            }
        }
        Ok(Taken::Yes)
    }

    /// `None` if no command can hold that number.
    pub fn write(&mut self, number: i64) -> Result<Option<Taken>> {
        let (setting, value) = (self.setting(), Value::Int(number));
        let Some(form) = setting.ways().find(|form| form.set.is_some()) else { return Ok(None) };
        match form.write(&value, Some(&self.now.payload)) {
            Some(command) if form.written(&command).as_ref() == Some(&value) => {
                self.send(form, &command, |found| form.agrees(&value, &Value::Int(found))).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Steps towards `goal` until it is there or gets no nearer. It gives the nearest that it came.
    pub fn walk(&mut self, goal: i64) -> Result<i64> {
        let setting = self.setting();
        let Some(form) = setting.ways().find(|form| form.up.is_some()) else { return Ok(self.at) };
        for _ in 0..MOST_STEPS {
            let before = self.at;
            let Some(command) = (if goal > before { &form.up } else { &form.down }).as_ref().filter(|_| goal != before)
            else {
                break;
            };
            self.send(form, command, |found| found != before)?;
            if self.at.abs_diff(goal) >= before.abs_diff(goal) {
                return Ok(before);
            }
        }
        Ok(self.at)
    }

    /// The furthest value that it holds that way, starting from `known`. `None` if it takes whatever it is given.
    fn find_end(&mut self, way: Way, known: i64, expected: Range, may_go_beyond: bool) -> Result<Option<i64>> {
        let sign = way as i64;
        let end = if sign > 0 { expected.max } else { expected.min };
        // The furthest number that has moved it on, and what it read then. A unit may round, or stop at its end.
        let (mut good, mut held) = (known, known);
        let mut tries = |slider: &mut Self, number: i64| -> Result<bool> {
            let is_taken = slider.write(number)? == Some(Taken::Yes);
            let is_further = (slider.at - held) * sign > 0;
            // Near an end, a unit that rounds may hold a number without moving.
            let is_good = is_taken && (is_further || (slider.holds(number) && expected.contains(number)));
            held = if is_taken && is_further { slider.at } else { held };
            Ok(is_good)
        };
        let mut bad = None;
        if (end - known) * sign > 0 {
            match tries(self, end)? && self.holds(end) {
                true => good = end,
                false => bad = Some(end),
            }
        }
        let mut stride = self.setting().level().map_or(1, |level| level.grain().max(level.tolerance + 1));
        while bad.is_none() && may_go_beyond {
            if (good - end).abs() > (expected.max - expected.min + 1) * FURTHEST {
                return Ok(None);
            }
            let further = good + stride * sign;
            match tries(self, further)? {
                true => (good, stride) = (further, stride * 2),
                false => bad = Some(further),
            }
        }
        while let Some(beyond) = bad.filter(|beyond| beyond.abs_diff(good) > 1) {
            let middle = good.midpoint(beyond);
            match tries(self, middle)? {
                true => good = middle,
                false => bad = Some(middle),
            }
        }
        let is_as_expected = self.now.form.agrees(&Value::Int(end), &Value::Int(held)) && expected.contains(held);
        Ok(Some(if is_as_expected && good == end { end } else { held }))
    }

    /// How far apart the values are that it holds, if it does not hold those that the model says.
    fn find_grain(&mut self, range: Range) -> Result<Option<i64>> {
        let middle = range.share(50.0);
        let mut is_exact = true;
        for number in [middle, range.clamp(middle + 1)] {
            is_exact &= self.write(number)? != Some(Taken::Yes) || self.holds(number);
        }
        let start = self.at;
        for number in (start + 1..=range.max.min(start + WIDEST_GRAIN)).filter(|_| !is_exact) {
            self.write(number)?;
            if self.at != start {
                return Ok(Some(self.at - start).filter(|grain| (2..=WIDEST_GRAIN).contains(grain)));
            }
        }
        Ok(None)
    }
}

pub fn try_level(examiner: &Examiner<'_>, survey: &Survey, original: &Reading, undo: &mut Undo<'_>) -> Result<Tried> {
    let (setting, model) = (&original.setting, examiner.projector.model());
    if let Some((mode, needed)) = model.mode_for(setting) {
        let is_safe = |now: &&Reading| mode.harmless && now.value().is_some();
        let Some(now) = survey.readings.get(&mode.name).filter(is_safe) else {
            return Ok(Tried::only(format!("not tried: it needs {} to be {needed}", mode.name)));
        };
        undo.owe(now);
        examiner.projector.set(&mode.name, needed)?;
    }
    let (Some(mut slider), Some(level)) = (Slider::new(examiner, original)?, setting.level()) else {
        return Ok(Tried::only("not tried: it would not tell its value again"));
    };
    undo.owe(&slider.now);
    let input = survey.input().filter(|_| !level.range_by_input.is_empty());
    let listed = input.as_ref().and_then(|input| level.range_by_input.get(input).copied()).or(level.range);
    let Some(expected) = original.form.read_range(&slider.now.payload).or(listed) else {
        return Ok(Tried::only("not tried: it has no range"));
    };
    let start = slider.at;
    let can_step = setting.ways().any(|form| form.up.is_some());
    // The value that it has shows whether the way back is open.
    let first = slider.write(start)?;
    if !slider.holds(start) {
        let text =
            format!("reads {} after it was set to {start}, so it is set and read on different scales", slider.at);
        return Ok(Tried { findings: vec![Finding::new(&setting.name, text)], ..Tried::only("another scale") });
    }
    let mut found = match first {
        Some(Taken::Yes | Taken::Refused(Refusal::NotNow, _)) => {
            // Where bytes are numbers, one beyond the range could be a control code.
            let may_go_beyond = !model.protocol.is_binary();
            let min = slider.find_end(Way::Down, start, expected, may_go_beyond)?;
            let max = slider.find_end(Way::Up, start, expected, may_go_beyond)?;
            Range { min: min.unwrap_or(expected.min), max: max.unwrap_or(expected.max) }
        }
        Some(Taken::Refused(_, words)) if !can_step => {
            return Ok(Tried::only(format!("not tried: it refuses the command that would put it back ({words})")));
        }
        _ => Range { min: start, max: start },
    };
    let is_stepped = found.min == found.max && can_step;
    if is_stepped {
        found = Range { min: slider.walk(i64::MIN)?, max: slider.walk(i64::MAX)? };
    }
    if found.min == found.max {
        return Ok(Tried::only("it does not move"));
    }
    let grain = if is_stepped { None } else { slider.find_grain(found)? };
    Ok(conclude(setting, level, input, Measured { expected, found, grain }))
}

struct Measured {
    expected: Range,
    found: Range,
    grain: Option<i64>,
}

fn conclude(setting: &Setting, level: &Level, input: Option<String>, measured: Measured) -> Tried {
    let Measured { expected, mut found, grain } = measured;
    // A unit that rounds stops short of an end that it takes.
    let slack = level.grain().max(level.tolerance.max(grain.unwrap_or(0)) + 1);
    for (end, listed) in [(&mut found.min, expected.min), (&mut found.max, expected.max)] {
        if expected.contains(*end) && (*end - listed).abs() < slack {
            *end = listed;
        }
    }
    let mut findings = Vec::new();
    if found != expected {
        let on_wire = match level.range {
            Some(Range { min, max }) if level.inverted => {
                Range { min: min + max - found.max, max: min + max - found.min }
            }
            _ => found,
        };
        // The model's count of steps was that of its own range.
        let rounding = level.steps.map(|_| Edit::Tolerance(level.grain()));
        let place = input.as_ref().map(|input| format!(" on {input}")).unwrap_or_default();
        let text = format!("runs from {found}{place}, not {expected}");
        let edits = [Edit::Range { range: on_wire, input }].into_iter().chain(rounding);
        findings.push(Finding::new(&setting.name, text).with(edits));
    }
    if let Some(grain) = grain {
        let text = format!("rounds to steps of about {grain}");
        findings.push(Finding::new(&setting.name, text).with([Edit::Tolerance(grain)]));
    }
    Tried { findings, ..Tried::only(format!("holds {found}")) }
}
