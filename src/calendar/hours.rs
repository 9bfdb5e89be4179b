//! The hours that `during` takes, and the exceptions that it shares with `at`.

use std::ops::Range;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::Place;
use super::days::{Days, HOURS_OR_DATE, days_before};
use super::half_day::{Written, is_unclear};
use super::sun::SunEvent;
use super::time_of_day::{Midnight, NOON, TimeOfDay, Use, WHOLE_DAY};
use super::words::Words;
use crate::error::{Kind, Result};

/// Hours that have not changed by then are looked at again later.
const FORESIGHT: SignedDuration = SignedDuration::from_hours(400 * 24);
/// The sun does in each year what it did in the last, and is costly to work out.
pub(super) const MOST_DAYS_TRIED: usize = 800;
/// "sunrise to 02:00" runs through the night, while "sunrise to 08:00" is left out on a dark morning.
const END_OF_NIGHT: SignedDuration = SignedDuration::from_hours(4);

/// A stretch of time that begins on each of some days.
#[derive(Clone)]
struct Span {
    days: Days,
    start: TimeOfDay,
    end: TimeOfDay,
    last_day: LastDay,
}

#[derive(Clone)]
enum LastDay {
    Same,
    Next,
    /// The first of these to come, as in "fri 18:00 to mon 08:00".
    Named(Days),
}

/// It must not depend on the season: where the sun sets at 23:30, "sunset to 23:00" is no time, and not nearly all day.
fn crosses_midnight(start: TimeOfDay, end: TimeOfDay) -> bool {
    use {SunEvent::*, TimeOfDay::*};
    match (start, end) {
        (Clock(start), Clock(end)) => end <= start,
        (Clock(start), Sun(Rise, _)) => start >= NOON,
        (Sun(Set, _), Clock(end)) => end < NOON,
        (Sun(Rise, _), Clock(end)) => end < END_OF_NIGHT,
        (Sun(Set, _), Sun(Rise, _)) => true,
        (Sun(Rise, start), Sun(Rise, end)) | (Sun(Set, start), Sun(Set, end)) => end <= start,
        (Clock(_) | Sun(Rise, _), Sun(Set, _)) => false,
    }
}

impl Span {
    fn all_day(days: Days) -> Self {
        let (start, end) = (TimeOfDay::Clock(SignedDuration::ZERO), TimeOfDay::Clock(WHOLE_DAY));
        Self { days, start, end, last_day: LastDay::Same }
    }

    /// One or more, as in "10:00 to 12:00, 13:00 to 17:00, sat 11:00 to 16:00".
    fn read_times(words: &mut Words, mut days: Days) -> Option<Vec<Self>> {
        let mut spans = Vec::new();
        while spans.is_empty() || words.expect_and().is_some() {
            match Days::read(words)? {
                others if others.is_unnamed() => {}
                others if days.has_dates() && !others.has_dates() => {
                    return words.refuse("name the months or dates again, or write two texts in an array");
                }
                others => days = others,
            }
            let start = Written::read(words, if days.is_unnamed() { Midnight::Start } else { Midnight::Unclear })?;
            words.expect_to()?;
            let last_days = Days::read(words)?;
            let end = Written::read(words, Midnight::End)?;
            if last_days.is_unnamed() && is_unclear(start, end) {
                return words.refuse("write am or pm after each time, or go by 24 hours as in \"09:00 to 17:30\"");
            }
            let (start, end) = (start.time, end.time);
            let last_day = match last_days.is_unnamed() {
                true if start == end => {
                    return words.refuse("it ends as it begins; for the whole day, write \"00:00 to 24:00\"");
                }
                true if crosses_midnight(start, end) => LastDay::Next,
                true => LastDay::Same,
                false if days.is_unnamed() => return words.refuse("put the days first, as in \"sat 10:00 to 17:00\""),
                false => LastDay::Named(last_days),
            };
            spans.push(Self { days: days.clone(), start, end, last_day });
        }
        Some(spans)
    }

    fn beginning_on(&self, date: Date, place: &Place) -> Option<Range<Timestamp>> {
        let start = self.start.on(date, place, Use::Start)?;
        let end_on = |date: Date| self.end.on(date, place, Use::End);
        let end = match &self.last_day {
            LastDay::Same => end_on(date)?,
            LastDay::Next => end_on(date.tomorrow().ok()?)?,
            LastDay::Named(days) => {
                days.from(date).take(MOST_DAYS_TRIED).filter_map(end_on).find(|end| *end > start)?
            }
        };
        (start < end).then_some(start..end)
    }

    /// The stretch that `time` is in, or else the next. None of a single day begins on one that is `barred`.
    fn at_or_after(&self, time: Timestamp, place: &Place, barred: &[Days]) -> Option<Range<Timestamp>> {
        let (today, limit) = (place.zone.to_datetime(time).date(), time.saturating_add(FORESIGHT).ok()?);
        // With a late end and an offset from the sun, the day before yesterday's may not be over.
        let recent = days_before(today, 2);
        let (earliest, barred) = match self.last_day {
            LastDay::Named(_) => (self.days.up_to(recent).next().unwrap_or(recent), &[][..]),
            LastDay::Same | LastDay::Next => (recent, barred),
        };
        let last = self.days.bounds().map_or(place.zone.to_datetime(limit).date(), |bounds| *bounds.end());
        let dates = self.days.from(earliest).take_while(|date| *date <= last);
        let allowed = dates.filter(|date| !barred.iter().any(|days| days.has(*date))).take(MOST_DAYS_TRIED);
        allowed.filter_map(|date| self.beginning_on(date, place)).find(|stretch| stretch.end > time)
    }

    fn check_place(&self, place: &Place) -> Result<()> {
        self.start.check_place(place).and(self.end.check_place(place))
    }
}

/// When something does not take place.
#[derive(Clone, Default)]
pub struct Exceptions {
    /// Nothing begins on these, and they are cut out of a span of several days.
    days: Vec<Days>,
    /// These are cut out of whatever they overlap.
    spans: Vec<Span>,
}

impl Exceptions {
    pub fn parse(texts: &[String], place: &Place) -> Result<Self> {
        const EXAMPLES: &str =
            "write \"12-25\", \"2027-05-17\", \"2027-07-01 to 2027-07-14\", \"easter+1\" or \"12-24 14:00 to 24:00\"";
        let mut all = Self::default();
        for text in texts {
            Words::read_all(text, "a day to leave out", EXAMPLES, |words| {
                match Days::read(words)? {
                    days if words.is_at_end() && !days.is_unnamed() => all.days.push(days),
                    days => all.spans.extend(Span::read_times(words, days)?),
                }
                Some(())
            })?;
        }
        all.spans.iter().try_for_each(|span| span.check_place(place))?;
        Ok(all)
    }

    pub(super) fn bars(&self, date: Date) -> bool {
        self.days.iter().any(|days| days.has(date))
    }

    /// If `time` is left out, when that exception ends. `date` is the day that it belongs to, which for 24:00 is over.
    pub(super) fn exclude_until(&self, date: Date, time: Timestamp, place: &Place) -> Option<Timestamp> {
        if self.bars(date) {
            return TimeOfDay::Clock(WHOLE_DAY).on(date, place, Use::End);
        }
        let mut cuts = self.spans.iter().filter_map(|span| span.at_or_after(time, place, &[]));
        Some(cuts.find(|cut| cut.contains(&time))?.end)
    }
}

pub struct Hours {
    spans: Vec<(Span, Effect)>,
    holidays: Vec<Days>,
    place: Place,
}

/// How things stand from some instant on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    pub is_open: bool,
    /// `None` if no change is in sight.
    pub until: Option<Timestamp>,
}

/// What a span does to the hours.
#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Opens,
    /// It lasts for several days.
    OpensButForHolidays,
    Holiday,
    Closes,
}

/// The stretch that one span is in or comes to next, as time goes forward.
struct Cursor<'a> {
    span: &'a Span,
    effect: Effect,
    stretch: Option<Range<Timestamp>>,
}

impl Hours {
    pub fn parse(texts: &[String], except: Exceptions, place: Place) -> Result<Self> {
        const EXAMPLES: &str =
            "write \"10:00 to 17:00\", \"tue-sun 9:45am to 5pm\", \"first thu 17:00 to 21:00\" or \"sunset to 23:00\"";
        let read = |words: &mut Words| match Days::read(words)? {
            days if !words.is_at_end() => Span::read_times(words, days),
            _ if words.ends_in_two_numbers() => words.refuse(HOURS_OR_DATE),
            days => (!days.is_unnamed()).then(|| vec![Span::all_day(days)]),
        };
        let mut spans = Vec::new();
        for text in texts {
            let text = if text.trim() == "24/7" { "daily" } else { text };
            spans.extend(Words::read_all(text, "a span of time", EXAMPLES, read)?);
        }
        if spans.is_empty() {
            return Err(Kind::Invalid.error("there are no hours in the list").hint(EXAMPLES));
        }
        spans.iter().try_for_each(|span| span.check_place(&place))?;
        let effect = |span: Span| match span.last_day {
            LastDay::Named(_) => (span, Effect::OpensButForHolidays),
            LastDay::Same | LastDay::Next => (span, Effect::Opens),
        };
        let mut spans: Vec<(Span, Effect)> = spans.into_iter().map(effect).collect();
        spans.extend(except.days.iter().map(|days| (Span::all_day(days.clone()), Effect::Holiday)));
        spans.extend(except.spans.into_iter().map(|span| (span, Effect::Closes)));
        Ok(Self { spans, holidays: except.days, place })
    }

    fn cursor<'a>(&self, span: &'a Span, effect: Effect, time: Timestamp) -> Cursor<'a> {
        let barred = if effect == Effect::Opens { &self.holidays[..] } else { &[] };
        Cursor { span, effect, stretch: span.at_or_after(time, &self.place, barred) }
    }

    /// Spans that touch or overlap are one.
    pub fn period_at(&self, now: Timestamp) -> Period {
        let mut cursors: Vec<Cursor<'_>> =
            self.spans.iter().map(|(span, effect)| self.cursor(span, *effect, now)).collect();
        let is_open = is_open_at(&cursors, now);
        let mut time = now;
        // A dated span is found however far off it is, though holidays come between.
        let starts = cursors.iter().filter(|it| it.effect != Effect::Holiday && it.span.days.bounds().is_some());
        let ends = starts.filter_map(|cursor| Some(cursor.stretch.as_ref()?.end));
        let horizon = ends.fold(now.saturating_add(FORESIGHT).unwrap_or(now), Timestamp::max);
        while time < horizon {
            let stretches = cursors.iter().filter_map(|cursor| cursor.stretch.as_ref());
            let edges = stretches.map(|stretch| if stretch.start > time { stretch.start } else { stretch.end });
            let Some(edge) = edges.min() else { break };
            time = edge;
            for cursor in &mut cursors {
                if cursor.stretch.as_ref().is_some_and(|stretch| stretch.end <= time) {
                    *cursor = self.cursor(cursor.span, cursor.effect, time);
                }
            }
            if is_open_at(&cursors, time) != is_open {
                return Period { is_open, until: Some(time) };
            }
        }
        Period { is_open, until: None }
    }
}

fn is_open_at(cursors: &[Cursor<'_>], time: Timestamp) -> bool {
    let covers = |cursor: &Cursor<'_>| cursor.stretch.as_ref().is_some_and(|stretch| stretch.contains(&time));
    let has = |effect: Effect| cursors.iter().any(|cursor| cursor.effect == effect && covers(cursor));
    (has(Effect::Opens) || (has(Effect::OpensButForHolidays) && !has(Effect::Holiday))) && !has(Effect::Closes)
}
