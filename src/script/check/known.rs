//! What the checker knows of a value.

use std::sync::Arc;

use rhai::{Dynamic, Position};

use super::scope::Declaration;
use crate::report::Event;
use crate::rig::{Member, Party};
use crate::script::types::{TIME_NUMBERS, TimeNumber};
use crate::script::values;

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
    Array(Arc<[Known]>),
    /// A range of numbers that has at least one.
    Range,
    /// What `query` gives for this setting.
    Reading(Handle, String),
    Closure {
        params: usize,
        declared: Option<Declaration>,
    },
    /// One of the program's functions, by its place among them.
    Function(usize),
    /// It depends on what a projector is or can do.
    Support,
    /// What `now()` gives.
    Time,
    /// What a handler of `on` is given.
    Event(Option<Event>),
    Field(Field),
}

/// An argument, and where it stands.
pub struct Argument {
    pub known: Known,
    pub position: Position,
}

/// A value with a fixed form, taken from a time, an event or a fader.
#[derive(Clone, Copy)]
pub enum Field {
    Clock,
    Date,
    Weekday,
    Number(&'static TimeNumber),
    ProjectorName,
    /// What a handler of `on_fader` or `on_dmx` is given.
    Share,
    /// An event's `old` or `new`, or a cue's `state`.
    EventValue(Event),
}

impl Field {
    pub fn of_time(name: &str) -> Option<Self> {
        match name {
            "time" => Some(Self::Clock),
            "date" => Some(Self::Date),
            "weekday" => Some(Self::Weekday),
            _ => TIME_NUMBERS.iter().find(|number| number.name == name).map(Self::Number),
        }
    }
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

    pub fn literal(&self) -> Option<&Dynamic> {
        if let Self::Literal(value) = self { Some(value) } else { None }
    }

    /// A literal, or an array of them.
    pub fn constant(&self) -> Option<Dynamic> {
        match self {
            Self::Literal(value) => Some(value.clone()),
            Self::Array(items) => items.iter().map(Self::constant).collect::<Option<Vec<_>>>().map(Dynamic::from),
            _ => None,
        }
    }

    /// Whether a loop over this is sure to go round.
    pub fn has_items(&self) -> bool {
        match self {
            Self::Handle(handle) => !handle.members.is_empty(),
            Self::Array(items) => !items.is_empty(),
            Self::Range => true,
            _ => false,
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
        if let Self::Literal(value) = self { values::to_word(value) } else { None }
    }
}
