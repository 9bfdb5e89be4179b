//! One projector's history, cut into days for a plot.

use std::ops::Range;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use serde::Serialize;

use super::{Entry, Happening};
use crate::value::{Power, Value};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Condition {
    On,
    Off,
    Offline,
}

/// Its ends are in seconds from the day's start. Between spans, no show was looking.
#[derive(Debug, Serialize)]
struct Span {
    state: Condition,
    from: i64,
    to: i64,
}

#[derive(Debug, Serialize)]
struct Fault {
    at: i64,
    faults: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Day {
    date: String,
    /// It is an hour more or less when the clocks change.
    seconds: i64,
    spans: Vec<Span>,
    faults: Vec<Fault>,
}

/// What an entry says of the projector's condition from then on.
enum Turn {
    To(Condition),
    Unknown,
}

fn turn(happening: &Happening) -> Option<Turn> {
    Some(match happening {
        Happening::Power { new, .. } => match Power::of(new).map(Power::destination) {
            Some(Power::On) => Turn::To(Condition::On),
            Some(_) => Turn::To(Condition::Off),
            None => Turn::Unknown,
        },
        Happening::Offline { .. } => Turn::To(Condition::Offline),
        Happening::Online | Happening::Start { .. } | Happening::End { .. } | Happening::CutOff => Turn::Unknown,
        _ => return None,
    })
}

/// Whether nothing before this entry bears on what comes after it.
pub(super) fn settles(entry: &Entry) -> bool {
    turn(&entry.happening).is_some()
}

/// The last `count` dates up to today, oldest first, each with its times.
pub(super) fn calendar(now: Timestamp, count: u16, zone: &TimeZone) -> Vec<(Date, Range<Timestamp>)> {
    let today = zone.to_datetime(now).date();
    let start = |date: Date| zone.to_timestamp(date.at(0, 0, 0, 0)).ok();
    let day = |back: u16| {
        let date = today.checked_sub(i64::from(back).days()).ok()?;
        Some((date, start(date)?..start(date.tomorrow().ok()?)?))
    };
    (0..count).rev().filter_map(day).collect()
}

/// The last condition lasts until `end`.
pub(super) fn cut(entries: &[Entry], end: Timestamp, calendar: &[(Date, Range<Timestamp>)]) -> Vec<Day> {
    let turns: Vec<(Timestamp, Turn)> =
        entries.iter().filter_map(|entry| Some((entry.time, turn(&entry.happening)?))).collect();
    let ends = turns.iter().skip(1).map(|(time, _)| *time).chain([end]);
    let day = |(date, times): &(Date, Range<Timestamp>)| {
        let offset = |time: Timestamp| time.clamp(times.start, times.end).duration_since(times.start).as_secs();
        let mut spans: Vec<Span> = Vec::new();
        for ((start, turn), end) in turns.iter().zip(ends.clone()) {
            let Turn::To(state) = *turn else { continue };
            let (from, to) = (offset(*start), offset(end));
            match spans.last_mut() {
                _ if (*start).max(times.start) >= end.min(times.end) => {}
                Some(last) if (last.state, last.to) == (state, from) => last.to = to,
                _ => spans.push(Span { state, from, to }),
            }
        }
        let fault = |entry: &Entry| match &entry.happening {
            Happening::Fault { new: Value::List(faults), .. } if !faults.is_empty() && times.contains(&entry.time) => {
                Some(Fault { at: offset(entry.time), faults: faults.clone() })
            }
            _ => None,
        };
        let faults = entries.iter().filter_map(fault).collect();
        Day { date: date.to_string(), seconds: offset(times.end), spans, faults }
    };
    calendar.iter().map(day).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn spans_are_cut_at_midnight_and_end_where_no_show_was_looking() {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let at = |time: &str| zone.to_timestamp(format!("2026-10-{time}").parse().unwrap()).unwrap();
        let power = |new: &str| Happening::Power { old: None, new: new.into() };
        let entries = [
            ("20T10:00", power("off")),
            ("24T22:00", power("warming")),
            ("24T22:01", power("on")),
            ("25T01:00", Happening::CutOff),
            ("25T12:00", Happening::Offline { message: String::new() }),
        ]
        .map(|(time, happening)| Entry { time: at(time), projector: None, happening });
        let days = cut(&entries, at("25T13:00"), &calendar(at("25T13:00"), 2, &zone));
        let span = |state: &str, from: i64, to: i64| json!({ "state": state, "from": from * 3600, "to": to * 3600 });
        assert_eq!(json!(days[0].spans), json!([span("off", 0, 22), span("on", 22, 24)]));
        assert_eq!(json!(days[1].spans), json!([span("on", 0, 1), span("offline", 13, 14)]));
        assert_eq!((days[1].date.as_str(), days[1].seconds), ("2026-10-25", 25 * 3600));
    }
}
