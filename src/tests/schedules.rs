//! `during`, and `at` with exceptions, under a calendar that jumps.

use super::*;
use crate::show::Upcoming;

const OSLO: &str = "timezone = 'Europe/Oslo'\nlocation = [59.91, 10.75]\n[projector.p]\nmodel = 'pjlink'\nport = 'sim'";
const SAY: &str = "|| print(`open ${now()}`), || print(`shut ${now()}`)";

fn in_oslo(start: &'static str, test: impl FnOnce(&mut Stage) + 'static) {
    with_rig(OSLO, move |stage| {
        stage.set_date(start);
        test(stage);
    });
}

#[test]
fn during_runs_the_closure_that_fits_at_the_start_and_at_each_change() {
    in_oslo("2027-12-23 12:00", |stage| {
        let hours = r#"["tue-sun 09:45 to 17:00", "thu 17:00 to 21:00"], #{ except: ["12-24", "12-25"] }"#;
        stage.run(&format!("during({hours}, {SAY}); wait(4 * 86400)"));
        let expected = [
            "open 2027-12-23 12:00:00",
            "shut 2027-12-23 21:00:00",
            "open 2027-12-26 09:45:00",
            "shut 2027-12-26 17:00:00",
        ];
        assert_eq!(stage.printed(), expected);
    });
}

#[test]
fn during_follows_a_clock_that_is_corrected_either_way() {
    in_oslo("1970-01-01 01:00", |stage| {
        stage.run(&format!(r#"during("10:00 to 17:00", {SAY}); wait(60)"#));
        for time in ["2027-03-22 12:00", "2027-03-25 13:00", "2027-03-25 09:59", "2020-01-01 16:59"] {
            stage.set_date(time);
            stage.run("wait(90)");
        }
        let expected = [
            "shut 1970-01-01 01:00:00",
            "open 2027-03-22 12:00:00",
            "shut 2027-03-25 09:59:00",
            "open 2027-03-25 10:00:00",
            "shut 2020-01-01 17:00:00",
        ];
        assert_eq!(stage.printed(), expected);
    });
}

#[test]
fn a_small_step_back_does_not_open_twice() {
    in_oslo("2027-03-22 09:59:59", |stage| {
        stage.run(&format!(r#"during("10:00 to 17:00", {SAY}); wait(2)"#));
        stage.set_date("2027-03-22 09:59:55");
        stage.run("wait(60)");
        assert_eq!(stage.printed(), ["shut 2027-03-22 09:59:59", "open 2027-03-22 10:00:00"]);
    });
}

#[test]
fn closing_ends_an_opening_that_is_still_running_and_follows_one_that_failed() {
    for open in ["loop { wait(7) }", "assert(false)"] {
        in_oslo("2027-03-22 16:59", move |stage| {
            stage.run(&format!(r#"during("10:00 to 17:00", || {open}, || print(now().time)); wait(600)"#));
            assert_eq!(stage.printed(), ["17:00"]);
        });
    }
}

#[test]
fn hours_that_are_cancelled_change_no_more_and_the_last_run_ends_by_itself() {
    in_oslo("2027-03-22 16:59", |stage| {
        stage.run(r#"let t = during("10:00 to 17:00", || { wait(100); print("done") }, || print("shut")); wait(1); t.cancel()"#);
        stage.show.wait_until_idle();
        assert_eq!(stage.timed_prints(), ["100.0 done"]);
    });
}

#[test]
fn at_takes_the_sun_and_exceptions() {
    in_oslo("2027-06-18 00:00", |stage| {
        stage.run(r#"at("mon-fri sunset-30m", #{ except: "06-21" }, || print(`${now().date} ${now().hour}`)); wait(5 * 86400)"#);
        assert_eq!(stage.printed(), ["2027-06-18 22", "2027-06-22 22"]);
    });
}

#[test]
fn what_comes_next_is_listed_in_order_of_time() {
    in_oslo("2027-03-22 12:00", |stage| {
        stage.run(r#"at("tue 8am", || 1); during("10:00 to 17:00", || 1, || 2); at("13:00", || 1).cancel(); wait(1)"#);
        let line = |next: &Upcoming| format!("{} {} {}", next.when, next.origin, next.step.name());
        let lines: Vec<String> = stage.show.upcoming(5).iter().map(line).collect();
        assert_eq!(lines, [r#"today 17:00 during("10:00 to 17:00") closes"#, r#"tomorrow 08:00 at("tue 8am") fires"#]);
    });
}
