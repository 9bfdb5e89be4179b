//! Times of day: `08:30`, `8:30pm`, `24:00`, `noon`, `sunset`, `sunrise-30m`.

use jiff::civil::{Date, Time};
use jiff::{SignedDuration, Timestamp};

use super::Place;
use super::sun::{Crossing, SunEvent};
use super::words::{Words, digits};
use crate::error::{Kind, Result};

const LONGEST_OFFSET: SignedDuration = SignedDuration::from_hours(12);
pub const NOON: SignedDuration = SignedDuration::from_hours(12);
pub const WHOLE_DAY: SignedDuration = SignedDuration::from_hours(24);

#[derive(Clone, Copy, PartialEq)]
pub enum TimeOfDay {
    /// What the clock shows, from 00:00 to 24:00.
    Clock(SignedDuration),
    Sun(SunEvent, SignedDuration),
}

/// Which end of a day "midnight" is.
#[derive(Clone, Copy)]
pub enum Midnight {
    Start,
    End,
    /// After the name of a day, people mean either.
    Unclear,
}

/// What a time stands for. That decides what becomes of a sunrise or a sunset that does not take place.
#[derive(Clone, Copy)]
pub enum Use {
    Instant,
    Start,
    End,
}

impl TimeOfDay {
    pub fn read(words: &mut Words, midnight: Midnight) -> Option<Self> {
        words.skip(&["from"]);
        if words.skip(&["noon"]) {
            Some(Self::Clock(NOON))
        } else if words.skip(&["midnight"]) {
            match midnight {
                Midnight::Start => Some(Self::Clock(SignedDuration::ZERO)),
                Midnight::End => Some(Self::Clock(WHOLE_DAY)),
                Midnight::Unclear => words.refuse("write 00:00 for the start of that day, or 24:00 for its end"),
            }
        } else {
            words.attempt(by_the_sun).or_else(|| words.attempt(by_the_clock))
        }
    }

    pub fn check_place(self, place: &Place) -> Result<()> {
        match (self, &place.location) {
            (Self::Sun(..), None) => Err(Kind::Invalid
                .error("sunrise and sunset need to know where the rig is")
                .hint("write its latitude and longitude at the top of the rig file, as in location = [59.91, 10.75]")),
            _ => Ok(()),
        }
    }

    /// `None` if there is no such time on that day.
    pub fn on(self, date: Date, place: &Place, used_as: Use) -> Option<Timestamp> {
        let (event, offset) = match self {
            Self::Clock(time) => return place.instant(date.to_datetime(Time::MIN).checked_add(time).ok()?),
            Self::Sun(event, offset) => (event, offset),
        };
        match (place.location.as_ref()?.crossing(event, date, &place.zone)?, used_as, event) {
            (Crossing::At(time), ..) => time.checked_add(offset).ok(),
            // Daylight hours last through a polar day, and the hours of darkness through a polar night.
            (Crossing::StaysUp(turn), Use::Start, SunEvent::Rise)
            | (Crossing::StaysUp(turn), Use::End, SunEvent::Set)
            | (Crossing::StaysDown(turn), Use::Start, SunEvent::Set)
            | (Crossing::StaysDown(turn), Use::End, SunEvent::Rise) => Some(turn),
            (Crossing::StaysUp(_) | Crossing::StaysDown(_), ..) => None,
        }
    }
}

fn by_the_clock(words: &mut Words) -> Option<TimeOfDay> {
    let written = words.take(|word| word.starts_with(|first: char| first.is_ascii_digit()).then(|| word.to_owned()))?;
    let half = words.take(|word| ["am", "pm"].into_iter().position(|half| half == word));
    let (hour, minute, second): (i64, i64, i64) = match (&written.split([':', '.']).collect::<Vec<_>>()[..], half) {
        // Without am or pm, 10.12 may be a date.
        ([_, minute], None) if written.contains('.') && minute.len() == 2 => {
            return words.refuse(format!("write a time as {}, and a date as \"12-25\"", written.replace('.', ":")));
        }
        ([hour], Some(_)) => (digits(hour)?, 0, 0),
        ([hour, minute], _) if minute.len() == 2 => (digits(hour)?, digits(minute)?, 0),
        ([hour, minute, second], _) if minute.len() == 2 && !written.contains('.') => {
            (digits(hour)?, digits(minute)?, digits(second)?)
        }
        _ => return None,
    };
    let hour = match half {
        Some(half) if (1..=12).contains(&hour) => hour % 12 + 12 * half as i64,
        Some(_) => return words.refuse("with am or pm, the hour is from 1 to 12"),
        None => hour,
    };
    if minute > 59 || second > 59 || (hour, minute, second) > (24, 0, 0) {
        return words.refuse("a time is from 00:00 to 24:00");
    }
    Some(TimeOfDay::Clock(SignedDuration::from_secs(hour * 3600 + minute * 60 + second)))
}

/// `sunset`, `sunset+1h30m`, `30 min before sunset`.
fn by_the_sun(words: &mut Words) -> Option<TimeOfDay> {
    let in_words = words.attempt(|words| {
        let length = length(words)?;
        if words.skip(&["before"]) { Some(-length) } else { words.expect(&["after"]).map(|()| length) }
    });
    let event = words.take(|word| match word {
        "sunrise" => Some(SunEvent::Rise),
        "sunset" => Some(SunEvent::Set),
        _ => None,
    })?;
    let with_sign =
        |words: &mut Words| Some((words.sign()? as i32, length(words)?)).map(|(sign, length)| length * sign);
    let offset = in_words.or_else(|| words.attempt(with_sign)).unwrap_or_default();
    if offset.abs() > LONGEST_OFFSET {
        return words.refuse("a time can be at most 12h from sunrise or sunset");
    }
    Some(TimeOfDay::Sun(event, offset))
}

fn length(words: &mut Words) -> Option<SignedDuration> {
    let part = |words: &mut Words| {
        let count = i64::from(words.take(digits::<u16>)?);
        words.take(|unit| match unit {
            "h" | "hr" | "hour" | "hours" => Some(SignedDuration::from_hours(count)),
            "m" | "min" | "mins" | "minute" | "minutes" => Some(SignedDuration::from_mins(count)),
            "s" | "sec" | "seconds" => Some(SignedDuration::from_secs(count)),
            _ => None,
        })
    };
    std::iter::from_fn(|| words.attempt(part)).reduce(SignedDuration::saturating_add)
}
