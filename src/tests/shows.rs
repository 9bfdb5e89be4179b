//! Cues, timers and events.

use jiff::SignedDuration;

use super::*;
use crate::report::Ending;

fn endings(stage: &Stage) -> Vec<(String, Ending)> {
    stage.collect(
        |_, report| if let Report::CueEnded { id, ending, .. } = report { Some((id.clone(), *ending)) } else { None },
    )
}

#[test]
fn cues_run_side_by_side_through_one_captured_handle() {
    for handle in ["mine", "list[0]", "named.one"] {
        with_lit("lg-cf3d", move |stage| {
            stage.run(&format!(
                r#"let mine = projector("p"); let list = [p]; let named = #{{ one: p }};
                cue("1", "slow", || {{ {handle}.fade("volume", 100, 60); print("faded") }});
                cue("2", "quick", || {{ {handle}.set("blank", true); print("blanked") }});
                go(); wait(0.52); go(); wait(70);"#
            ));
            assert_eq!(stage.timed_prints(), ["0.6 blanked", "60.0 faded"]);
        });
    }
}

#[test]
fn captured_variables_are_still_shared_with_cues() {
    with_lit("tilde", |stage| {
        let code = r#"let count = 0; let seen = []; let who = p; let m = #{};
            cue("1", "", || { count += 1; seen.push(count); m.set("k", 5); who = "changed"; });
            go("1"); wait(1); go("1"); wait(1); [count, seen, m, who]"#;
        assert_eq!(stage.run(code), r#"[2, [1, 2], #{"k": 5}, "changed"]"#);
    });
}

#[test]
fn a_failing_cue_is_reported_and_the_show_goes_on() {
    with_model("tilde", "sim", |stage| {
        stage.run(
            r#"cue("a", "", || set("contrast", 1)); cue("b", "", || print("next")); go(); wait(5); go(); wait(1);"#,
        );
        assert_eq!(endings(stage), [("a".to_owned(), Ending::Failed), ("b".to_owned(), Ending::Done)]);
        assert_eq!(stage.outcome("go()"), "refused");
        assert!(stage.show.finish());
    });
}

#[test]
fn stop_cancels_every_other_cue_and_cannot_be_caught() {
    with_lit("tilde", |stage| {
        stage.run(
            r#"cue("1", "", || loop { try { [1].map(|x| wait(100)) } catch { } });
            cue("2", "", || loop { });
            cue("3", "", || { stop(); wait(1); print("dark") });
            go(); go(); wait(0.2); go(); wait(2);"#,
        );
        assert_eq!(
            endings(stage).iter().map(|(_, ending)| *ending).collect::<Vec<_>>(),
            [Ending::Stopped, Ending::Stopped, Ending::Done]
        );
    });
}

#[test]
fn the_number_of_running_cues_is_capped() {
    with_lit("tilde", |stage| assert_eq!(stage.outcome(r#"cue("1", "", || wait(9)); loop { go("1") }"#), "busy"));
}

#[test]
fn every_keeps_its_grid_and_skips_beats_behind_a_slow_run() {
    with_lit("tilde", |stage| {
        stage.run(
            r#"let n = 0; let timer = every(10, || { n += 1; print(n); wait(if n == 2 { 25 } else { 3 }) });
            wait(65); timer.cancel(); wait(100);"#,
        );
        assert_eq!(stage.timed_prints(), ["10.0 1", "20.0 2", "50.0 3", "60.0 4"]);
    });
}

#[test]
fn a_timer_that_sets_itself_again_meets_no_limit() {
    with_lit("tilde", |stage| {
        stage.run("fn tick(n) { if n == 5000 { print(n) } else { after(1, || tick(n + 1)); } } tick(0); wait(6000);");
        assert_eq!(stage.printed(), ["5000"]);
    });
}

#[test]
fn a_clock_step_causes_no_burst_and_no_repeat() {
    with_rig("timezone = 'UTC'", |stage| {
        let step =
            |stage: &Stage, minutes: i64| stage.clock.set_date(stage.clock.date() + SignedDuration::from_mins(minutes));
        stage.run(r#"wait(1); at("0 * * * *", || print(now().time)); wait(3600);"#);
        step(stage, 5 * 60 + 2);
        stage.run("wait(60)");
        step(stage, -30);
        stage.run("wait(5400)");
        step(stage, 90);
        stage.run("wait(60)");
        assert_eq!(stage.printed(), ["01:00", "06:02", "07:00"]);
    });
}

#[test]
fn events_fire_once_for_each_real_change() {
    with_lit("pjlink", |stage| {
        stage.fault("p", Fault::Unplugged, 100.0, Some(400.0));
        stage.fault("p", Fault::FanFailure, 500.0, Some(600.0));
        stage.run(
            r#"for event in ["power", "input", "fault", "offline", "online"] {
                on(event, |e| print(`${e.projector} ${e.old} ${e.new}`))
            }
            set("input", "hdmi"); set("input", "hdmi"); wait(50);"#,
        );
        stage.unit(|unit| unit.preset("input", "video".into()));
        stage.run("wait(700); power_off(); wait(100);");
        assert_eq!(
            stage.printed(),
            [
                "p rgb hdmi",
                "p hdmi video",
                "p online offline",
                "p offline online",
                r#"p [] ["fan"]"#,
                r#"p ["fan"] []"#,
                "p on cooling",
                "p cooling off"
            ]
        );
    });
}

#[test]
fn unsolicited_messages_become_events() {
    for model in ["optoma", "epson"] {
        with_model(model, "tcp://unit", |stage| {
            stage.fault("p", Fault::FanFailure, 100.0, None);
            stage.run(r#"on("power", |e| print(e.new)); on("fault", |e| print(e.new)); power_on(); wait(200);"#);
            assert_eq!(stage.printed(), ["warming", "on", r#"["fan"]"#]);
        });
    }
}

#[test]
fn nothing_is_polled_unless_something_watches() {
    with_lit("lg-cf3d", |stage| {
        stage.run("every(10, || 1); wait(60)");
        assert_eq!(stage.sent().len(), 0);
        let watch = stage.show.watch(crate::show::Interest::Power);
        stage.run("wait(59)");
        drop(watch);
        stage.run("wait(600)");
        assert_eq!(stage.sent().len(), 12);
    });
}

#[test]
fn polls_keep_out_of_a_run_of_commands() {
    with_lit("mitsubishi-hc5000", |stage| {
        stage.run(r#"on("input", || 1); wait(3);"#);
        stage.forget();
        stage.run(r#"for i in 0..30 { query("lamp") }"#);
        assert_eq!(stage.sent(), ["00vLE\\r"; 30]);
    });
}

#[test]
fn a_lasting_failure_is_marked_as_such() {
    with_model("tilde", "sim", |stage| {
        stage.run(r#"every(10, || query("contrast")); wait(45);"#);
        assert_eq!(
            stage.collect(|_, report| if let Report::Failure { lasting, .. } = report { Some(*lasting) } else { None }),
            [false, true, true, true]
        );
    });
}
