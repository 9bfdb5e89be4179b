//! Times and spans as flags take them.

use std::ops::Range;
use std::str::FromStr;
use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

#[derive(Clone, Copy)]
pub enum Time {
    /// In the show's time zone.
    Local(DateTime),
    /// With an offset of its own, as in the JSON that beamcue writes.
    Exact(Timestamp),
}

impl Time {
    pub fn instant(self, zone: &TimeZone) -> Timestamp {
        match self {
            Self::Local(time) => zone.to_timestamp(time).expect("its year is far from the ends of time"),
            Self::Exact(instant) => instant,
        }
    }
}

/// A time by the calendar, or a span from some other.
#[derive(Clone, Copy)]
pub enum Point {
    Time(Time),
    Span(Duration),
}

impl FromStr for Point {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let span = || parse_span(text).map_err(|hint| format!("{hint}, or a time such as \"2027-03-22 08:30\""));
        // Eight digits alone are seconds, and no date.
        match parse_time(text) {
            Ok(time) if text.contains('-') => Ok(Self::Time(time)),
            _ => span().map(Self::Span),
        }
    }
}

pub fn parse_time(text: &str) -> Result<Time, &'static str> {
    const YEARS: Range<i16> = 1970..9000;
    match (text.trim().parse::<Timestamp>(), text.trim().parse::<DateTime>()) {
        (Ok(instant), _) if YEARS.contains(&TimeZone::UTC.to_datetime(instant).year()) => Ok(Time::Exact(instant)),
        (Err(_), Ok(time)) if YEARS.contains(&time.year()) => Ok(Time::Local(time)),
        _ => Err("write a date and a time, such as \"2027-03-22 08:30\""),
    }
}

pub fn parse_span(text: &str) -> Result<Duration, String> {
    let days_are_24_hours = jiff::SpanRelativeTo::days_are_24_hours();
    let with_units = || Some(text.parse::<jiff::Span>().ok()?.to_duration(days_are_24_hours).ok()?.as_secs_f64());
    let in_days = || Some(text.strip_suffix('d')?.parse::<f64>().ok()? * 86_400.0);
    let seconds =
        text.parse().ok().or_else(with_units).or_else(in_days).ok_or("write a span such as 90s, 2h30m, 7d or 2w")?;
    crate::clock::seconds(seconds).map_err(|error| error.to_string())
}
