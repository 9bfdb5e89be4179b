//! Settings that act only in one mode, such as a light level that the eco mode overrules.

use super::Projector;
use super::fade::Ticket;
use super::level::FADER_REST;
use crate::clock::{may_be_superseded, undisturbed};
use crate::error::{Error, Kind, Result};
use crate::model::Setting;
use crate::report::Report;
use crate::value::Value;

impl Projector {
    /// Does `work` on a setting, after selecting the mode that it needs. Otherwise the unit might take the value and
    /// read it back, with no change on the screen.
    pub(super) fn in_mode_for<T>(&self, setting: &Setting, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let Some((mode, wanted)) = self.model().mode_for(setting) else { return work() };
        // A fader's move asks once, and its next value must not keep it from the answer.
        let seen_at = self.state.lock().modes_seen.get(&mode.name).copied();
        let is_fresh = may_be_superseded() && seen_at.is_some_and(|at| self.clock().now() < at + FADER_REST);
        let has_switched = !is_fresh && undisturbed(|| self.select_mode_for(setting))?;
        self.state.lock().modes_seen.insert(mode.name.clone(), self.clock().now());
        work().map_err(|error| match has_switched {
            true => error.and(format!("{} had been set to {wanted} for it", mode.name)),
            false => error,
        })
    }

    /// True if the unit was in another mode.
    pub(super) fn select_mode_for(&self, setting: &Setting) -> Result<bool> {
        let Some((mode, wanted)) = self.model().mode_for(setting) else { return Ok(false) };
        let found = match self.read_for(mode, &format!("reading {}, on which {} depends", mode.name, setting.name)) {
            Ok(reading) if reading.value == *wanted => return Ok(false),
            Ok(reading) => reading.value,
            Err(Error { kind: Kind::Unsupported, .. }) => return Ok(false),
            Err(Error { kind: Kind::Refused, .. }) => {
                let (name, mode) = (&setting.name, &mode.name);
                self.warn(format!(
                    "{name} acts only while {mode} is {wanted}, and the projector will not say if it is"
                ));
                return Ok(false);
            }
            Err(error) => return Err(error),
        };
        let reason = format!("{} acts only in that mode", setting.name);
        self.set(&mode.name, wanted).map_err(|error| error.and(&reason))?;
        let note = format!("{}: {} is now {wanted}, not {found}, as {reason}", self.name(), mode.name);
        self.site.reports.send(Report::Note(note));
        Ok(true)
    }

    /// A command ends the fades and holds that it works against: of what does not act in the new mode, and of a
    /// setting that this one is a part of.
    pub(super) fn take_over_dependents(&self, ticket: Ticket, changed: &Setting, value: &Value) {
        for setting in self.model().settings.values() {
            let mut parts = setting.compound.iter().flat_map(|compound| &compound.parts);
            if parts.any(|part| part.name == changed.name) {
                self.take_over(ticket, setting);
            } else if let Some((mode, wanted)) = self.model().mode_for(setting)
                && mode.name == changed.name
                && wanted != value
            {
                self.state.lock().modes_seen.remove(&mode.name);
                self.take_over(ticket, setting);
            }
        }
    }
}
