//! A value that one scope can change on trial, unseen by the rest of the show.

use parking_lot::{MappedRwLockReadGuard, MappedRwLockWriteGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::clock::Cancel;

#[derive(Default)]
pub(super) struct Views<T>(RwLock<Both<T>>);

#[derive(Default)]
struct Both<T> {
    live: T,
    trial: Option<Trial<T>>,
}

struct Trial<T> {
    scope: Cancel,
    /// `None` until the scope changes something.
    value: Option<T>,
}

impl<T: Clone> Views<T> {
    /// As the present task sees it.
    pub fn read(&self) -> MappedRwLockReadGuard<'_, T> {
        RwLockReadGuard::map(self.0.read(), |both| match &both.trial {
            Some(Trial { scope, value: Some(value) }) if scope.is_current() => value,
            _ => &both.live,
        })
    }

    pub fn write(&self) -> MappedRwLockWriteGuard<'_, T> {
        RwLockWriteGuard::map(self.0.write(), |Both { live, trial }| match trial {
            Some(Trial { scope, value }) if scope.is_current() => value.get_or_insert_with(|| live.clone()),
            _ => live,
        })
    }

    pub fn begin_trial(&self, scope: &Cancel) {
        self.0.write().trial = Some(Trial { scope: scope.clone(), value: None });
    }

    pub fn keep_trial(&self) {
        let mut both = self.0.write();
        if let Some(Trial { value: Some(value), .. }) = both.trial.take() {
            both.live = value;
        }
    }

    pub fn drop_trial(&self) {
        self.0.write().trial = None;
    }
}
