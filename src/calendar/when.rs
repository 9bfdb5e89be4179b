//! The times that `at` takes.

use croner::Cron;
use jiff::civil::{Date, DateTime};
use jiff::{Timestamp, ToSpan};

use super::days::{Days, days_before};
use super::hours::MOST_DAYS_TRIED;
use super::time_of_day::{Midnight, TimeOfDay, Use};
use super::words::{Words, plain};
use super::{Exceptions, Place};
use crate::error::Result;

const EXAMPLES: &str = "write \"08:30\", \"mon-fri 8:30pm\", \"first thu 21:00\", \"sunset-30m\", \"2027-01-15 19:30\" \
                        or five cron fields";

pub struct When {
    text: String,
    rule: Rule,
    except: Exceptions,
    place: Place,
}

enum Rule {
    Daily(Days, TimeOfDay),
    Cron(Box<Cron>),
}

fn cron_fields(text: &str) -> Vec<String> {
    plain(text).replace(", ", ",").split_whitespace().map(str::to_owned).collect()
}

fn read_cron(text: &str) -> Option<Rule> {
    let fields = <[String; 5]>::try_from(cron_fields(text)).ok()?;
    let cron: Cron = fields.join(" ").parse().ok()?;
    // A line can be well formed and still name a day that never comes.
    cron.find_next_occurrence(&DateTime::constant(2000, 1, 1, 0, 0, 0, 0), false).ok()?;
    Some(Rule::Cron(Box::new(cron)))
}

fn read_daily(words: &mut Words) -> Option<Rule> {
    let days = Days::read(words)?;
    let time = TimeOfDay::read(words, if days.is_unnamed() { Midnight::Start } else { Midnight::Unclear })?;
    Some(Rule::Daily(days, time))
}

impl When {
    pub fn parse(text: &str, except: Exceptions, place: Place) -> Result<Self> {
        let rule = match read_cron(text) {
            Some(cron) => cron,
            None => Words::read_all(text, "a time", EXAMPLES, read_daily)?,
        };
        if let Rule::Daily(_, time) = &rule {
            time.check_place(&place)?;
        }
        Ok(Self { text: text.to_owned(), rule, except, place })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it is a cron line that restricts both, and so fires when either fits.
    pub fn names_day_and_weekday(&self) -> bool {
        let is_restricted = |field: &str| !matches!(field, "*" | "?");
        match (&self.rule, &cron_fields(&self.text)[..]) {
            // A plus before the weekday asks for both.
            (Rule::Cron(_), [_, _, day, _, weekday]) => {
                is_restricted(day) && is_restricted(weekday) && !weekday.starts_with('+')
            }
            _ => false,
        }
    }

    /// The first instant after `after`.
    pub fn next(&self, after: Timestamp) -> Option<Timestamp> {
        match &self.rule {
            Rule::Daily(days, time) => self.next_daily(days, *time, after),
            Rule::Cron(cron) => self.next_cron(cron, after),
        }
    }

    fn next_daily(&self, days: &Days, time: TimeOfDay, after: Timestamp) -> Option<Timestamp> {
        let due_on = |date: Date| {
            let due = time.on(date, &self.place, Use::Instant)?;
            (due > after && self.except.exclude_until(date, due, &self.place).is_none()).then_some(due)
        };
        // 24:00, or some hours after sunset, belongs to a day that is over.
        let dates = days.from(days_before(self.place.zone.to_datetime(after).date(), 2));
        dates.filter(|date| !self.except.bars(*date)).take(MOST_DAYS_TRIED).find_map(due_on)
    }

    fn next_cron(&self, cron: &Cron, after: Timestamp) -> Option<Timestamp> {
        let place = &self.place;
        let mut time = place.zone.to_datetime(after).with().subsec_nanosecond(0).build().ok()?;
        let mut days_left_out = 0;
        while days_left_out < MOST_DAYS_TRIED {
            let day = time.date();
            time = cron.find_next_occurrence(&time, false).ok()?;
            let due = place.instant(time)?;
            match self.except.exclude_until(time.date(), due, place) {
                None if due > after => return Some(due),
                None => {}
                Some(end) => time = time.max(place.zone.to_datetime(end).saturating_sub(1.second())),
            }
            days_left_out += usize::from(time.date() != day);
        }
        None
    }
}
