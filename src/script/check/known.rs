//! What the checker knows of a value.

use std::sync::Arc;

use rhai::Dynamic;

use crate::rig::{Member, Party};

#[derive(Clone, Copy, PartialEq)]
pub enum Plurality {
    One,
    Group,
    /// One of the members, as in a loop over a group.
    AnyOne,
}

#[derive(Clone)]
pub struct Handle {
    pub members: Arc<[Member]>,
    pub plurality: Plurality,
}

#[derive(Clone, Default)]
pub enum Known {
    #[default]
    Unknown,
    Literal(Dynamic),
    Handle(Handle),
    Array(Vec<Known>),
    /// What `query` gives for this setting.
    Reading(Handle, String),
    /// A closure with this many parameters.
    Closure(usize),
    /// It depends on `supports`.
    Support,
    /// What `now()` gives.
    Time,
    /// What a handler of `on` is given.
    Event,
    Field(Field),
}

/// Text with a fixed form, taken from a time or an event.
#[derive(Clone, Copy)]
pub enum Field {
    Clock,
    Date,
    Weekday,
    ProjectorName,
}

impl Known {
    pub fn of(party: &Party) -> Self {
        let plurality = if party.is_group { Plurality::Group } else { Plurality::One };
        Self::Handle(Handle { members: party.members.clone(), plurality })
    }

    /// One handle for all of `parts`, if each is one.
    pub fn gather(parts: &[Self], plurality: Plurality) -> Self {
        let members = |part: &Self| match part {
            Self::Handle(handle)
                if handle.plurality != Plurality::AnyOne
                    && (plurality == Plurality::Group || handle.plurality == Plurality::One) =>
            {
                Some(handle.members.to_vec())
            }
            _ => None,
        };
        parts
            .iter()
            .map(members)
            .collect::<Option<Vec<_>>>()
            .map_or(Self::Unknown, |members| Self::Handle(Handle { members: members.concat().into(), plurality }))
    }

    pub fn property(&self, name: &str) -> Self {
        match (self, name) {
            (Self::Time, "time") => Self::Field(Field::Clock),
            (Self::Time, "date") => Self::Field(Field::Date),
            (Self::Time, "weekday") => Self::Field(Field::Weekday),
            (Self::Event, "projector") => Self::Field(Field::ProjectorName),
            _ => Self::Unknown,
        }
    }

    /// What a loop over this gives.
    pub fn element(&self) -> Self {
        match self {
            Self::Handle(handle) => Self::Handle(Handle { plurality: Plurality::AnyOne, ..handle.clone() }),
            Self::Array(items) => Self::gather(items, Plurality::AnyOne),
            _ => Self::Unknown,
        }
    }

    /// What is known of a handle that may be either.
    pub fn join(&self, other: &Self) -> Self {
        let identity = |handle: &Handle| {
            (
                handle.plurality,
                handle
                    .members
                    .iter()
                    .map(|member| (member.name.clone(), member.model.name.clone()))
                    .collect::<Vec<_>>(),
            )
        };
        match (self, other) {
            (Self::Handle(one), Self::Handle(two))
                if Arc::ptr_eq(&one.members, &two.members) || identity(one) == identity(two) =>
            {
                self.clone()
            }
            _ => Self::Unknown,
        }
    }

    pub fn text(&self) -> Option<String> {
        if let Self::Literal(value) = self { crate::script::values::to_word(value) } else { None }
    }
}
