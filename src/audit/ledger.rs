//! Which settings may not be as they were.

use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::examiner::Sample;

#[derive(Clone, Debug, PartialEq)]
pub enum Doubt {
    /// Something else has been written since it was last read, and may have moved it.
    Unchecked,
    /// It has been written, or seen to differ, and has not been seen back.
    Changed,
    /// It would not go back, and reads as this.
    Stuck(String),
}

#[derive(Clone, Debug)]
pub struct Leftover {
    pub setting: String,
    pub was: String,
    pub doubt: Doubt,
}

/// It is right at every moment, so that a program that must end at once can tell of it.
#[derive(Clone, Default)]
pub struct Ledger(Arc<Mutex<IndexMap<String, Leftover>>>);

impl Ledger {
    pub fn leftovers(&self) -> Vec<Leftover> {
        self.0.lock().values().cloned().collect()
    }

    pub(super) fn mark(&self, original: &Sample, doubt: Doubt) {
        let setting = original.setting.name.clone();
        self.0.lock().insert(setting.clone(), Leftover { setting, was: original.described(), doubt });
    }

    /// Unless worse is known of it.
    pub(super) fn mark_unchecked(&self, original: &Sample) {
        if !self.0.lock().contains_key(&original.setting.name) {
            self.mark(original, Doubt::Unchecked);
        }
    }

    pub(super) fn is_changed(&self, original: &Sample) -> bool {
        self.0.lock().get(&original.setting.name).is_some_and(|entry| entry.doubt != Doubt::Unchecked)
    }

    pub(super) fn clear(&self, original: &Sample) {
        self.0.lock().shift_remove(&original.setting.name);
    }
}
