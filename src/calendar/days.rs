//! Sets of days. Rules side by side mean the days that fit both, and a comma means either: `jun-aug sat,sun, 12-25`.

use std::ops::RangeInclusive;

use jiff::civil::Date;
use jiff::{Span, ToSpan};

use super::rules::{LEAP_YEAR, Rule, may_be_hours, rule};
use super::words::Words;

/// Dates fall on the same weekdays again after so many years, so what has not come by then never will.
const CYCLE_YEARS: i16 = 28;
pub const HOURS_OR_DATE: &str = "write hours as \"10:00 to 17:00\", and a whole day as \"17 oct\"";

/// The days that fit some rule of each list, as in `jun-aug sat,sun`.
#[derive(Clone)]
struct Term(Vec<Vec<Rule>>);

/// The days that fit some term. With none, that is every day.
#[derive(Clone, Default)]
pub struct Days(Vec<Term>);

fn span_of(mut bounds: impl Iterator<Item = Option<RangeInclusive<Date>>>) -> Option<RangeInclusive<Date>> {
    let first = bounds.next()??;
    bounds.try_fold(first, |all, next| next.map(|next| *all.start().min(next.start())..=*all.end().max(next.end())))
}

impl Term {
    /// It is empty if no days come next. `None` is a refusal.
    fn read(words: &mut Words) -> Option<Self> {
        let mut lists = Vec::new();
        while let Some(first) = rule(words) {
            let mut list = vec![first.clone()];
            let alike =
                |words: &mut Words| words.expect_and().and_then(|()| rule(words)).filter(|next| next.is_like(&first));
            while let Some(next) = words.attempt(alike) {
                list.push(next);
            }
            // As in "sat 10-17".
            if first.is_by_week() && may_be_hours(words) {
                return words.refuse(HOURS_OR_DATE);
            }
            lists.push(list);
        }
        Some(Self(lists))
    }

    fn has(&self, date: Date) -> bool {
        self.0.iter().all(|list| list.iter().any(|rule| rule.fits(date)))
    }

    fn bounds(&self) -> Option<RangeInclusive<Date>> {
        let of_rule = |rule: &Rule| if let Rule::Dated(first, last) = rule { Some(*first..=*last) } else { None };
        self.0.iter().find_map(|list| span_of(list.iter().map(of_rule)))
    }

    /// Its rules, if it is only one list.
    fn plain_rules(&self) -> &[Rule] {
        if let [only] = &self.0[..] { only } else { &[] }
    }

    /// Why it cannot be what its writer means.
    fn objection(&self) -> Option<&'static str> {
        let mut pairs = self.0.iter().flat_map(|list| list.windows(2));
        let earliest = self.bounds().map_or(Date::constant(LEAP_YEAR, 1, 1), |bounds| *bounds.start());
        if pairs.any(|pair| matches!(pair, [Rule::InMonth(..), Rule::Weekdays(..)])) {
            Some("write \"first sat, first sun\" for one of each, or \"sun, first sat\" for every Sunday")
        } else if let Some(objection) = self.objection_to_weekdays() {
            Some(objection)
        } else if Days(vec![self.clone()]).from(earliest).next().is_none() {
            Some("no day is all of these; for several days, put commas between them")
        } else {
            None
        }
    }

    /// A weekday beside other days leaves only those that are both, and not every writer means that.
    fn objection_to_weekdays(&self) -> Option<&'static str> {
        let [one, other] = &self.0[..] else { return None };
        match (&one[..], &other[..]) {
            ([easter @ Rule::Easter(..)], [Rule::Weekdays(..)]) if easter.is_single() => {
                Some("name its first and last day, as in \"good friday to easter monday\"")
            }
            // As in "Mon 4 Jan - 6 Jan".
            ([Rule::Weekdays(first, last)], [dates @ (Rule::Yearly(..) | Rule::Dated(..)), ..])
                if first == last && !dates.is_single() =>
            {
                Some("for all of those dates, leave the weekday out; for only that weekday, put it after them")
            }
            _ => None,
        }
    }
}

impl Days {
    fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.0.iter().flat_map(|term| &term.0).flatten()
    }

    /// Whether they name some part of the year.
    pub fn has_dates(&self) -> bool {
        self.rules().any(|rule| !rule.is_by_week())
    }

    pub fn is_unnamed(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, date: Date) -> bool {
        self.is_unnamed() || self.0.iter().any(|term| term.has(date))
    }

    /// The dates that they lie within, if they name their years.
    pub fn bounds(&self) -> Option<RangeInclusive<Date>> {
        span_of(self.0.iter().map(Term::bounds))
    }

    /// In order, beginning with `start` if that is one.
    pub fn from(&self, start: Date) -> impl Iterator<Item = Date> {
        let (first, last) = match self.bounds() {
            Some(bounds) => (start.max(*bounds.start()), *bounds.end()),
            None => (start, start.saturating_add(CYCLE_YEARS.years())),
        };
        let dates = std::iter::successors(Some(first), |date| date.tomorrow().ok());
        dates.take_while(move |date| *date <= last).filter(|date| self.has(*date))
    }

    /// Backwards from `last`, for as long as one may have begun something that is not over.
    pub fn up_to(&self, last: Date) -> impl Iterator<Item = Date> {
        let (first, last) = match self.bounds() {
            Some(bounds) => (*bounds.start(), last.min(*bounds.end())),
            None => (days_before(last, 366), last),
        };
        let dates = std::iter::successors(Some(last), |date| date.yesterday().ok());
        dates.take_while(move |date| *date >= first).filter(|date| self.has(*date))
    }

    /// Takes as many words as name days, which may be none.
    pub fn read(words: &mut Words) -> Option<Self> {
        let is_open_ended = words.attempt(|words| words.expect(&["from"]).and_then(|()| rule(&mut words.clone())));
        if is_open_ended.is_some_and(|first| first.is_single()) {
            return words.refuse("name the last day too, as in \"2027-06-01 to 2027-08-31\", or leave \"from\" out");
        }
        let mut terms = Vec::new();
        loop {
            let term = Term::read(words)?;
            if term.0.is_empty() {
                break;
            }
            if let Some(objection) = term.objection() {
                return words.refuse(objection);
            }
            terms.push(term);
            words.expect_and();
        }
        settle_commas(words, terms).map(Self)
    }
}

/// People also put a comma after the weekday of a date, and between a season and its days.
fn settle_commas(words: &mut Words, terms: Vec<Term>) -> Option<Vec<Term>> {
    let plain: Vec<&Rule> = terms.iter().flat_map(Term::plain_rules).collect();
    let is_weekly = |rule: &&Rule| matches!(rule, Rule::Weekdays(..));
    let is_by_date = |rule: &&Rule| matches!(rule, Rule::Yearly(..) | Rule::Months(..) | Rule::Dated(..));
    match plain[..] {
        [weekday @ Rule::Weekdays(one, other), Rule::Dated(date, last)]
            if one == other && date == last && terms.len() == 2 =>
        {
            if weekday.fits(*date) {
                Some(terms[1..].to_vec())
            } else {
                words.refuse(date.strftime("%F is a %A").to_string())
            }
        }
        _ if plain.iter().any(is_weekly) && plain.iter().any(is_by_date) => {
            words.refuse("for the days that are both, leave the comma out; for either, write two texts in an array")
        }
        _ => Some(terms),
    }
}

pub fn days_before(date: Date, count: i64) -> Date {
    date.saturating_sub(Span::new().days(count))
}
