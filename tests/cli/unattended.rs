//! A show that outlives crashes, and tells afterwards what has happened.

use std::time::Duration;

use super::*;

const RIG: &str = "timezone = 'Europe/Oslo'\n[projector.hall]\nmodel = 'pjlink'\nport = 'sim'";

impl Desk {
    fn databases(&self) -> usize {
        std::fs::read_dir(self.path("data/beamcue/shows")).map_or(0, Iterator::count)
    }
}

#[test]
fn what_remember_has_returned_from_survives_a_kill_at_any_moment() {
    let (desk, mut random) = (Desk::default(), fastrand::Rng::with_seed(3));
    desk.write(
        "count.rhai",
        r#"let pad = ""; pad.pad(9000, 'x');
           let last = recall("last", #{ n: 0, pad: pad }); assert(last.pad == pad); print(`found ${last.n}`);
           loop { last.n += 1; remember("last", last); print(`stored ${last.n}`); }"#,
    );
    let mut promised = 0;
    for _ in 0..40 {
        let mut show = Running::start(desk.command(&["run", "count.rhai"]));
        let found: u64 = show.after("found ").parse().unwrap();
        assert!(found >= promised, "{found} after {promised}");
        std::thread::sleep(Duration::from_micros(random.u64(0..40_000)));
        show.child.kill().unwrap();
        let said: Vec<String> = show.lines.by_ref().map(Result::unwrap).collect();
        assert!(said.iter().all(|line| line.starts_with("stored")), "{said:?}");
        promised = said.last().map_or(found, |line| line["stored ".len()..].parse().unwrap());
    }
    let mut show = Running::start(desk.command(&["run", "count.rhai"]));
    assert!(show.after("found ").parse::<u64>().unwrap() >= promised && !show.after("stored ").is_empty());
}

#[test]
fn a_file_is_made_only_for_a_real_run_that_has_something_to_keep() {
    let (desk, count) = (Desk::default(), r#"remember("n", recall("n", 0) + 1); print(recall("n"))"#);
    desk.write("rig.toml", RIG).write("ask.rhai", r#"print(query("power")); recall("n")"#).write("show.rhai", count);
    desk.run(&["run", "ask.rhai"]).ok();
    assert!(desk.run(&["eval", count, "--state", "a.db"]).err.contains("eval opens no database"));
    assert!(finish(desk.command(&["run", "-"]), count).err.contains("last only for this run"));
    assert_eq!(desk.run(&["run", "show.rhai", "--sim", "--state", "a.db"]).ok(), "1\n");
    assert!(desk.databases() == 0 && !desk.path("a.db").exists());
    desk.run(&["history", "show.rhai"]).fails(1, "there is no history for show.rhai");

    desk.write("other/show.rhai", count);
    let counts = ["show.rhai", "other/show.rhai", "other/../show.rhai"].map(|script| desk.run(&["run", script]).ok());
    assert_eq!((counts.concat().as_str(), desk.databases()), ("1\n1\n2\n", 2));
    assert_eq!(desk.run(&["run", "show.rhai", "--sim"]).ok(), "1\n");
    assert!(desk.run(&["rehearse", "show.rhai"]).ok().contains("print     1\n"));
}

#[test]
fn a_second_show_is_kept_from_a_file_that_is_in_use_and_goes_on() {
    let desk = Desk::default();
    desk.write(
        "show.rhai",
        r#"try { remember("a", 1); print("stored") } catch (e) { print(e.message) } every(9, || 1);"#,
    );
    let mut first = Running::start(desk.command(&["run", "show.rhai"]));
    first.after("stored");
    let mut second = Running::start(desk.command(&["run", "show.rhai"]));
    second.after("nothing is saved for now");
    assert!(second.after("is in use by another show").contains("--state"));
}

#[test]
fn resume_puts_the_standby_back_after_a_crash_and_fires_nothing() {
    let desk = Desk::default();
    let cues = r#"for id in ["a", "b", "c"] { cue(id, "", || print(`ran ${id}`)) }"#;
    let standby_in = |flags: &[&str]| {
        let mut show =
            Running::start(desk.command(&[&["run", "show.rhai", "--http", "0", "--state", "s.db"], flags].concat()));
        let place = show.after("://").trim_end_matches('/').to_owned();
        show.after("loaded");
        let state = json(&http(&place, "GET /api/status", "", "").1);
        let fired =
            state["cues"].as_array().unwrap().iter().filter(|cue| !cue["last"].is_null() || cue["running"] == true);
        (format!("{} {}", state["standby"], fired.count()), show, place)
    };
    let go_and_crash = |(_, mut show, place): (String, Running, String), cue: &str| {
        http(&place, &format!("POST /api/cues/{cue}/go"), "", "");
        show.after("ran ");
        // The GO is written together with the stand-by that it has moved.
        assert!((0..5000).any(|_| desk.run(&["history", "s.db"]).out.contains(&format!("cue {cue}:"))));
    };
    desk.write("show.rhai", format!(r#"{cues} after(0.2, || print("loaded"));"#));
    go_and_crash(standby_in(&["--resume"]), "a");
    desk.write("show.rhai", format!(r#"{cues} go(); after(0.2, || print("loaded"));"#));
    let resumed = standby_in(&["--resume"]);
    assert_eq!(resumed.0, "\"b\" 0");
    go_and_crash(resumed, "c");
    desk.write("show.rhai", format!(r#"{cues} after(0.2, || print("loaded"));"#));
    assert_eq!(standby_in(&["--resume"]).0, "null 0");
    assert_eq!(standby_in(&[]).0, "\"a\" 0");
    assert!(desk.run(&["history", "--state", "s.db"]).ok().contains("cut_off"));
}

#[test]
fn resume_starts_at_the_top_if_its_cue_has_gone() {
    let desk = Desk::default();
    desk.write("show.rhai", r#"cue("1", "", || 1); cue("2", "", || 1); go(); wait(0.1); exit()"#)
        .run(&["run", "show.rhai"])
        .ok();
    let mut show = Running::start(desk.write("show.rhai", r#"cue("7", "", || 1); after(0.2, || go());"#).command(&[
        "run",
        "show.rhai",
        "--resume",
    ]));
    assert_eq!(show.after("--resume: "), "cue 2 has left the list, which starts at its top");
    show.after("cue 7 started");
}

#[test]
fn history_is_told_as_a_table_as_json_and_as_csv() {
    let desk = Desk::default();
    desk.write("rig.toml", RIG).write(
        "show.rhai",
        r#"power_on(); cue("=1+1", "é, \"x\"\n;@SUM(1)", || throw `${env("SECRET")}`); go(); wait(3600); query("lamp"); exit()"#,
    );
    let mut run = desk.command(&["run", "show.rhai", "--speed", "2000"]);
    run.env("SECRET", "sesame");
    assert_eq!(finish(run, "").status, 1);
    let history = |flags: &[&str]| desk.run(&[&["history", "show.rhai"], flags].concat());
    let entries = json(&history(&["--json", "--since", "1h"]).ok());
    let events: Vec<&str> = entries.as_array().unwrap().iter().map(|entry| entry["event"].as_str().unwrap()).collect();
    assert!(events.starts_with(&["start", "power"]) && events.ends_with(&["lamp", "end"]), "{events:?}");
    // The history's own first reading of the lamp may fall anywhere among the cue's events.
    let others: Vec<&str> = events.iter().copied().filter(|event| *event != "lamp").collect();
    assert!(others.ends_with(&["cue", "error", "cue", "end"]), "{events:?}");
    assert!(!entries.to_string().contains("sesame"));

    let csv = history(&["--csv"]).ok();
    assert!(
        csv.starts_with("\u{feff}time,projector,event,value,details\r\n") && csv.ends_with(",end,failed,\r\n"),
        "{csv}"
    );
    assert!(csv.contains(r#",,cue,started,"cue =1+1: é, ""x""\n;'@SUM(1)""#), "{csv}");
    let table = history(&["--projector", "Hall"]).ok();
    assert!(table.lines().count() > 3 && table.lines().skip(1).all(|line| line.contains(" hall ")), "{table}");
    let usage = &json(&history(&["--usage", "--json"]).ok())[0];
    assert!(usage["hours_on"].as_f64().unwrap() >= 1.0 && usage["lamp_hours"].as_i64().unwrap() > 1200, "{usage}");
    assert!(history(&["--since", "2099-01-01"]).err.contains("Nothing is on record"));
    history(&["--projector", "hal"]).fails(2, "did you mean hall?");
    assert!(history(&["--until", "2020-01-01"]).err.contains("Nothing is on record"));
    history(&["--since", "1h", "--until", "2h"]).fails(2, "--since 2h --until 1h");
    let start: jiff::Timestamp = entries[0]["time"].as_str().unwrap().parse().unwrap();
    for hours in [-11, 13] {
        let abroad = start.display_with_offset(jiff::tz::offset(hours)).to_string();
        assert_eq!(json(&history(&["--json", "--since", &abroad]).ok()), entries);
        assert!(history(&["--until", &abroad]).err.contains("Nothing is on record"));
    }
    ["03/04/2027", "1m", "30"].into_iter().for_each(|since| history(&["--since", since]).fails(2, "2027-03-01"));
    desk.write("torn.db", "rubbish").run(&["history", "torn.db"]).fails(1, "is damaged");
}

#[test]
fn a_database_of_format_1_opens_whole() {
    let desk = Desk::default();
    desk.write("show.db", std::fs::read(in_project("tests/released/1/show.db")).unwrap());
    let told = desk.run(&["history", "show.db", "--json"]).ok();
    assert_eq!(json(&told), json(&std::fs::read_to_string(in_project("tests/released/1/show.json")).unwrap()));
    desk.write(
        "show.rhai",
        r#"cue("1", "", || 1); cue("2", "", || 1); let all = recall("all"); print(all.pop().year); print(all);"#,
    );
    let mut show = Running::start(desk.command(&["run", "show.rhai", "--state", "show.db", "--resume"]));
    show.after("2026");
    assert_eq!(show.after("["), r#"7, 0.1, true, x, "é", (), [00ff], #{"scene": "dawn"}]"#);
    show.after("resumed with cue 2 on stand-by");
}

#[test]
fn a_show_that_runs_itself_goes_on_after_resuming() {
    let starts = |script: &str| {
        let flags = ["rehearse", "show.rhai", "--for", "30m", "--power-cut", "15m..2027-01-04 00:16", "--resume"];
        let timeline = Desk::default().write("show.rhai", script).run(&flags).ok();
        let after_cut = timeline.split_once("the power is back").unwrap().1;
        after_cut.lines().filter(|line| line.ends_with("GO  ")).map(|line| line[15..20].to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(starts(r#"cue("1", "", || wait(9999)); go();"#), ["00:16"]);
    let timed = r#"cue("1", "", || 1); cue("2", "", || 1); at("00:05", || go()); at("00:20", || go()); wait(9999);"#;
    assert_eq!(starts(timed), ["00:20"]);
}

#[test]
fn a_quiet_rehearsal_still_warns_of_hours_that_undo_each_other() {
    let closures = r#"|| hold(#{ power: "on" }), || hold(#{ power: "off" })"#;
    let desk = Desk::default();
    desk.write("rig.toml", RIG).write(
        "show.rhai",
        format!(r#"during("sep-may 10:00-17:00", {closures}); during("jun-aug 09:30-18:00", {closures});"#),
    );
    let summary = desk.run(&["rehearse", "show.rhai", "--quiet"]).ok();
    assert!(summary.contains("each undoes the other"), "{summary}");
}
