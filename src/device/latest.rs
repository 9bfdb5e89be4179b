//! The latest value of every setting, for those who mirror a projector. No query is ever answered from here.

use std::collections::HashMap;

use super::Projector;
use crate::model::{Role, Setting};
use crate::value::{Power, Value};

/// How many settings that have been read are read again in one poll.
const RENEWED_IN_A_POLL: usize = 2;

/// A setting is absent until it has been asked for, and `None` if the projector would not tell.
#[derive(Default)]
pub(super) struct Latest(HashMap<String, Option<Value>>);

impl Latest {
    pub fn note(&mut self, setting: &str, value: Option<&Value>) {
        self.0.insert(setting.to_owned(), value.cloned());
    }

    /// For when it may have changed unseen. The next poll asks for it.
    pub fn forget(&mut self, setting: &str) {
        self.0.remove(setting);
    }

    pub fn forget_all(&mut self) {
        self.0.clear();
    }
}

/// Whether the setting can be read in that state. `None` is a model that cannot say, or has not yet.
fn is_available(setting: &Setting, power: Option<Power>) -> bool {
    setting.is_readable() && (setting.standby || matches!(power, Some(Power::On) | None))
}

impl Projector {
    /// `None` for what has not been read since the last change of power, and during an outage.
    pub fn latest(&self, setting: &Setting) -> Option<Value> {
        let state = self.state.lock();
        let power = state.power.last_seen();
        match setting.role {
            _ if state.is_out() => None,
            Role::Power => power.map(Value::from),
            Role::Faults => state.faults(),
            _ if is_available(setting, power) => state.latest.0.get(&setting.name)?.clone(),
            _ => None,
        }
    }

    /// What the poll of that number reads, so that all settings stay known and the line stays free for commands.
    pub fn settings_to_renew(&self, poll: u64) -> Vec<String> {
        let state = self.state.lock();
        let settings = self.model().settings.values();
        let available = settings.filter(|it| it.role != Role::Power && is_available(it, state.power.last_seen()));
        let (read, unread): (Vec<&String>, Vec<&String>) =
            available.map(|setting| &setting.name).partition(|name| state.latest.0.contains_key(*name));
        let first = (poll as usize).wrapping_mul(RENEWED_IN_A_POLL) % read.len().max(1);
        let renewed = read.iter().cycle().skip(first).take(RENEWED_IN_A_POLL.min(read.len()));
        unread.iter().chain(renewed).map(|name| (*name).clone()).collect()
    }
}
