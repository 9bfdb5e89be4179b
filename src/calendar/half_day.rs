//! Hours whose writer may be counting to twelve, and has left out an am or a pm.

use jiff::SignedDuration;

use super::sun::SunEvent;
use super::time_of_day::{Midnight, NOON, TimeOfDay, WHOLE_DAY};
use super::words::{Words, digits};

/// Hours from sunset that end before this, or that end at sunrise and begin before it, are taken for the small hours.
const END_OF_SMALL_HOURS: SignedDuration = SignedDuration::from_hours(7);
/// An earlier hour has a leading zero, if it is meant by 24 hours.
const TWO_DIGITS: SignedDuration = SignedDuration::from_hours(10);

#[derive(Clone, Copy, PartialEq)]
enum Notation {
    /// `5:30pm`, `8am`.
    AmOrPm,
    /// `5:30`, `11:00`.
    Bare,
    /// `05:30`, `17:30`, `noon`, `sunset`.
    Plain,
}

/// A time, and how it was written.
#[derive(Clone, Copy)]
pub struct Written {
    pub time: TimeOfDay,
    notation: Notation,
}

impl Written {
    pub fn read(words: &mut Words, midnight: Midnight) -> Option<Self> {
        let mut ahead = words.clone();
        ahead.skip(&["from"]);
        let first = ahead.take(|word| Some(word.to_owned()))?;
        let notation = match first.split_once(':').and_then(|(hour, _)| digits::<u8>(hour)) {
            _ if ahead.is_next(&["am", "pm"]) => Notation::AmOrPm,
            Some(1..=12) if !first.starts_with('0') => Notation::Bare,
            _ => Notation::Plain,
        };
        Some(Self { time: TimeOfDay::read(words, midnight)?, notation })
    }
}

/// Whether one of the two may well be meant twelve hours from what it says.
pub fn is_unclear(start: Written, end: Written) -> bool {
    use {Notation::*, SunEvent::*, TimeOfDay::*};
    let is_long =
        |from: SignedDuration, to: SignedDuration| (if to < from { to + WHOLE_DAY } else { to }) - from > NOON;
    match ((start.time, start.notation), (end.time, end.notation)) {
        // "17:00 to 10:00" goes by 24 hours.
        ((Clock(from), Plain), (Clock(_), _)) if from.as_hours() > 12 => false,
        // "9:00-5:30", "6pm-9:30"
        ((Clock(from), _), (Clock(to), Bare)) => to < from && is_long(from, to),
        // "6:30-9:30pm", "10:00-2am"
        ((Clock(from), Bare), (Clock(to), AmOrPm)) => is_long(from, to),
        // "sunset to 11:00", "10:00 to sunrise"
        ((Sun(Set, _), _), (Clock(time), Bare)) | ((Clock(time), Bare), (Sun(Rise, _), _)) => {
            time >= END_OF_SMALL_HOURS
        }
        // "sunrise to 5:30"
        ((Sun(Rise, _), _), (Clock(to), Bare)) => to < TWO_DIGITS,
        _ => false,
    }
}
