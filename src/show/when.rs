//! The times that `at` takes.

use std::str::FromStr;

use croner::Cron;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use crate::error::{Error, Kind};
use crate::text::quote;

const DAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

pub struct When {
    text: String,
    rule: Rule,
}

enum Rule {
    Once(DateTime),
    /// Monday first.
    Weekly([bool; 7], Time),
    Cron(Box<Cron>),
}

fn time(text: &str) -> Option<Time> {
    let number = |part: &str| part.parse::<i8>().ok().filter(|_| part.bytes().all(|byte| byte.is_ascii_digit()));
    match text.split(':').collect::<Vec<_>>()[..] {
        [hour, minute] if minute.len() == 2 => Time::new(number(hour)?, number(minute)?, 0, 0).ok(),
        [hour, minute, second] if minute.len() == 2 => {
            Time::new(number(hour)?, number(minute)?, number(second)?, 0).ok()
        }
        _ => None,
    }
}

fn days(text: &str) -> Option<[bool; 7]> {
    let day = |name: &str| DAYS.iter().position(|day| name.len() >= 3 && day.starts_with(name));
    let mut chosen = [false; 7];
    for part in text.split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        let (first, last) = (day(first)?, day(last)?);
        (0..=(last + 7 - first) % 7).for_each(|offset| chosen[(first + offset) % 7] = true);
    }
    Some(chosen)
}

impl FromStr for When {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let lower = text.to_lowercase().replace(", ", ",");
        let rule = match lower.split_whitespace().collect::<Vec<_>>()[..] {
            [clock] => time(clock).map(|time| Rule::Weekly([true; 7], time)),
            [first, clock] => time(clock).and_then(|time| {
                let once = || Some(Rule::Once(first.parse::<Date>().ok()?.to_datetime(time)));
                days(first).map(|days| Rule::Weekly(days, time)).or_else(once)
            }),
            [_, _, _, _, _] => lower.parse().ok().map(|cron| Rule::Cron(Box::new(cron))),
            _ => None,
        };
        // A cron line can be well formed and still name a day that never comes.
        let when = rule.map(|rule| Self { text: text.to_owned(), rule }).filter(|when| {
            !matches!(when.rule, Rule::Cron(_)) || when.next_civil(DateTime::constant(2000, 1, 1, 0, 0, 0, 0)).is_some()
        });
        when.ok_or_else(|| {
            Kind::Invalid
                .error(format!("{} is not a time", quote(text)))
                .hint("write \"08:30\" (00:00 to 23:59), \"mon-fri 08:30\", \"2027-01-15 19:30\" or five cron fields")
        })
    }
}

impl When {
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it is a cron line that restricts both, and so fires when either fits.
    pub fn names_day_and_weekday(&self) -> bool {
        let is_restricted = |field: &str| !matches!(field, "*" | "?");
        match (&self.rule, &self.text.replace(", ", ",").split_whitespace().collect::<Vec<_>>()[..]) {
            // A plus before the weekday asks for both.
            (Rule::Cron(_), [_, _, day, _, weekday]) => {
                is_restricted(day) && is_restricted(weekday) && !weekday.starts_with('+')
            }
            _ => false,
        }
    }

    fn next_civil(&self, after: DateTime) -> Option<DateTime> {
        match &self.rule {
            Rule::Once(time) => Some(*time).filter(|time| *time > after),
            Rule::Weekly(days, time) => {
                let dates = after.date().series(jiff::Span::new().days(1)).take(8);
                dates
                    .filter(|date| days[date.weekday().to_monday_zero_offset() as usize])
                    .map(|date| date.to_datetime(*time))
                    .find(|time| *time > after)
            }
            Rule::Cron(cron) => cron.find_next_occurrence(&after.with().subsec_nanosecond(0).build().ok()?, false).ok(),
        }
    }

    /// The first instant after `after`. A time that daylight saving skips comes as the clocks
    /// change, and one that it repeats comes the first time round.
    pub fn next(&self, after: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
        let mut civil = zone.to_datetime(after);
        loop {
            civil = self.next_civil(civil)?;
            let ambiguous = zone.to_ambiguous_timestamp(civil);
            let mut instant = ambiguous.earlier().ok()?;
            if matches!(ambiguous.offset(), AmbiguousOffset::Gap { .. }) {
                instant = zone.following(instant - SignedDuration::from_secs(1)).next()?.timestamp();
            }
            if instant > after {
                return Some(instant);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn upcoming(when: &str, from: &str) -> Vec<String> {
        let (when, zone) = (when.parse::<When>().unwrap(), TimeZone::get("Europe/Oslo").unwrap());
        let first =
            when.next(from.parse::<DateTime>().unwrap().to_zoned_datetime(zone.clone()).unwrap().timestamp(), &zone);
        let times = std::iter::successors(first, |last| when.next(*last, &zone));
        times.take(3).map(|time| time.to_zoned_datetime(zone.clone()).strftime("%a %d %R%:z").to_string()).collect()
    }

    #[test]
    fn each_form_gives_its_times() {
        assert_eq!(
            upcoming("Fri-Sat, mon 8:30", "2027-01-05"),
            ["Fri 08 08:30+01:00", "Sat 09 08:30+01:00", "Mon 11 08:30+01:00"]
        );
        assert_eq!(upcoming("2027-01-15 19:30", "2027-01-05"), ["Fri 15 19:30+01:00"]);
        assert_eq!(
            upcoming("*/30 9 * * sun", "2027-01-05"),
            ["Sun 10 09:00+01:00", "Sun 10 09:30+01:00", "Sun 17 09:00+01:00"]
        );
    }

    #[test]
    fn a_skipped_time_fires_once_as_the_clocks_change() {
        for when in ["02:30", "30 2 * * *"] {
            assert_eq!(
                upcoming(when, "2027-03-27"),
                ["Sat 27 02:30+01:00", "Sun 28 03:00+02:00", "Mon 29 02:30+02:00"]
            );
        }
    }

    #[test]
    fn a_repeated_time_fires_once() {
        for when in ["02:30", "30 2 * * *"] {
            assert_eq!(
                upcoming(when, "2027-10-30"),
                ["Sat 30 02:30+02:00", "Sun 31 02:30+02:00", "Mon 01 02:30+01:00"]
            );
        }
    }

    #[test]
    fn impossible_times_are_errors() {
        for text in ["", "24:00", "8.30", "8:5", "9am", "mon-fry 08:30", "2027-02-30 10:00", "0 0 31 2 *", "61 * * * *"]
        {
            assert!(text.parse::<When>().is_err(), "{text}");
        }
    }
}
