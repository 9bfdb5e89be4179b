//! Reading a script again while its show runs.

use super::*;
use crate::show::{Action, Command, Script, ScriptId};

struct Text(String);

impl Script for Text {
    fn id(&self) -> ScriptId {
        ScriptId::default()
    }

    fn read(&self, show: &Arc<Show>) -> Result<Action, Vec<Diagnostic>> {
        Ok(Host::new(show, Vec::new(), Mode::Script).script(Source::new("show.rhai", &self.0), drop))
    }

    fn has_changed(&self) -> bool {
        false
    }
}

impl Stage {
    fn begin(&mut self, script: &str) {
        self.show.begin(Text(script.to_owned()).read(&self.show).unwrap()).unwrap();
        self.pass(0.5);
    }

    /// The verdict is put into what this gives, when it comes.
    fn reload(&mut self, script: &str) -> Arc<Mutex<Option<bool>>> {
        let verdict = Arc::new(Mutex::new(None));
        let filled = verdict.clone();
        self.show.set_script(Arc::new(Text(script.to_owned())));
        self.show.obey(Command::Reload(Box::new(move |outcome| *filled.lock() = Some(outcome.is_ok())))).unwrap();
        self.pass(0.01);
        verdict
    }

    fn pass(&self, seconds: f64) {
        self.clock.sleep(secs(seconds)).unwrap();
    }

    /// The ids, with an arrow before the one on stand-by.
    fn list(&self) -> String {
        self.show.cues().iter().map(|cue| format!("{}{}", if cue.standby { ">" } else { "" }, cue.id)).collect()
    }
}

fn refusals(stage: &Stage) -> Vec<String> {
    stage.collect(|_, report| if let Report::Refusal(text) = report { Some(text.clone()) } else { None })
}

fn cues(ids: &str) -> String {
    ids.chars().map(|id| format!(r#"cue("{id}", "", || 1);"#)).collect()
}

/// Everything that a script can define, each printing its name and `edition`.
fn everything(edition: u32) -> String {
    format!(
        r#"cue("1", "", || {{ wait(5); print("cue {edition}") }}); on_exit(|| print("exit {edition}"));
        every(10, || print("beat {edition}")); on_osc("/x", || print("osc {edition}"));
        fn tick() {{ wait(9); print("tick {edition}"); after(0, tick) }} after(0, tick);
        print(`top {edition} ${{reloading()}}`);"#
    )
}

fn exercise(stage: &mut Stage) -> String {
    stage.show.obey(Command::Osc { address: "/x".to_owned(), arguments: Vec::new() }).unwrap();
    stage.pass(11.0);
    assert!(!stage.show.finish());
    stage.printed().join(", ")
}

#[test]
fn all_is_replaced_and_nothing_doubled_while_a_running_cue_finishes() {
    for tail in ["", "loop { wait(7); print(`loop ${EDITION}`) }"] {
        with_rig("", move |stage| {
            stage.begin(&format!("const EDITION = 1; {} go(); {tail}", everything(1)));
            let verdict = stage.reload(&format!("const EDITION = 2; {} go(); {tail}", everything(2)));
            let looped = if tail.is_empty() { "" } else { "loop 2, " };
            let expected = format!("top 1 false, top 2 true, osc 2, cue 1, {looped}tick 2, beat 2, exit 2");
            assert_eq!((exercise(stage), *verdict.lock()), (expected, Some(true)));
        });
    }
}

#[test]
fn a_script_that_fails_leaves_the_old_show_whole() {
    for ending in ["throw 1", "exit()", "wait(0.3); query(\"nothing\")", "cue(\"1\", \"\", || 1)", "syntax error"] {
        with_lit("tilde", move |stage| {
            stage.begin(&everything(1));
            let more = r#"cue("2", "", || 1); select(connect("benq", "sim")); after(0, || print("soon"));"#;
            let verdict = stage.reload(&format!("{} {more} {ending}", everything(2)));
            stage.pass(1.0);
            assert_eq!((stage.list().as_str(), *verdict.lock()), (">1", Some(false)));
            assert_eq!(stage.run("[all().len, describe(`input`) == p.describe(`input`)]"), "[1, true]");
            stage.forget();
            assert_eq!(exercise(stage), "osc 1, tick 1, beat 1, exit 1");
        });
    }
}

#[test]
fn the_old_show_plays_until_a_slow_top_level_has_ended_and_a_newer_reload_wins() {
    with_rig("", |stage| {
        stage.begin(&everything(1));
        let slow = stage.reload(&format!("{} wait(100)", everything(2)));
        stage.show.go(None).unwrap();
        stage.pass(11.0);
        assert_eq!(stage.printed()[2..], ["cue 1", "tick 1", "beat 1"]);
        stage.forget();
        stage.reload(&everything(3));
        assert_eq!((exercise(stage).as_str(), *slow.lock()), ("top 3 true, osc 3, tick 3, beat 3, exit 3", Some(true)));
    });
}

#[test]
fn the_list_takes_the_files_order_and_the_standby_stays_on_its_cue_or_the_next_that_remains() {
    for (gos, new, expected) in [
        (2, "axbycd", "axby>cd"),
        (2, "dcba", "d>cba"),
        (2, "abd", "ab>d"),
        (2, "abx", "ab>x"),
        (4, "abcd", "abcd"),
        (4, "abcdx", "abcd>x"),
        (2, "xy", ">xy"),
    ] {
        with_rig("", move |stage| {
            stage.begin(&(cues("abcd") + "go();".repeat(gos).as_str()));
            stage.reload(&(cues(new) + r#"standby("a");"#));
            assert_eq!(stage.list(), expected);
        });
    }
}

#[test]
fn a_follow_on_that_is_counting_down_plays_the_new_cue() {
    let script =
        |word: &str| format!(r#"cue("1", "", #{{ auto_follow: 5 }}, || 1); cue("2", "", || print("{word}")); go()"#);
    with_rig("", move |stage| {
        stage.begin(&script("old"));
        stage.reload(&script("new"));
        stage.pass(9.0);
        assert_eq!(stage.timed_prints(), ["5.0 new"]);
        assert_eq!(refusals(stage), [""; 0]);
    });
}

#[test]
fn a_cue_that_is_put_into_a_running_chain_is_passed_over_with_a_warning() {
    let script = |rest: &str| format!(r#"cue("1", "", #{{ auto_follow: 5 }}, || 1); {} go()"#, cues(rest));
    with_rig("", move |stage| {
        stage.begin(&script("23"));
        stage.reload(&script("x23"));
        stage.pass(9.0);
        assert_eq!(stage.list(), "1x2>3");
        assert_eq!(refusals(stage), ["cue x is passed over, since cue 2 was next in the list at cue 1's GO"]);
    });
}

#[test]
fn connected_projectors_are_taken_up_again_and_changed_ones_replaced() {
    with_rig("", |stage| {
        let script =
            |port: &str| format!(r#"connect("tilde", "sim"); connect("tilde", "sim"); connect("benq", "{port}");"#);
        stage.begin(&script("COM1"));
        stage.run("all().power_on()");
        for (script, powers) in
            [(script("COM1"), "on on on"), (String::new(), "on on on"), (script("COM2"), "on on off")]
        {
            stage.reload(&script);
            stage.forget();
            stage.run("for p in all() { print(p.query(`power`)) }");
            assert_eq!(stage.printed().join(" "), powers);
        }
        assert_eq!(stage.run("all().members"), "[tilde, tilde-2, benq]");
    });
}

#[test]
fn reloads_keep_nothing_of_earlier_editions_and_stop_the_polls_that_those_needed() {
    with_lit("lg-cf3d", |stage| {
        // The closure holds itself, and the projector.
        let script = format!(r#"{} on("input", || 1); let q = p; let f; f = || [q, f];"#, everything(1));
        let holders = |stage: &Stage| (Arc::strong_count(&stage.show), Arc::strong_count(&stage.projector()));
        stage.begin("");
        let before = holders(stage);
        (0..20).for_each(|round| _ = stage.reload(&(script.clone() + ["", "throw 1"][round % 2])));
        stage.reload("");
        stage.pass(20.0);
        stage.forget();
        stage.pass(100.0);
        assert_eq!((holders(stage), stage.sent().len()), (before, 0));
    });
}

#[test]
fn a_reload_warns_of_a_lost_standby_and_of_a_cues_timer_and_of_nothing_else() {
    with_rig("", |stage| {
        let script = |id: &str| format!(r#"every(9, || 1); cue("1", "", || after(60, || 1)); {} go();"#, cues(id));
        stage.begin(&script("2"));
        stage.reload(&script("3"));
        stage.reload(&script("3"));
        let told = refusals(stage);
        assert!(told[0].starts_with("cue 2 was on stand-by") && told[1].starts_with("after(60)"), "{told:?}");
        assert_eq!(told.len(), 2);
    });
}

#[test]
fn a_channel_that_has_not_moved_fires_nothing_at_a_reload_unless_its_run_was_cut_short() {
    for (length, expected) in [(0, "1 100%, 2 0%"), (9, "1 100%, 2 100%, 2 0%")] {
        with_rig("", move |stage| {
            let script =
                |edition: u32| format!("on_dmx(1, 1, |level| {{ print(`{edition} ${{level}}`); wait({length}) }})");
            let send = |stage: &Stage, level: u8| {
                stage.show.obey(Command::Dmx { universe: 1, levels: vec![level] }).unwrap();
                stage.pass(1.0);
            };
            stage.begin(&script(1));
            send(stage, 255);
            stage.reload(&script(2));
            [255, 0].into_iter().for_each(|level| send(stage, level));
            assert_eq!(stage.printed().join(", "), expected);
        });
    }
}

#[test]
fn a_main_loop_is_replaced_however_it_is_written() {
    for tail in [
        "fn main() { loop { tick() } } main(); print(1)",
        "let go_on = true; while go_on { tick() }",
        "let go_on = true; while go_on { let timer = every(9, || 1); tick(); timer.cancel() }",
        "let n = 0; while n < 3 { n += 1 } while n > 0 { tick() } while n < 9 { n += 1 }",
    ] {
        for first_tail in [tail, ""] {
            with_rig("", move |stage| {
                let script =
                    |id: &str, tail: &str| format!(r#"fn tick() {{ wait(2); print("{id}") }} {} {tail}"#, cues(id));
                stage.begin(&script("a", first_tail));
                stage.reload(&script("b", tail));
                stage.pass(5.0);
                assert_eq!((stage.list(), stage.printed().concat()), (">b".to_owned(), "bb".to_owned()));
            });
        }
    }
}

#[test]
fn a_slow_reload_and_a_top_level_that_is_cut_short_are_mentioned() {
    with_rig("", |stage| {
        stage.begin("wait(60)");
        stage.reload("wait(6)");
        stage.pass(7.0);
        assert!(matches!(&refusals(stage)[..], [slow, cut] if slow.contains("waits for") && cut.contains("cut short")));
    });
}

#[test]
fn a_time_that_passes_during_a_reload_fires_once() {
    with_rig("", |stage| {
        let script = r#"at("* * * * *", || print("minute")); if reloading() { wait(70) }"#;
        stage.begin(script);
        stage.forget();
        stage.reload(script);
        stage.pass(125.0);
        assert_eq!(stage.printed().len(), 2);
    });
}

#[test]
fn a_reload_that_is_under_way_leaves_the_rig_and_the_running_cues_alone() {
    with_rig("", |stage| {
        let script = |middle: &str| {
            let cue = r#"cue("1", "", || loop { print(`${all().members} ${supports("lamp")}`); wait(2) }); go();"#;
            format!(r#"let a = connect("lg-cf3d", "sim"); {middle} connect("tilde", "sim"); {cue}"#)
        };
        stage.begin(&script(""));
        stage.reload(&script(r#"select(connect("benq", "sim")); pause(); stop(); wait(3); throw 1;"#));
        stage.pass(4.0);
        assert_eq!(stage.printed(), ["[lg-cf3d, tilde] false"; 3]);
    });
}

#[test]
fn a_chain_that_a_reload_makes_longer_takes_the_standby_along() {
    with_rig("", |stage| {
        let script = |options: &str| {
            let first = r#"cue("1", "", #{ auto_follow: 5 }, || 1);"#;
            format!(r#"{first} cue("2", "", #{{ {options} }}, || 1); {} go()"#, cues("34"))
        };
        stage.begin(&script(""));
        stage.reload(&script("auto_follow: 0"));
        stage.pass(9.0);
        assert_eq!(stage.list(), "123>4");
    });
}

#[test]
fn a_go_waits_for_the_cue_that_the_list_is_to_start_at() {
    with_rig("", |stage| {
        stage.show.start_at("b".to_owned());
        stage.begin(&format!("{} wait(2); {}", cues("a"), cues("bc")));
        let go = |stage: &Stage| stage.show.obey(Command::Go(None, crate::show::Sender::Console)).is_ok();
        assert!(!go(stage));
        stage.pass(2.0);
        assert_eq!((go(stage), stage.list().as_str()), (true, "ab>c"));
    });
}

#[test]
fn a_slow_loop_before_a_schedule_is_no_main_loop() {
    with_rig("", |stage| {
        stage.begin(&cues("a"));
        let verdict = stage.reload("let n = 0; while n < 3 { wait(1); n += 1 } every(1, || 1); throw 1");
        stage.pass(4.0);
        assert_eq!((stage.list().as_str(), *verdict.lock()), (">a", Some(false)));
    });
}

#[test]
fn what_follows_a_loop_that_has_ended_is_still_part_of_the_reload() {
    with_rig("", |stage| {
        let rest = r#"let n = 0; while n < 3 { n += 1; wait(0.5) } if !reloading() { print("first") } go()"#;
        let script = format!("{} {rest}", cues("abc"));
        stage.begin(&script);
        stage.pass(5.0);
        stage.forget();
        stage.reload(&script);
        stage.pass(5.0);
        assert_eq!((stage.list(), stage.printed()), ("a>bc".to_owned(), Vec::new()));
    });
}

#[test]
fn a_quick_loop_before_the_main_one_does_not_let_a_failing_script_take_over() {
    with_rig("", |stage| {
        let script = |id: &str, middle: &str| {
            format!(
                r#"{} let n = 0; while n < 3 {{ n += 1 }} {middle} while n > 0 {{ wait(2); print("{id}") }}"#,
                cues(id)
            )
        };
        stage.begin(&script("a", ""));
        let verdict = stage.reload(&script("b", "wait(2); if n > 0 { throw 1 }"));
        stage.pass(4.0);
        assert_eq!((stage.list(), stage.printed().concat()), (">a".to_owned(), "aa".to_owned()));
        assert_eq!(*verdict.lock(), Some(false));
    });
}

#[test]
fn a_reload_tells_of_the_events_that_it_drops() {
    with_rig("", |stage| {
        let script = format!(r#"on("cue", || wait(9)); {} go(); go()"#, cues("ab"));
        stage.begin(&script);
        stage.reload(&script);
        assert_eq!(refusals(stage), ["3 events that handlers had yet to take are dropped"]);
    });
}

const HOLD_PLACES: [&str; 2] = ["HOLD;", r#"during("00:00 to 24:00", || HOLD, || 1);"#];

#[test]
fn a_reload_takes_back_nothing_from_the_operator_unless_the_hold_has_been_edited() {
    let choices = [r#"set("input", "rgb")"#, r#"release(); set("input", "rgb")"#, r#"hold(#{ input: "rgb" })"#];
    for (form, choice) in HOLD_PLACES.into_iter().flat_map(|form| choices.map(|choice| (form, choice))) {
        with_lit("pjlink", move |stage| {
            let script = |input: &str| {
                let hold = form.replace("HOLD", &format!(r#"hold(#{{ input: "{input}" }})"#));
                format!(r#"{hold} cue("1", "", || {{ {choice} }});"#)
            };
            stage.begin(&script("video"));
            stage.pass(20.0);
            stage.run(r#"go("1"); wait(20)"#);
            for (input, expected) in [("video", "rgb"), ("video", "rgb"), ("hdmi", "hdmi")] {
                stage.reload(&script(input));
                stage.pass(20.0);
                assert_eq!(stage.holds("input"), expected.into(), "{form} {choice}");
            }
        });
    }
}

#[test]
fn a_reload_holds_anew_only_the_setting_that_the_script_itself_has_commanded() {
    for form in HOLD_PLACES {
        with_lit("pjlink", move |stage| {
            let script = form.replace("HOLD", r#"{ power_on(); hold(#{ power: "on", input: "video" }) }"#)
                + r#"cue("1", "", || set("input", "rgb"));"#;
            stage.begin(&script);
            stage.run(r#"wait(20); go("1"); wait(20)"#);
            stage.reload(&script);
            stage.pass(20.0);
            let held = stage.show.held(&stage.projector()).unwrap().settings;
            assert_eq!((stage.holds("input"), held.into_keys().collect()), ("rgb".into(), vec!["power".to_owned()]));
        });
    }
}

#[test]
fn a_loop_in_opening_hours_goes_on_holding_after_a_reload() {
    with_lit("pjlink", |stage| {
        let script = r#"during("00:00 to 24:00", || loop { hold(#{ input: "video" }); wait(60) }, || 1);
            cue("1", "", || set("input", "rgb"));"#;
        stage.begin(script);
        stage.pass(20.0);
        stage.reload(script);
        stage.run(r#"wait(5); go("1"); wait(5)"#);
        assert_eq!(stage.holds("input"), "rgb".into());
        stage.pass(70.0);
        assert_eq!(stage.holds("input"), "video".into());
    });
}

#[test]
fn after_a_reload_all_is_held_that_the_script_itself_has_let_go_of() {
    const BOTH: &str = r#"hold(#{ power: "on", input: "video" })"#;
    let count_held = |stage: &Stage| stage.show.held(&stage.projector()).map_or(0, |held| held.settings.len());
    for (form, first) in HOLD_PLACES.into_iter().flat_map(|form| ["release()", "power_on()"].map(|it| (form, it))) {
        with_lit("pjlink", move |stage| {
            let script = form.replace("HOLD", &format!("{{ {first}; {BOTH} }}"));
            stage.begin(&script);
            stage.pass(20.0);
            stage.reload(&script);
            stage.pass(20.0);
            assert_eq!(count_held(stage), 2, "{script}");
        });
    }
    // The hours are made longer just after closing.
    with_lit("pjlink", move |stage| {
        let script = |end: &str| format!(r#"during("10:00 to {end}", || {BOTH}, || release());"#);
        stage.set_date("2027-03-01 11:59");
        stage.begin(&script("12:00"));
        stage.pass(120.0);
        stage.reload(&script("23:00"));
        stage.pass(1.0);
        assert_eq!(count_held(stage), 2);
    });
    // An edit is made and taken back.
    with_lit("pjlink", move |stage| {
        stage.begin(&format!(r#"{BOTH}; cue("1", "", || set("input", "rgb"));"#));
        stage.run(r#"wait(20); go("1"); wait(20)"#);
        stage.reload(r#"hold(#{ power: "on" })"#);
        stage.reload(BOTH);
        assert_eq!(count_held(stage), 2);
    });
}

#[test]
fn a_hold_ends_when_a_reload_takes_its_projector_out_of_the_rig() {
    with_rig("", |stage| {
        stage.begin(r#"connect("pjlink", "sim").hold(#{ power: "on" });"#);
        stage.pass(60.0);
        stage.reload(r#"connect("benq", "sim");"#);
        stage.show.wait_until_idle();
        assert!(stage.seconds() < 70.0);
    });
}

#[test]
fn a_resumed_script_fires_nothing_though_the_operator_acts_before_its_go() {
    with_rig("", |stage| {
        stage.show.resume_at(crate::store::Standby::Cue("2".to_owned()));
        stage.begin(r#"for id in 1..=3 { cue(id, "", || print("fired")) } wait(30); go(); print("past")"#);
        stage.pass(1.0);
        stage.show.obey(Command::Standby("3".to_owned())).unwrap();
        stage.pass(60.0);
        assert_eq!(stage.printed(), ["past"]);
    });
}

#[test]
fn a_reload_tells_a_lasting_outage_again_only_where_a_handler_might_not_know() {
    with_model("benq", "COM1", |stage| {
        stage.fault("p", Fault::Unplugged, 0.0, None);
        stage.begin(&cues("1"));
        for (names, expected) in
            [("mail", "mail"), ("edited", ""), ("sms mail", "sms mail"), ("sms edited", ""), ("", ""), ("mail", "mail")]
        {
            let handler = |name| format!(r#"on("offline", || print("{name}"));"#);
            stage.forget();
            // The first one is still a draft when the outage is found.
            stage.reload(&(names.split_whitespace().map(handler).collect::<String>() + "wait(20)"));
            stage.pass(60.0);
            assert_eq!(stage.printed().join(" "), expected, "{names}");
        }
    });
}

#[test]
fn an_alert_of_a_lasting_trouble_that_a_reload_has_cut_short_is_made_good() {
    with_rig("[projector]\na = { model = 'benq', port = 'COM1' }\nb = { model = 'benq', port = 'COM2' }", |stage| {
        let script = r#"on("offline", |e| { wait(100); print(e.projector) });"#;
        ["a", "b"].into_iter().for_each(|name| stage.fault(name, Fault::Unplugged, 0.0, None));
        stage.begin(script);
        stage.pass(50.0);
        stage.reload(script);
        stage.pass(600.0);
        let mut told = stage.printed();
        told.sort();
        assert_eq!(told, ["a", "b"]);
    });
}
