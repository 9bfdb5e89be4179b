//! Moving one level, by a number or by steps.

use std::cmp::Ordering;
use std::sync::Arc;

use super::examiner::{Examiner, Sample, Taken};
use crate::error::{Kind, Result};
use crate::model::Setting;
use crate::value::Value;

const MOST_STEPS: usize = 600;

pub struct Slider<'a> {
    examiner: &'a Examiner<'a>,
    /// The last that the unit has said.
    now: Sample,
    at: i64,
}

impl<'a> Slider<'a> {
    /// `None` if the unit will not tell where it is.
    pub fn new(examiner: &'a Examiner<'a>, earlier: &Sample) -> Result<Option<Self>> {
        Ok(examiner.reread(earlier)?.and_then(|now| Some(Self { examiner, at: now.number()?, now })))
    }

    pub fn at(&self) -> i64 {
        self.at
    }

    fn setting(&self) -> Arc<Setting> {
        self.now.setting.clone()
    }

    pub fn reading(&self) -> &Sample {
        &self.now
    }

    pub fn holds(&self, wanted: i64) -> bool {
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
                self.send(form, &command, |found| found == number).map(Some)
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
            let command = match (goal.cmp(&before), &form.up, &form.down) {
                (Ordering::Greater, Some(command), _) | (Ordering::Less, _, Some(command)) => command,
                _ => break,
            };
            self.send(form, command, |found| found != before)?;
            if self.at.abs_diff(goal) >= before.abs_diff(goal) {
                return Ok(before);
            }
        }
        Ok(self.at)
    }
}
