//! Sets of days: `mon-fri`, `first thu`, `12-25`, `2027-07-01 to 2027-07-14`, `jun-aug sat,sun`.

use std::ops::RangeInclusive;

use jiff::civil::Date;
use jiff::{Span, ToSpan};

use super::words::{Words, digits, forms_to_use};

const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
const MONTHS: &str = "january february march april may june july august september october november december";
const ORDINALS: [&str; 5] = ["first", "second", "third", "fourth", "fifth"];
const ENDINGS: [&str; 4] = ["st", "nd", "rd", "th"];
/// Dates fall on the same weekdays again after so many years, so what has not come by then never will.
const CYCLE_YEARS: i16 = 28;
/// It has every day that any year has.
const LEAP_YEAR: i16 = 2000;

#[derive(Clone, Copy, PartialEq)]
enum Nth {
    /// From 1.
    Counted(i8),
    Last,
}

/// A month, and a day in it.
type YearlyDay = (i8, i8);

#[derive(Clone)]
enum Rule {
    /// From one to the other, where Monday is 0. It may run through the end of the week.
    Weekdays(i8, i8),
    InMonth(Vec<Nth>, i8),
    /// It may run through the end of the year.
    Yearly(YearlyDay, YearlyDay),
    Dated(Date, Date),
    /// In days after Easter Sunday.
    Easter(i64, i64),
}

/// The days that fit some rule of each list. With no lists, that is every day.
#[derive(Clone, Default)]
pub struct Days(Vec<Vec<Rule>>);

fn is_within<T: PartialOrd>(first: T, last: T, day: T) -> bool {
    if first <= last { first <= day && day <= last } else { first <= day || day <= last }
}

/// In the Western churches, by the anonymous Gregorian algorithm.
fn easter_sunday(year: i16) -> Option<Date> {
    let (golden, century, rest) = (year % 19, year / 100, year % 100);
    let moon = (19 * golden + century - century / 4 - (century - (century + 8) / 25 + 1) / 3 + 15) % 30;
    let to_sunday = (32 + 2 * (century % 4) + 2 * (rest / 4) - moon - rest % 4) % 7;
    let days = moon + to_sunday - 7 * ((golden + 11 * moon + 22 * to_sunday) / 451) + 114;
    Date::new(year, (days / 31) as i8, (days % 31 + 1) as i8).ok()
}

impl Rule {
    fn is_one_date(&self) -> bool {
        match self {
            Self::Yearly(first, last) => first == last,
            Self::Dated(first, last) => first == last,
            Self::Weekdays(..) | Self::InMonth(..) | Self::Easter(..) => false,
        }
    }

    fn fits(&self, date: Date) -> bool {
        let weekday = date.weekday().to_monday_zero_offset();
        match self {
            Self::Weekdays(first, last) => is_within(*first, *last, weekday),
            Self::InMonth(places, day) => {
                let is_last = date.day() + 7 > date.days_in_month();
                *day == weekday
                    && (places.contains(&Nth::Counted((date.day() + 6) / 7))
                        || (is_last && places.contains(&Nth::Last)))
            }
            Self::Yearly(first, last) => is_within(*first, *last, (date.month(), date.day())),
            Self::Dated(first, last) => (*first..=*last).contains(&date),
            Self::Easter(first, last) => easter_sunday(date.year())
                .is_some_and(|easter| (*first..=*last).contains(&i64::from(date.day_of_year() - easter.day_of_year()))),
        }
    }
}

impl Days {
    pub fn is_unnamed(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, date: Date) -> bool {
        self.0.iter().all(|list| list.iter().any(|rule| rule.fits(date)))
    }

    /// The dates that they lie within, if they name their years.
    pub fn bounds(&self) -> Option<RangeInclusive<Date>> {
        let of_list = |list: &Vec<Rule>| {
            list.iter().try_fold(Date::MAX..=Date::MIN, |all, rule| match rule {
                Rule::Dated(first, last) => Some(*all.start().min(first)..=*all.end().max(last)),
                _ => None,
            })
        };
        self.0.iter().find_map(of_list)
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

    /// Whether they end in one day such as `10-17`, which could as well be meant as hours.
    pub fn end_in_yearly_day(&self) -> bool {
        matches!(self.0.last().and_then(|list| list.last()), Some(Rule::Yearly(first, last)) if first == last)
    }

    /// Takes as many words as name days, which may be none.
    pub fn read(words: &mut Words) -> Option<Self> {
        let mut lists = Vec::new();
        let is_open_ended = words.attempt(|words| words.expect(&["from"]).and_then(|()| rule(&mut words.clone())));
        if is_open_ended.is_some_and(|first| first.is_one_date()) {
            return words.refuse("name the last day too, as in \"2027-06-01 to 2027-08-31\", or leave \"from\" out");
        }
        while let Some(first) = rule(words) {
            let mut list = vec![first];
            while let Some(next) = words.attempt(|words| words.expect_and().and_then(|()| rule(words))) {
                list.push(next);
            }
            lists.extend(settle_commas(words, list)?);
            words.skip(&[","]);
        }
        let days = Self(lists);
        let earliest = days.bounds().map_or(Date::constant(LEAP_YEAR, 1, 1), |bounds| *bounds.start());
        if days.from(earliest).next().is_none() {
            return words.refuse("no day is all of these; for several days, put commas between them");
        }
        Some(days)
    }
}

/// A comma means "or", but people also put one after the weekday of a date, and between a season and its days.
fn settle_commas(words: &mut Words, list: Vec<Rule>) -> Option<Vec<Vec<Rule>>> {
    let is_weekly = |rule: &Rule| matches!(rule, Rule::Weekdays(..));
    let is_by_date = |rule: &Rule| matches!(rule, Rule::Yearly(..) | Rule::Dated(..));
    match &list[..] {
        [weekday @ Rule::Weekdays(one, other), date @ Rule::Dated(first, last)] if one == other && first == last => {
            if !weekday.fits(*first) {
                return words.refuse(first.strftime("%F is a %A").to_string());
            }
            Some(vec![vec![date.clone()]])
        }
        _ if list.iter().any(is_weekly) && list.iter().any(is_by_date) => {
            words.refuse("for the days that are both, leave the comma out; for either, write two texts in an array")
        }
        _ if list.windows(2).any(|pair| matches!(pair, [Rule::InMonth(..), Rule::Weekdays(..)])) => {
            words.refuse("write \"first sat, first sun\" for one of each, or \"sun, first sat\" for every Sunday")
        }
        _ => Some(vec![list]),
    }
}

pub fn days_before(date: Date, count: i64) -> Date {
    date.saturating_sub(Span::new().days(count))
}

fn rule(words: &mut Words) -> Option<Rule> {
    let readers: [fn(&mut Words) -> Option<Rule>; 6] = [named, in_month, weekdays, dates, months, easter];
    readers.into_iter().find_map(|read| words.attempt(read))
}

/// One, or two with "to" or a dash between them.
fn range<T: Copy>(words: &mut Words, read: fn(&mut Words) -> Option<T>) -> Option<(T, T)> {
    let first = read(words)?;
    Some((first, words.attempt(|words| words.expect_to().and_then(|()| read(words))).unwrap_or(first)))
}

/// Its place among `names`, of which three letters are enough.
fn one_of(words: &mut Words, names: &str) -> Option<i8> {
    let fits =
        |word: &str, name: &str| word.len() >= 3 && (name.starts_with(word) || word.strip_suffix('s') == Some(name));
    words.take(|word| Some(names.split(' ').position(|name| fits(word, name))? as i8))
}

fn weekday(words: &mut Words) -> Option<i8> {
    one_of(words, WEEKDAYS)
}

/// From 1.
fn month(words: &mut Words) -> Option<i8> {
    Some(one_of(words, MONTHS)? + 1)
}

fn named(words: &mut Words) -> Option<Rule> {
    words.take(|word| match word {
        "day" | "daily" => Some(Rule::Weekdays(0, 6)),
        "weekday" | "weekdays" => Some(Rule::Weekdays(0, 4)),
        "weekend" | "weekends" => Some(Rule::Weekdays(5, 6)),
        _ => None,
    })
}

fn weekdays(words: &mut Words) -> Option<Rule> {
    range(words, weekday).map(|(first, last)| Rule::Weekdays(first, last))
}

fn months(words: &mut Words) -> Option<Rule> {
    range(words, month).map(|(first, last)| Rule::Yearly((first, 1), (last, 31)))
}

fn nth(words: &mut Words) -> Option<Nth> {
    if words.skip(&["last"]) {
        return Some(Nth::Last);
    } else if let Some(index) = words.take(|word| ORDINALS.iter().position(|ordinal| *ordinal == word)) {
        return Some(Nth::Counted(index as i8 + 1));
    }
    let number = words.take(digits)?;
    words.expect(&ENDINGS).map(|()| Nth::Counted(number))
}

fn in_month(words: &mut Words) -> Option<Rule> {
    let mut places = vec![nth(words)?];
    while words.expect_and().is_some() {
        places.push(nth(words)?);
    }
    let day = weekday(words)?;
    words.skip(&["each"]);
    words.skip(&["month"]);
    Some(Rule::InMonth(places, day))
}

fn easter(words: &mut Words) -> Option<Rule> {
    let day = |words: &mut Words| {
        words.expect(&["easter"])?;
        Some(words.attempt(|words| Some(words.sign()? * i64::from(words.take(digits::<u8>)?))).unwrap_or(0))
    };
    range(words, day).map(|(first, last)| Rule::Easter(first, last))
}

#[derive(Clone, Copy)]
struct WrittenDate {
    year: Option<i16>,
    month: i8,
    day: i8,
}

fn dates(words: &mut Words) -> Option<Rule> {
    let (first, last) = match words.attempt(days_of_one_month) {
        Some(both) => both,
        None => range(words, |words| words.attempt(date_in_numbers).or_else(|| date_in_words(words)))?,
    };
    let real = |date: WrittenDate| Date::new(date.year.unwrap_or(LEAP_YEAR), date.month, date.day).ok();
    match (real(first).zip(real(last)), first.year, last.year) {
        (None, ..) => words.refuse("there is no such date"),
        (Some(_), None, None) => Some(Rule::Yearly((first.month, first.day), (last.month, last.day))),
        (Some((first, last)), Some(_), Some(_)) if first <= last => Some(Rule::Dated(first, last)),
        (Some(_), Some(_), Some(_)) => words.refuse("it ends before it begins; put the earlier date first"),
        (Some(_), ..) => words.refuse("give both dates their year, or neither"),
    }
}

fn year(words: &mut Words) -> Option<i16> {
    words.take(|word| if word.len() == 4 { digits(word) } else { None })
}

/// A number that is no hour.
fn day_of_month(words: &mut Words) -> Option<i8> {
    let day = words.take(digits)?;
    words.skip(&ENDINGS);
    (!words.is_next(&["am", "pm"])).then_some(day)
}

/// `2027-12-25`, `20271225` or `12-25`.
fn date_in_numbers(words: &mut Words) -> Option<WrittenDate> {
    if let Some(date) = words.take(|word| word.parse::<Date>().ok()) {
        return Some(WrittenDate { year: Some(date.year()), month: date.month(), day: date.day() });
    } else if let Some(year) = year(words) {
        let mut part = || words.expect(&["-"]).and_then(|()| words.take(digits));
        return Some(WrittenDate { year: Some(year), month: part()?, day: part()? });
    }
    let two_digits = |word: &str| if word.len() == 2 { digits::<i8>(word) } else { None };
    let (month, (), day) = (words.take(two_digits)?, words.expect(&["-"])?, words.take(two_digits)?);
    match forms_to_use(&month.to_string(), &day.to_string(), "") {
        Some(form) if month > 12 => words.refuse(format!("the month comes first: {form}")),
        _ => Some(WrittenDate { year: None, month, day }),
    }
}

/// `25 dec` or `dec 25th`, with or without a year.
fn date_in_words(words: &mut Words) -> Option<WrittenDate> {
    let (month, day) = match month(words) {
        Some(month) => (month, day_of_month(words)?),
        None => day_of_month(words).and_then(|day| Some((month(words)?, day)))?,
    };
    let year = words.attempt(|words| {
        words.skip(&[","]);
        // A dash and a number would make it the start of another date.
        year(words).filter(|_| date_goes_no_further(words))
    });
    Some(WrittenDate { year, month, day })
}

fn date_goes_no_further(words: &Words) -> bool {
    let mut ahead = words.clone();
    !(ahead.skip(&["-"]) && ahead.take(digits::<i8>).is_some() && ahead.skip(&["-"]))
}

/// `24-26 dec` or `dec 24-26`.
fn days_of_one_month(words: &mut Words) -> Option<(WrittenDate, WrittenDate)> {
    let before = month(words);
    let (first, (), last) = (day_of_month(words)?, words.expect_to()?, day_of_month(words)?);
    let month = match (before, month(words)) {
        (Some(month), None) | (None, Some(month)) if first <= last => month,
        _ => return None,
    };
    let year = year(words);
    Some((WrittenDate { year, month, day: first }, WrittenDate { year, month, day: last }))
}
