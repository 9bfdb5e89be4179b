//! A rig on paper: names and models, with no ports and no clock. It is all that `check` knows of one.

use std::sync::Arc;

use jiff::ZonedDateTime;

use super::directory::{Directory, Sought};
use crate::calendar::Place;
use crate::error::Result;
use crate::model::{Catalog, Class, Model};

#[derive(Clone)]
pub struct Member {
    pub name: String,
    pub model: Arc<Model>,
}

/// A projector or a group.
#[derive(Clone)]
pub struct Party {
    pub name: String,
    pub members: Arc<[Member]>,
    pub is_group: bool,
}

pub struct Plan {
    pub(super) parties: Directory<Party>,
    /// Every projector, and every other device.
    pub members: Arc<[Member]>,
    pub default: Option<Party>,
    /// Whether a `connect` would become the default.
    pub is_vacant: bool,
    pub catalog: Arc<Catalog>,
    /// When the show would start.
    pub start: ZonedDateTime,
    pub place: Place,
}

impl Plan {
    /// The members of `all()`.
    pub fn projectors(&self) -> Arc<[Member]> {
        self.members.iter().filter(|member| member.model.class == Class::Projector).cloned().collect()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.parties.values().map(|party| party.name.as_str())
    }

    /// The projector or group that a script variable stands for.
    pub fn variable(&self, name: &str) -> Option<&Party> {
        self.parties.loosely(name)
    }

    pub fn find(&self, sought: Sought, name: &str) -> Result<&Party> {
        match self.parties.loosely(name) {
            Some(party) if sought.admits(party.is_group) => Ok(party),
            _ => {
                let candidates = self.parties.values().filter(|party| sought.admits(party.is_group));
                Err(sought.not_found(name, candidates.map(|party| party.name.as_str())))
            }
        }
    }
}
