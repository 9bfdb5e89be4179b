//! The ordinary questions that show whether a unit which says "on" works yet.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::WAITING;
use super::terms::Probed;
use crate::device::Projector;
use crate::device::abilities::Lack;
use crate::device::retry::Effort;
use crate::model::{Role, Setting};
use crate::port::Failure;
use crate::protocol::Refusal;

/// Several take turns, as one may be refused for want of a signal.
const MOST_PROBES: usize = 3;
/// A unit that was on already has no reason to be slow.
const SHORT_WAIT: Duration = Duration::from_secs(1);

/// The settings that are still worth asking for, the next one first.
pub struct Probes(VecDeque<Arc<Setting>>);

impl Probes {
    pub fn new(unit: &Projector) -> Self {
        let readable = unit.model().settings.values().filter(|setting| setting.is_readable() && !setting.standby);
        let mut settings: Vec<&Arc<Setting>> = readable.filter(|setting| !setting.extra).collect();
        settings.sort_by_key(|setting| (setting.role != Role::Input, setting.role != Role::Blank));
        Self(settings.into_iter().take(MOST_PROBES).cloned().collect())
    }

    /// Asks the next question that the unit may have. `is_starting` is false for a unit that was on already.
    pub fn ask(&mut self, unit: &Projector, is_starting: bool) -> Probed {
        let effort = Effort { standing: WAITING, short_wait: (!is_starting).then_some(SHORT_WAIT), ..Effort::ONCE };
        let mut if_none_works = Probed::CannotTell;
        while let Some(setting) = self.0.pop_front() {
            if unit.lacks_query(&setting) {
                continue;
            }
            match unit.try_read(&unit.choices_at_hand(&setting, effort), effort, &mut unit.deadline()) {
                Ok(_) => return Probed::Works,
                Err(
                    Failure::Refused(Refusal::Unknown | Refusal::BadValue, _)
                    | Failure::NoValue(_)
                    | Failure::Unreadable(_),
                ) => {}
                Err(Failure::Silent { sent: true, .. }) if !is_starting => if_none_works = Probed::Unanswered,
                Err(_) => {
                    self.0.push_back(setting);
                    return Probed::NotYet;
                }
            }
        }
        if_none_works
    }

    /// The unit has been on for longer than any warm-up, and has answered none of these.
    pub fn note_lacking(&self, unit: &Projector) {
        let abilities = &mut unit.state.lock().abilities;
        let queries = self.0.iter().flat_map(Setting::ways).filter_map(|form| form.get.as_ref());
        queries.for_each(|query| abilities.note_lacks(query, Lack::Silence));
    }
}
