//! Finding the range that a level really has.

use super::examiner::{Examiner, Sample, Taken};
use super::finding::{Edit, Finding, Tried};
use super::slider::Slider;
use super::survey::Survey;
use super::undo::Undo;
use crate::error::Result;
use crate::model::{Level, Range, Setting};
use crate::protocol::Refusal;

/// No end is sought further out than this many times the model's range.
const FURTHEST: i64 = 16;
/// The coarsest rounding that is looked for.
const WIDEST_GRAIN: i64 = 16;

/// The search for one end of a level. It lies between a number that is good and one that is not.
struct EndSearch<'a, 'b> {
    slider: &'a mut Slider<'b>,
    expected: Range,
    /// 1 for the top, and -1 for the bottom.
    sign: i64,
    /// The furthest number that has been good.
    good: i64,
    /// The furthest that it has read, which differs from that on a unit that rounds, or stops at its end.
    held: i64,
}

impl<'a, 'b> EndSearch<'a, 'b> {
    fn new(slider: &'a mut Slider<'b>, expected: Range, sign: i64, start: i64) -> Self {
        Self { slider, expected, sign, good: start, held: start }
    }

    fn expected_end(&self) -> i64 {
        if self.sign > 0 { self.expected.max } else { self.expected.min }
    }

    fn is_good(&mut self, number: i64) -> Result<bool> {
        if self.slider.write(number)? != Some(Taken::Yes) {
            return Ok(false);
        }
        let is_further = (self.slider.at() - self.held) * self.sign > 0;
        if is_further {
            self.held = self.slider.at();
        }
        // Near an end, a unit that rounds may hold a number without moving.
        Ok(is_further || (self.slider.holds(number) && self.expected.contains(number)))
    }

    /// Whether it holds the model's end, or is beyond that already.
    fn reaches_expected_end(&mut self) -> Result<bool> {
        let end = self.expected_end();
        if (end - self.good) * self.sign > 0 {
            if !(self.is_good(end)? && self.slider.holds(end)) {
                return Ok(false);
            }
            self.good = end;
        }
        Ok(true)
    }

    /// Goes on in ever longer strides, and gives the first number that is not good. `None` if there is none.
    fn stride_out(&mut self, mut stride: i64) -> Result<Option<i64>> {
        while (self.good - self.expected_end()).abs() <= (self.expected.max - self.expected.min + 1) * FURTHEST {
            let further = self.good + stride * self.sign;
            if !self.is_good(further)? {
                return Ok(Some(further));
            }
            self.good = further;
            stride *= 2;
        }
        Ok(None)
    }

    fn halve_towards(&mut self, mut bad: i64) -> Result<()> {
        while bad.abs_diff(self.good) > 1 {
            let middle = self.good.midpoint(bad);
            if self.is_good(middle)? { self.good = middle } else { bad = middle }
        }
        Ok(())
    }

    /// `stride` is the first step beyond the model's end, if it may go there.
    fn find(mut self, stride: Option<i64>) -> Result<i64> {
        let bad = match (self.reaches_expected_end()?, stride) {
            (false, _) => self.expected_end(),
            (true, None) => return Ok(self.held),
            (true, Some(stride)) => match self.stride_out(stride)? {
                Some(bad) => bad,
                // It repeats whatever it is given, which tells nothing.
                None => return Ok(self.expected_end()),
            },
        };
        self.halve_towards(bad)?;
        Ok(self.held)
    }
}

/// How far apart the values are that it holds, if it does not hold those that the model says.
fn find_grain(slider: &mut Slider<'_>, range: Range) -> Result<Option<i64>> {
    let middle = range.share(50.0);
    let mut is_exact = true;
    for number in [middle, range.clamp(middle + 1)] {
        is_exact &= slider.write(number)? != Some(Taken::Yes) || slider.holds(number);
    }
    if is_exact {
        return Ok(None);
    }
    let start = slider.at();
    for number in start + 1..=range.max.min(start + WIDEST_GRAIN) {
        slider.write(number)?;
        match slider.at() - start {
            0 => {}
            grain @ 2..=WIDEST_GRAIN => return Ok(Some(grain)),
            _ => break,
        }
    }
    Ok(None)
}

pub fn try_level(examiner: &Examiner<'_>, survey: &Survey, original: &Sample, undo: &mut Undo<'_>) -> Result<Tried> {
    let (setting, model) = (&original.setting, examiner.projector.model());
    if let Some((mode, needed)) = model.mode_for(setting) {
        let is_safe = |now: &&Sample| mode.harmless && now.value().is_some();
        let Some(now) = survey.readings.get(&mode.name).filter(is_safe) else {
            return Ok(Tried::only(format!("not tried: it needs {} to be {needed}", mode.name)));
        };
        undo.owe(now);
        examiner.projector.set(&mode.name, needed)?;
    }
    let (Some(mut slider), Some(level)) = (Slider::new(examiner, original)?, setting.level()) else {
        return Ok(Tried::only("not tried: it would not tell its value again"));
    };
    undo.owe(slider.reading());
    let input = if level.range_by_input.is_empty() { None } else { survey.input() };
    let listed = input.as_ref().and_then(|input| level.range_by_input.get(input).copied()).or(level.range);
    let Some(expected) = original.form.read_range(&slider.reading().payload).or(listed) else {
        return Ok(Tried::only("not tried: it has no range"));
    };
    let start = slider.at();
    let can_step = setting.ways().any(|form| form.up.is_some());
    // The value that it has shows whether the way back is open.
    let first = slider.write(start)?;
    if !slider.holds(start) {
        let text =
            format!("reads {} after it was set to {start}, so it is set and read on different scales", slider.at());
        return Ok(Tried { findings: vec![Finding::new(&setting.name, text)], ..Tried::only("another scale") });
    }
    let mut found = match first {
        Some(Taken::Yes | Taken::Refused(Refusal::NotNow, _)) => {
            // Where bytes are numbers, one beyond the range could be a control code.
            let stride = if model.protocol.is_binary() { None } else { Some(level.grain().max(level.tolerance + 1)) };
            let min = EndSearch::new(&mut slider, expected, -1, start).find(stride)?;
            Range { min, max: EndSearch::new(&mut slider, expected, 1, start).find(stride)? }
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
    let grain = if is_stepped { None } else { find_grain(&mut slider, found)? };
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
