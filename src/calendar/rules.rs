//! One way to name days: `mon-fri`, `first thu`, `12-25`, `2027-07-01 to 2027-07-14`, `jun-aug`, `easter+1`.

use jiff::civil::Date;

use super::words::{Words, digits, forms_to_use};

const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
const MONTHS: &str = "january february march april may june july august september october november december";
const ORDINALS: [&str; 5] = ["first", "second", "third", "fourth", "fifth"];
const ENDINGS: [&str; 4] = ["st", "nd", "rd", "th"];
/// It has every day that any year has.
pub const LEAP_YEAR: i16 = 2000;

#[derive(Clone, Copy, PartialEq)]
pub enum Nth {
    /// From 1.
    Counted(i8),
    Last,
}

/// A month, and a day in it.
type YearlyDay = (i8, i8);

#[derive(Clone)]
pub enum Rule {
    /// From one to the other, where Monday is 0. It may run through the end of the week.
    Weekdays(i8, i8),
    InMonth(Vec<Nth>, i8),
    /// It may run through the end of the year.
    Yearly(YearlyDay, YearlyDay),
    /// From 1. It may too.
    Months(i8, i8),
    Dated(Date, Date),
    /// In days after Easter Sunday.
    Easter(i64, i64),
}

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
    /// Whether it names one day of the year, or one month, and no range.
    pub fn is_single(&self) -> bool {
        match self {
            Self::Yearly(first, last) => first == last,
            Self::Months(first, last) => first == last,
            Self::Dated(first, last) => first == last,
            Self::Easter(first, last) => first == last,
            Self::Weekdays(..) | Self::InMonth(..) => false,
        }
    }

    pub fn is_by_week(&self) -> bool {
        matches!(self, Self::Weekdays(..) | Self::InMonth(..))
    }

    /// Whether a comma between the two goes on with one list, as in `sat, sun` or `jun, aug`.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_by_month = |rule: &Self| matches!(rule, Self::Months(..));
        self.is_by_week() == other.is_by_week() && is_by_month(self) == is_by_month(other)
    }

    pub fn fits(&self, date: Date) -> bool {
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
            Self::Months(first, last) => is_within(*first, *last, date.month()),
            Self::Dated(first, last) => (*first..=*last).contains(&date),
            Self::Easter(first, last) => easter_sunday(date.year())
                .is_some_and(|easter| (*first..=*last).contains(&i64::from(date.day_of_year() - easter.day_of_year()))),
        }
    }
}

pub fn rule(words: &mut Words) -> Option<Rule> {
    let readers: [fn(&mut Words) -> Option<Rule>; 6] = [named, in_month, weekdays, dates, months, easter];
    readers.into_iter().find_map(|read| words.attempt(read))
}

/// Whether the next words are like `10-17`, with no month after them to show that they are days.
pub fn may_be_hours(words: &Words) -> bool {
    words.after_two_numbers().is_some_and(|mut rest| month(&mut rest).is_none())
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
    range(words, month).map(|(first, last)| Rule::Months(first, last))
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
        if words.skip(&["good"]) {
            return words.expect(&["friday"]).map(|()| -2);
        }
        words.expect(&["easter"])?;
        if let Some(days) = words.take(|word| ["sunday", "monday"].into_iter().position(|day| day == word)) {
            return Some(days as i64);
        }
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
