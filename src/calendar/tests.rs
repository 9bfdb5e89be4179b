use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use proptest::prelude::*;

use super::*;

const OSLO: (f64, f64) = (59.91, 10.75);
const TRONDHEIM: (f64, f64) = (63.43, 10.39);
const TROMSO: (f64, f64) = (69.65, 18.96);

fn norway((latitude, longitude): (f64, f64)) -> Place {
    Place { zone: TimeZone::get("Europe/Oslo").unwrap(), location: Location::new(latitude, longitude).ok() }
}

fn list(texts: &str) -> Vec<String> {
    texts.split(';').filter(|text| !text.is_empty()).map(str::to_owned).collect()
}

fn instant(place: &Place, time: &str) -> Timestamp {
    place.zone.to_timestamp(time.parse::<DateTime>().unwrap()).unwrap()
}

fn written(place: &Place, time: Timestamp, format: &str) -> String {
    time.to_zoned_datetime(place.zone.clone()).strftime(format).to_string()
}

/// The next three times.
fn times_in(place: &Place, when: &str, except: &str, from: &str, format: &str) -> String {
    let except = Exceptions::parse(&list(except), place).unwrap();
    let when = When::parse(when, except, place.clone()).unwrap();
    let times = std::iter::successors(when.next(instant(place, from)), |last| when.next(*last));
    times.take(3).map(|time| written(place, time, format)).collect::<Vec<_>>().join(", ")
}

fn times(when: &str, from: &str) -> String {
    times_in(&norway(OSLO), when, "", from, "%m-%d %R")
}

/// The state, and the next four changes.
fn changes_in(place: &Place, hours: &str, except: &str, from: &str) -> String {
    let except = Exceptions::parse(&list(except), place).unwrap();
    let hours = Hours::parse(&list(hours), except, place.clone()).unwrap();
    let first = hours.period_at(instant(place, from));
    let periods = std::iter::successors(Some(first), |last| Some(hours.period_at(last.until?)));
    let ends: Vec<String> =
        periods.take(4).filter_map(|period| Some(written(place, period.until?, "%m-%d %R"))).collect();
    format!("{}: {}", if first.is_open { "open" } else { "shut" }, ends.join(", "))
}

fn changes(hours: &str, except: &str, from: &str) -> String {
    changes_in(&norway(OSLO), hours, except, from)
}

#[test]
fn each_form_of_at_gives_its_times() {
    // The 5th is a Tuesday.
    for (forms, expected) in [
        (
            "Fri-Sat, mon 8:30;fri–sat and Mondays at 8.30 a.m.;mon,fri to sat, 08:30",
            "01-08 08:30, 01-09 08:30, 01-11 08:30",
        ),
        (
            "2027-01-15 19:30;20270115 19:30;15 Jan 2027 7:30pm;Fri January 15th, 2027 19:30;Friday, 15 Jan 2027, 19:30",
            "01-15 19:30",
        ),
        ("*/30 9 * * sun", "01-10 09:00, 01-10 09:30, 01-17 09:00"),
        ("0 9 * * mon—tue;mon\u{a0}−\u{a0}tue 9am", "01-05 09:00, 01-11 09:00, 01-12 09:00"),
        ("first thu 21:00;1st Thursday of the month 9 PM", "01-07 21:00, 02-04 21:00, 03-04 21:00"),
        ("last sun 10:00", "01-31 10:00, 02-28 10:00, 03-28 10:00"),
        ("second and fourth wed noon", "01-13 12:00, 01-27 12:00, 02-10 12:00"),
        ("last mon in may 12pm", "05-31 12:00, 05-29 12:00, 05-28 12:00"),
        ("tue 24:00;wed 12am;wed 00:00", "01-06 00:00, 01-13 00:00, 01-20 00:00"),
        ("24:00;midnight;every day 0:00", "01-06 00:00, 01-07 00:00, 01-08 00:00"),
        ("jun-aug weekends 10:00", "06-05 10:00, 06-06 10:00, 06-12 10:00"),
        ("12-24 to 12-26 10:00;24-26 dec 10am;dec 24 - 26 10am", "12-24 10:00, 12-25 10:00, 12-26 10:00"),
        ("easter 10:00", "03-28 10:00, 04-16 10:00, 04-01 10:00"),
        ("1 jan, last mon in may 10:00;last mon in may, 01-01 10:00", "05-31 10:00, 01-01 10:00, 05-29 10:00"),
        ("first mon in may, last mon in aug 10:00", "05-03 10:00, 08-30 10:00, 05-01 10:00"),
        ("jan last sat, feb-mar first sun, first mon 10:00", "01-30 10:00, 02-01 10:00, 02-07 10:00"),
        ("easter-2, easter+1 10:00;Good Friday and Easter Monday 10am", "03-26 10:00, 03-29 10:00, 04-14 10:00"),
    ] {
        for form in list(forms) {
            assert_eq!(times(&form, "2027-01-05"), expected, "{form}");
        }
    }
    assert_eq!(times_in(&norway(OSLO), "02-29 10:00", "", "2027-01-05", "%F"), "2028-02-29, 2032-02-29, 2036-02-29");
}

#[test]
fn a_time_that_daylight_saving_skips_or_repeats_comes_once() {
    for when in ["02:30", "30 2 * * *"] {
        let upcoming = |from| times_in(&norway(OSLO), when, "", from, "%d %R%:z");
        assert_eq!(upcoming("2027-03-27"), "27 02:30+01:00, 28 03:00+02:00, 29 02:30+02:00");
        assert_eq!(upcoming("2027-10-30"), "30 02:30+02:00, 31 02:30+02:00, 01 02:30+01:00");
    }
}

#[test]
fn at_leaves_its_exceptions_out() {
    let upcoming = |when, except| times_in(&norway(OSLO), when, except, "2027-12-23", "%m-%d %R");
    for when in ["15:00", "0 15 * * *"] {
        assert_eq!(upcoming(when, "12-25 to 01-01;12-24 14:00 to 24:00"), "12-23 15:00, 01-02 15:00, 01-03 15:00");
    }
    assert_eq!(upcoming("24:00", "12-24"), "12-24 00:00, 12-26 00:00, 12-27 00:00");
    assert_eq!(upcoming("mon 10:00", "mon"), "");
}

/// The expected times are those of the Python package `astral`, which has an algorithm of its own.
#[test]
fn the_sun_rises_and_sets_within_a_minute_of_an_independent_almanac() {
    for (zone, (latitude, longitude), rise, set) in [
        ("Europe/Oslo", (59.91, 10.75), "2027-06-21 03:54:20", "2027-06-21 22:43:11"),
        ("Europe/Oslo", (59.91, 10.75), "2027-10-31 07:35:46", "2027-10-31 16:24:24"),
        ("Australia/Sydney", (-33.87, 151.21), "2027-01-15 05:59:29", "2027-01-15 20:08:49"),
        ("America/Los_Angeles", (34.05, -118.24), "2027-03-14 07:05:02", "2027-03-14 18:59:40"),
        ("Pacific/Kiritimati", (1.87, -157.43), "2027-09-01 06:25:45", "2027-09-01 18:34:12"),
    ] {
        let place = Place { zone: TimeZone::get(zone).unwrap(), location: Location::new(latitude, longitude).ok() };
        for (word, expected) in [("sunrise", rise), ("sunset", set)] {
            let when = When::parse(word, Exceptions::default(), place.clone()).unwrap();
            let found = when.next(instant(&place, &rise[..10])).unwrap();
            assert!(found.duration_since(instant(&place, expected)).as_secs().abs() <= 60, "{zone} {word}: {found}");
        }
    }
}

#[test]
fn a_time_can_be_moved_from_the_sun() {
    let first =
        |when| When::parse(when, Exceptions::default(), norway(OSLO)).unwrap().next(Timestamp::UNIX_EPOCH).unwrap();
    for (when, minutes) in [("sunset-30m", -30), ("sunset + 1h 30min", 90), ("2 hours before sunset", -120)] {
        assert_eq!(first(when).duration_since(first("sunset")).as_secs(), minutes * 60, "{when}");
    }
}

#[test]
fn no_sunset_comes_in_the_polar_day_or_night() {
    let days = |from| times_in(&norway(TROMSO), "sunset", "", from, "%m");
    assert_eq!((days("2027-05-25").as_str(), days("2027-12-01").as_str()), ("07, 07, 07", "01, 01, 01"));
}

#[test]
fn hours_by_the_sun_last_through_the_polar_day_and_night() {
    let until = |hours, from| changes_in(&norway(TROMSO), hours, "", from)[..10].to_owned();
    for hours in ["sunset to sunrise", "sunset+30m to sunrise-30m"] {
        assert_eq!([until(hours, "2027-12-01 12:00"), until(hours, "2027-06-01")], ["open: 01-1", "shut: 07-2"]);
    }
    assert_eq!(until("sunrise to sunset", "2027-06-01"), "open: 07-2");
    assert_eq!(until("sunrise to sunset", "2027-12-01 12:00"), "shut: 01-1");
    assert_eq!(until("sunset to 01:00", "2027-06-01"), "shut: 07-2");
    assert!(changes_in(&norway(TROMSO), "sunset to 23:00", "", "2027-12-10 15:00").starts_with("open: 12-10 23:00"));
}

#[test]
fn hours_that_the_sun_has_used_up_are_left_out() {
    assert!(changes_in(&norway(TRONDHEIM), "sunset to 23:00", "", "2027-06-15").starts_with("shut: 07-1"));
    assert!(changes("sunrise to 08:00", "", "2027-12-01 12:00").starts_with("shut: 02-1"));
    assert!(changes("sunset-23:00", "", "2027-12-01 16:00").starts_with("open: 12-01 23:00"));
}

#[test]
fn spans_that_touch_are_one_and_may_cross_midnight() {
    // The 6th is a Wednesday.
    for (forms, expected) in [
        ("tue-sun 09:45 to 17:00;thu 17:00 to 21:00", "open: 01-06 17:00, 01-07 09:45, 01-07 21:00, 01-08 09:45"),
        ("fri 8pm–2am", "shut: 01-08 20:00, 01-09 02:00, 01-15 20:00, 01-16 02:00"),
        ("fri 20:00 until midnight;sat 00:00-02:00", "shut: 01-08 20:00, 01-09 02:00, 01-15 20:00, 01-16 02:00"),
        ("from fri 18:00 to mon 08:00", "shut: 01-08 18:00, 01-11 08:00, 01-15 18:00, 01-18 08:00"),
        ("10:00-12:00, 13:00-17:00", "shut: 01-06 13:00, 01-06 17:00, 01-07 10:00, 01-07 12:00"),
        ("thu from 9:45-5pm", "shut: 01-07 09:45, 01-07 17:00, 01-14 09:45, 01-14 17:00"),
        ("fri 20:00 to 2:00;fri 8pm-2:00", "shut: 01-08 20:00, 01-09 02:00, 01-15 20:00, 01-16 02:00"),
        ("fri 17:00 to 10:00", "shut: 01-08 17:00, 01-09 10:00, 01-15 17:00, 01-16 10:00"),
        ("fri 11am to 10am;fri 11am-10:00am", "shut: 01-08 11:00, 01-09 10:00, 01-15 11:00, 01-16 10:00"),
        ("sat-sun 1-10 jan 10:00-17:00", "shut: 01-09 10:00, 01-09 17:00, 01-10 10:00, 01-10 17:00"),
        ("01-04 to 01-17 sat", "shut: 01-09 00:00, 01-10 00:00, 01-16 00:00, 01-17 00:00"),
        ("sat-sun", "shut: 01-09 00:00, 01-11 00:00, 01-16 00:00, 01-18 00:00"),
        ("2026-11-01 18:00 to 2027-02-01 09:00", "open: 02-01 09:00"),
        ("2031-03-01 to 2031-03-02", "shut: 03-01 00:00, 03-03 00:00"),
        ("00:00 to 24:00;24/7", "open: "),
        ("25 dec;12-25;dec 25-25", "shut: 12-25 00:00, 12-26 00:00, 12-25 00:00, 12-26 00:00"),
        ("thu 10:00-17:00, sat 11:00-16:00", "shut: 01-07 10:00, 01-07 17:00, 01-09 11:00, 01-09 16:00"),
    ] {
        assert_eq!(changes(forms, "", "2027-01-06 12:00"), expected, "{forms}");
    }
}

#[test]
fn an_exception_takes_out_the_spans_that_begin_on_its_day_or_cuts_out_its_hours() {
    assert_eq!(
        changes("20:00 to 02:00", "12-25", "2027-12-24 21:00"),
        "open: 12-25 02:00, 12-26 20:00, 12-27 02:00, 12-27 20:00"
    );
    assert_eq!(
        changes("10:00 to 17:00", "12-24 14:00 to 24:00;2027-12-25–2028-01-01", "2027-12-24"),
        "shut: 12-24 10:00, 12-24 14:00, 01-02 10:00, 01-02 17:00"
    );
}

#[test]
fn a_holiday_is_cut_out_of_a_span_of_several_days() {
    let week = |except| changes("mon 09:00 to fri 17:00", except, "2027-01-04");
    assert_eq!(week("01-06"), "shut: 01-04 09:00, 01-06 00:00, 01-07 00:00, 01-08 17:00");
    assert_eq!(week("01-04"), "shut: 01-05 00:00, 01-08 17:00, 01-11 09:00, 01-15 17:00");
    assert_eq!(changes("2031-03-01 to 2031-03-02", "12-25", "2027-01-04"), "shut: 03-01 00:00, 03-03 00:00");
}

#[test]
fn a_time_that_is_always_left_out_is_given_up() {
    for (when, except) in [("sunset", "sunrise to sunset+1h"), ("* * * * *", "00:00 to 24:00")] {
        assert_eq!(times_in(&norway(OSLO), when, except, "2027-01-04", "%F"), "");
    }
}

#[test]
fn hours_open_and_close_once_in_the_nights_when_the_clocks_change() {
    assert_eq!(changes("01:00 to 02:30", "", "2027-03-28"), "shut: 03-28 01:00, 03-28 03:00, 03-29 01:00, 03-29 02:30");
    assert_eq!(changes("02:10 to 02:30", "", "2027-03-28"), "shut: 03-29 02:10, 03-29 02:30, 03-30 02:10, 03-30 02:30");
    assert_eq!(changes("02:10 to 02:30", "", "2027-10-31"), "shut: 10-31 02:10, 10-31 02:30, 11-01 02:10, 11-01 02:30");
}

#[test]
fn what_is_unclear_or_impossible_is_refused_with_the_form_to_use() {
    let both = "write \"2027-04-03\" for 3 April, or \"2027-03-04\" for 4 March";
    for (text, hint) in [
        ("03/04/2027 10:00", both),
        ("3.4.27 10:00", both),
        ("03-04-2027 10:00", both),
        ("25/12 10:00", "write \"12-25\" for 25 December"),
        ("25-12 10:00", "the month comes first: write \"12-25\" for 25 December"),
        ("8.30", "write a time as 8:30"),
        ("fri midnight", "write 00:00 for the start of that day"),
        ("13pm", "from 1 to 12"),
        ("24:01", "from 00:00 to 24:00"),
        ("2027-02-30 10:00", "there is no such date"),
        ("sat sun 10:00", "put commas between them"),
        ("2027-07-14 to 2027-07-01 10:00", "it ends before it begins"),
        ("Mon, 15 Jan 2027 19:30", "2027-01-15 is a Friday"),
        ("jun-aug, sat 10:00", "leave the comma out"),
        ("first sat and sun 10:00", "first sat, first sun"),
        ("from 2027-06-01 10:00", "name the last day too"),
        ("sunset+13h", "at most 12h"),
    ] {
        let error = When::parse(text, Exceptions::default(), norway(OSLO)).err().unwrap();
        assert!(error.to_string().contains(hint), "{text}: {error}");
    }
    for text in ["", "9", "8:5", "mon", "mon-fry 08:30", "0 0 31 2 *", "61 * * * *", "sunset-30", "6th mon 9am"] {
        assert!(When::parse(text, Exceptions::default(), norway(OSLO)).is_err(), "{text}");
    }
    for text in [
        "",
        "10:00",
        "10-17",
        "tue-sun 10-17",
        "9 to 5",
        "10:00 to 10:00",
        "10:00 to 17:00 sat",
        "6:30-9:30pm",
        "1:00-5pm",
        "9:00-5:30",
        "10:00 to 2:00",
        "sunset to 11:00",
        "sunset to 12:00",
        "sunrise to 5:30",
        "10:00 to sunrise",
        "6pm-9:30",
        "8pm-12:00",
        "11am-10:30",
        "11:00-10:00",
        "noon to 10:00",
        "10:00-2am",
        "sat 10-17, sun 12:00-16:00",
        "jun-aug sat 10-12 10:00-17:00",
        "from june 10:00-17:00",
        "from easter 10:00-17:00",
        "jun-aug mon-fri 10:00-17:00, sat 11:00-16:00",
    ] {
        assert!(Hours::parse(&list(text), Exceptions::default(), norway(OSLO)).is_err(), "{text}");
    }
    for text in ["mon-fri 12-13", "easter weekend", "Mon 4 Jan - 6 Jan", "Mon 4 Jan - 6 Jan, 9 jan"] {
        assert!(Exceptions::parse(&list(text), &norway(OSLO)).is_err(), "{text}");
    }
    assert!(Exceptions::parse(&list("03/04/2027"), &norway(OSLO)).err().unwrap().to_string().ends_with(both));
    let nowhere = Place { zone: TimeZone::UTC, location: None };
    assert!(When::parse("sunset", Exceptions::default(), nowhere).err().unwrap().to_string().contains("location = ["));
}

proptest! {
    #![proptest_config(crate::tests::seeded(300))]

    #[test]
    fn no_text_causes_a_panic(
        text in "((mon|sun|dec|last|first|easter|sunset|to|pm|h|[0-9]{1,4}|99999999999999999999|[-+,:./é–]) ?){0,8}"
    ) {
        if let Ok(when) = When::parse(&text, Exceptions::default(), norway(OSLO)) {
            prop_assert!(when.next(Timestamp::UNIX_EPOCH).is_none_or(|next| next > Timestamp::UNIX_EPOCH));
        }
        if let Ok(hours) = Hours::parse(&[text], Exceptions::default(), norway(OSLO)) {
            prop_assert!(hours.period_at(Timestamp::UNIX_EPOCH).until.is_none_or(|end| end > Timestamp::UNIX_EPOCH));
        }
    }

    #[test]
    fn hours_agree_with_counting_the_hours_of_a_week(
        spans in prop::collection::vec((0..7_i64, 0..24_i64, 1..24_i64), 1..5),
        hour in 0..168_i64,
    ) {
        let days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
        let text = |(day, start, length): &(i64, i64, i64)| {
            let clock = |hour: i64| jiff::civil::time(hour as i8 % 24, 0, 0, 0);
            // "11:00 to 10:00" is refused.
            let format = if *start > 12 || start + length < 24 { "%R" } else { "%-I%P" };
            let [start, end] = [*start, start + length].map(|hour| clock(hour).strftime(format).to_string());
            format!("{} {start} to {end}", days[*day as usize])
        };
        let is_open = |hour: i64| spans.iter().any(|(day, start, length)| (hour - day * 24 - start).rem_euclid(168) < *length);
        let at = |hour: i64| instant(&norway(OSLO), "2027-01-04") + jiff::SignedDuration::from_hours(hour);
        let hours = Hours::parse(&spans.iter().map(text).collect::<Vec<_>>(), Exceptions::default(), norway(OSLO));
        let until = (hour..).find(|later| is_open(*later) != is_open(hour)).map(at);
        prop_assert_eq!(hours.unwrap().period_at(at(hour)), Period { is_open: is_open(hour), until });
    }
}
