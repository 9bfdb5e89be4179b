//! Long rehearsals: the museum's year, and the proof that leaving polls out changes nothing.

use std::ops::Range;

use jiff::civil::{Date, Weekday, date};
use jiff::tz::TimeZone;

use super::rehearsals::{Rehearsed, Trial};
use super::*;
use crate::show::rehearsal::Polls;

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
const MUSEUM: [&str; 3] = ["entrance", "hall", "cinema"];

fn museum(from: &'static str, days: f64) -> Trial {
    let read = |file: &str| std::fs::read_to_string(in_project(&format!("scripts/museum/{file}"))).unwrap();
    Trial { rig: read("rig.toml"), from, length: days * DAY, ..Trial::of(&read("show.rhai")) }
}

/// From a second to eight hours long.
fn spell(random: &mut fastrand::Rng, within: f64) -> Range<f64> {
    let start = (random.f64() * within * 1000.0).round() / 1000.0;
    start..start + (8.0 * HOUR).powf(random.f64()).round()
}

/// Gives the share of the time in which the quick one played its polls.
#[track_caller]
fn assert_same_both_ways(trial: &Trial) -> f64 {
    let (quick, full) = (trial.clone().play(Polls::Needed), trial.clone().play(Polls::Every));
    let exactly = |played: &Rehearsed| -> Vec<String> {
        played.timeline.iter().map(|line| format!("{} {} {}", line.time.timestamp(), line.who, line.text)).collect()
    };
    let (quick_lines, full_lines) = (exactly(&quick), exactly(&full));
    assert_eq!(quick_lines.iter().zip(&full_lines).find(|(quick, full)| quick != full), None);
    assert_eq!(quick.ending.lines().zip(full.ending.lines()).find(|(quick, full)| quick != full), None);
    assert_eq!((quick_lines.len(), quick.ending.len(), full.share_played), (full_lines.len(), full.ending.len(), 1.0));
    quick.share_played
}

#[test]
fn a_fortnight_with_faults_comes_out_the_same_as_when_every_poll_is_played() {
    let (mut trial, mut random) = (museum("2027-03-20", 14.0), fastrand::Rng::with_seed(1));
    trial.script += r#"for name in ["lamp", "signal", "input", "power"] { on(name, |e| print(e)) }
        on("lamp", |e| if e.new % 5 == 0 { all().query("power") });
        at("14:00:00", || all().each(|p| { try { p.set("blank", now().day % 2 == 0) } catch { } }));"#;
    for (index, fault) in Fault::ALL.iter().chain(&[Fault::Unplugged, Fault::Silent].repeat(4)).enumerate() {
        trial.faults.push((MUSEUM[index % 3].to_owned(), *fault, spell(&mut random, trial.length)));
    }
    trial.power_cuts = vec![36.0 * HOUR..37.0 * HOUR, 250.0 * HOUR..250.01 * HOUR];
    assert!(assert_same_both_ways(&trial) < 0.25);
}

/// Every fault lasts through a morning with commands in it, beside a twin and a shared line that it may disturb.
#[test]
fn no_fault_on_any_protocol_makes_a_difference_between_the_two() {
    const SCRIPT: &str = r#"during("00:20 to 00:50", || all().hold(#{ power: "on", input: "video" }), || all().hold(#{ power: "off" }));
        for name in ["power", "offline", "online", "fault"] { on(name, |e| { print(e.new); twin.query("power") }) }
        for time in ["00:10", "00:35:01", "01:05:03"] { at(time, || print(all().query("power"))) }"#;
    let test = |model: &str, port: &str| {
        let rig = format!(
            "timezone = 'UTC'\n[projector]\np = {{ model = '{model}', port = '{port}' }}\n\
             twin = {{ model = '{model}', port = 'sim', poll = 10 }}"
        );
        let script = with_own_inputs(&Catalog::new(&[]).load(model).unwrap(), SCRIPT);
        let trial = Trial { rig, length: 1.3 * HOUR, ..Trial::of(&script) };
        assert!(assert_same_both_ways(&trial) < 0.5);
        let faults = vec![("p".to_owned(), Fault::Unplugged, 123.4..4321.0)];
        assert!(assert_same_both_ways(&Trial { faults, ..trial.clone() }) < 0.5);
        let failing = |fault: &&Fault| {
            let trial = Trial { faults: vec![("p".to_owned(), **fault, 123.4..4321.0)], ..trial.clone() };
            std::thread::scope(|scope| scope.spawn(|| assert_same_both_ways(&trial)).join().is_err())
        };
        assert_eq!(
            Fault::ALL.iter().filter(|fault| fault.is_steady()).filter(failing).collect::<Vec<_>>(),
            [&Fault::Late; 0]
        );
    };
    each_apart(DIALECTS.map(|(model, port)| (format!("{model} {port}"), move || test(model, port))));
}

#[test]
fn projectors_that_share_a_line_come_out_the_same_too() {
    let unit = |id, poll| format!("u{id} = {{ model = 'lg-cf3d', port = 'COM1', id = {id}, poll = {poll} }}\n");
    let script = r#"during("01:00 to 02:00", || all().hold(#{ power: "on", contrast: "20%" }), || all().hold(#{ power: "off" }));
        at("01:30:02", || u2.fade("contrast", 90, 3)); at("02:30", || print(u1.raw(hex("6B 61 20 30 31 20 30 31 0D"))));"#;
    let share_played = |[one, two, three]: [f64; 3]| {
        let rig = format!("timezone = 'UTC'\n[projector]\n{}{}{}", unit(1, one), unit(2, two), unit(3, three));
        let faults = vec![("u3".to_owned(), Fault::Silent, 3.0 * HOUR..4.0 * HOUR)];
        assert_same_both_ways(&Trial { rig, length: 6.0 * HOUR, faults, ..Trial::of(script) })
    };
    assert!(share_played([5.0, 5.0, 5.0]) < 0.5 && share_played([5.0, 3.0, 7.5]) < 0.9);
}

/// The museum's hours, worked out apart from the calendar under test, in seconds from the start of 2027.
fn openings() -> Vec<Range<f64>> {
    let zone = TimeZone::get("Europe/Oslo").unwrap();
    let unix = |day: Date, hour, minute| zone.to_timestamp(day.at(hour, minute, 0, 0)).unwrap().as_second() as f64;
    let start = unix(date(2027, 1, 1), 0, 0);
    let is_holiday = |day: Date| matches!((day.month(), day.day()), (12, 24..=26) | (1, 1) | (5, 17) | (3, 28));
    let days = date(2027, 1, 1).series(jiff::Span::new().days(1)).take(365);
    days.filter(|day| day.weekday() != Weekday::Monday && !is_holiday(*day))
        .map(|day| {
            unix(day, 9, 45) - start..unix(day, if day.weekday() == Weekday::Thursday { 21 } else { 17 }, 0) - start
        })
        .collect()
}

#[test]
fn the_museum_is_right_for_a_year_through_holidays_clock_changes_power_cuts_and_outages() {
    let (mut trial, mut random, openings) = (museum("2027-01-01", 365.0), fastrand::Rng::with_seed(2), openings());
    for _ in 0..150 {
        let (name, fault) = (random.choice(MUSEUM).unwrap(), random.choice([Fault::Unplugged, Fault::Silent]).unwrap());
        // Half of them meet an opening or a closing, where they matter most.
        let (spell, opening) = (spell(&mut random, trial.length), random.choice(&openings).unwrap());
        let edge = if random.bool() { opening.start } else { opening.end };
        let start = if random.bool() { spell.start } else { edge + 20.0 - (spell.end - spell.start) * random.f64() };
        trial.faults.push((name.to_owned(), fault, start..start + spell.end - spell.start));
    }
    for (index, opening) in openings.iter().step_by(29).take(10).enumerate() {
        let start =
            [opening.start - 60.0, opening.start + 10.0, opening.start + 2.0 * HOUR, opening.end - 600.0][index % 4];
        trial.power_cuts.push(start..start + [3.0, 1200.0, 4.0 * HOUR][index % 3]);
    }
    let played = trial.clone().play(Polls::Needed);
    assert!(!played.failed && played.with("POWER CUT").len() == 10 && played.share_played < 0.05);

    let origin = played.timeline[0].time.timestamp();
    let lines_of = |who: &str| -> Vec<(f64, &str)> {
        let own = played.timeline.iter().filter(|line| line.who == who);
        own.map(|line| (line.time.timestamp().duration_since(origin).as_secs_f64(), line.text.as_str())).collect()
    };
    let is_open = |time: f64| openings.iter().any(|opening| opening.contains(&time));
    let is_cut = |time: f64| trial.power_cuts.iter().any(|cut| cut.contains(&time));

    // It opens once for each day, and once more for each power cut that ends while it is open.
    let starts = openings.iter().map(|opening| opening.start).filter(|start| !is_cut(*start));
    let mut expected: Vec<f64> =
        starts.chain(trial.power_cuts.iter().map(|cut| cut.end).filter(|end| is_open(*end))).collect();
    expected.sort_by(f64::total_cmp);
    let opened = lines_of("note").into_iter().filter(|(_, text)| text.contains("is within its hours"));
    assert_eq!(opened.map(|(time, _)| time).collect::<Vec<_>>(), expected);

    for name in MUSEUM {
        let lines = lines_of(name);
        let outages = trial.faults.iter().filter(|(own, ..)| own == name).map(|(.., spell)| spell);
        let away: Vec<&Range<f64>> = outages.chain(&trial.power_cuts).collect();
        let mut edges: Vec<f64> = away.iter().copied().chain(&openings).flat_map(|it| [it.start, it.end]).collect();
        edges.extend([0.0, trial.length]);
        edges.sort_by(f64::total_cmp);
        let latest =
            |setting: &str, time: f64| lines.iter().rfind(|(at, text)| *at <= time && text.starts_with(setting));
        let around = |time: f64| lines.iter().filter(|(at, _)| (at - time).abs() < 600.0).collect::<Vec<_>>();
        // Between two edges nothing changes, so it must be right after two minutes and stay so.
        for stretch in
            edges.windows(2).filter(|it| it[0] + 120.0 < it[1] && !away.iter().any(|away| away.contains(&it[0])))
        {
            let (settled, end) = (stretch[0] + 120.0, stretch[1] - 0.001);
            let (since, power) = latest("power ", end).copied().unwrap_or((0.0, "power off"));
            let wanted = if is_open(settled) { "power on" } else { "power off" };
            assert!(power == wanted && since <= settled, "{name} in {stretch:?}: {:?}", around(stretch[0]));
            let at_first = if name == "hall" { "input hdmi" } else { "another input" };
            let input = latest("input ", end).copied().unwrap_or((0.0, at_first));
            assert!(
                !is_open(settled) || (input.1 == "input hdmi" && input.0 <= settled),
                "{name} {input:?} {stretch:?}"
            );
        }
        let lit: Vec<f64> = lines.iter().filter(|(_, text)| *text == "power warming").map(|(time, _)| *time).collect();
        assert!(lit.iter().all(|time| is_open(*time)), "{name}");
        for pair in lit.windows(2) {
            let mut reasons = openings.iter().chain(&trial.power_cuts).map(|it| it.start);
            assert!(reasons.any(|start| pair[0] < start && start <= pair[1]), "{name} was lit twice: {pair:?}");
        }
    }
}
