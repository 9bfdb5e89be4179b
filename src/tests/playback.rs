//! Pre-waits, follow-ons, stop and pause.

use super::*;
use crate::show::{Activity, Command, Sender};

/// Cues 1 to 4 each print their id, wait 10 s and print it again with a dot. `options` are theirs, in order.
fn list(options: &[&str]) -> String {
    let cue = |id: usize| {
        let options = options.get(id - 1).unwrap_or(&"");
        format!(r#"cue("{id}", "", #{{ {options} }}, || {{ print("{id}"); wait(10); print("{id}.") }});"#)
    };
    (1..=4).map(cue).collect()
}

/// What is printed and when, and the cue that ends up on stand-by.
fn played(options: &[&str], operator: &str) -> String {
    let script = format!("{} {operator}; wait(200)", list(options));
    with_rig("", move |stage| {
        stage.run(&script);
        let standby = stage.show.cues().into_iter().find(|cue| cue.standby).map_or("end".to_owned(), |cue| cue.id);
        format!("{} > {standby}", stage.timed_prints().join(", ").replace(".0 ", "s "))
    })
}

#[test]
fn cues_follow_on_and_go_moves_the_standby_past_the_chain() {
    for (options, expected) in [
        (&["pre_wait: 2"][..], "2s 1, 12s 1. > 2"),
        (&["auto_follow: 1", "auto_follow: 0"], "0s 1, 10s 1., 11s 2, 21s 2., 21s 3, 31s 3. > 4"),
        (&["auto_continue: 3", "pre_wait: 1"], "0s 1, 4s 2, 10s 1., 14s 2. > 3"),
        (&["pre_wait: 5, auto_continue: 1"], "1s 2, 5s 1, 11s 2., 15s 1. > 3"),
        (&["auto_continue: 0"; 4], "0s 1, 0s 2, 0s 3, 0s 4, 10s 1., 10s 2., 10s 3., 10s 4. > end"),
    ] {
        assert_eq!(played(options, "go()"), expected, "{options:?}");
    }
}

#[test]
fn a_stop_ends_the_chain_wherever_it_has_come_to() {
    for (options, operator, expected) in [
        ("pre_wait: 5, auto_follow: 0", "wait(1); stop()", " > 3"),
        ("auto_follow: 5", "wait(1); stop()", "0s 1 > 3"),
        ("auto_follow: 5", "wait(12); stop()", "0s 1, 10s 1. > 3"),
        ("auto_follow: 5", r#"wait(12); stop("1")"#, "0s 1, 10s 1. > 3"),
        ("auto_continue: 5", r#"wait(1); stop("1")"#, "0s 1 > 3"),
        ("auto_continue: 5", r#"wait(1); stop("2")"#, "0s 1, 10s 1. > 3"),
        ("auto_continue: 5", r#"wait(6); stop("1")"#, "0s 1, 5s 2, 15s 2. > 3"),
        ("auto_continue: 0", "stop()", " > 3"),
    ] {
        assert_eq!(played(&[options], &format!("go(); {operator}")), expected, "{options}: {operator}");
    }
}

#[test]
fn going_early_on_a_cue_that_is_counting_down_fires_it_once() {
    assert_eq!(played(&["auto_follow: 5"], r#"go(); wait(11); go("2")"#), "0s 1, 10s 1., 11s 2, 21s 2. > 3");
}

#[test]
fn a_failed_cue_follows_on_and_one_that_calls_stop_keeps_its_own_chain() {
    for (link, body) in [("auto_follow", "throw 1"), ("auto_follow", "stop()"), ("auto_continue", "wait(0.5); stop()")]
    {
        with_rig("", move |stage| {
            stage.run(&format!(
                r#"cue("1", "", #{{ {link}: 1 }}, || {{ {body} }}); cue("2", "", || print("next")); go(); wait(5)"#
            ));
            assert_eq!(stage.timed_prints(), ["1.0 next"], "{link} {body}");
        });
    }
}

#[test]
fn a_second_go_overlaps_or_is_ignored_or_restarts() {
    for (again, expected) in [
        (r#"again: "overlap""#, "0s 1, 4s 1, 10s 1., 14s 1. > 2"),
        (r#"again: "ignore""#, "0s 1, 10s 1. > 2"),
        (r#"again: "restart""#, "0s 1, 4s 1, 14s 1. > 2"),
        (r#"again: "restart", auto_continue: 5"#, "0s 1, 4s 1, 9s 2, 14s 1., 19s 2. > 3"),
    ] {
        assert_eq!(played(&[again], r#"go(); wait(4); go("1")"#), expected);
    }
    let counting_down = played(&[r#"again: "ignore", auto_follow: 5"#], r#"go(); wait(12); go("1")"#);
    assert_eq!(counting_down, "0s 1, 10s 1., 15s 2, 25s 2. > 3");
    assert_eq!(played(&[r#"again: "ignore""#], r#"go(); wait(4); stop(); go("1")"#), "0s 1, 4s 1, 14s 1. > 2");
}

#[test]
fn a_pause_holds_waits_pre_waits_and_countdowns_but_no_later_cue() {
    for (options, operator, expected) in [
        ("", "wait(4); pause(); wait(50); pause(); wait(50); resume()", "0s 1, 110s 1. > 2"),
        ("pre_wait: 5", "wait(4); pause(); wait(100); resume()", "105s 1, 115s 1. > 2"),
        ("auto_follow: 5", "wait(12); pause(); wait(100); resume()", "0s 1, 10s 1., 115s 2, 125s 2. > 3"),
        ("", "wait(4); pause(); go()", "0s 1, 4s 2, 14s 2. > 3"),
        ("", r#"go(); wait(4); pause(); wait(1); resume("2")"#, "0s 1, 0s 2, 11s 2. > 3"),
        ("", r#"wait(4); pause(); stop(); resume(); go("1")"#, "0s 1, 4s 1, 14s 1. > 2"),
    ] {
        assert_eq!(played(&[options], &format!("go(); {operator}")), expected, "{options}: {operator}");
    }
}

#[test]
fn a_paused_fade_keeps_its_level_and_goes_on_from_there() {
    with_lit("lg-cf3d", |stage| {
        stage.run(
            r#"set("volume", 0);
            cue("1", "", || { parallel([|| all().fade("volume", 100, 20)]); print("faded") }); go(); wait(10);"#,
        );
        stage.show.obey(Command::Pause(None)).unwrap();
        stage.run("wait(60)");
        let fade = stage.projector().fades().remove(0);
        assert_eq!((stage.holds("volume"), fade.left, fade.to), (Value::Int(50), secs(10.0), 100));
        stage.run("resume(); wait(5)");
        assert_eq!(stage.holds("volume"), Value::Int(75));
        stage.run("wait(6)");
        assert_eq!((stage.holds("volume"), stage.timed_prints()), (Value::Int(100), vec!["80.1 faded".to_owned()]));
    });
}

#[test]
fn a_display_is_told_what_each_cue_is_doing() {
    with_rig("", |stage| {
        stage.run(&format!(r#"{} go(); wait(2); go("4"); wait(1)"#, list(&["pre_wait: 5, auto_continue: 9"])));
        let expected = [
            Some(Activity::StartsIn(secs(2.0))),
            Some(Activity::FollowsIn(secs(6.0))),
            None,
            Some(Activity::RunningFor(secs(1.0))),
        ];
        assert_eq!(stage.show.cues().iter().map(|cue| cue.activity).collect::<Vec<_>>(), expected);
        assert_eq!(stage.show.running_cues(), ["1", "4"]);
    });
}

#[test]
fn wrong_options_name_the_cure() {
    with_rig("", |stage| {
        for (options, expected) in [
            ("#{ prewait: 1 }", "did you mean pre_wait?"),
            ("#{ auto_follow: true }", "auto_follow must be a number of seconds, but it is true"),
            ("#{ auto_follow: 1, auto_continue: 1 }", "not both"),
            (r#"#{ again: "restrat" }"#, "did you mean restart?"),
            ("#{ pre_wait: -1 }", "not a usable number of seconds"),
            ("5", "options must be a map"),
        ] {
            let said = stage.error(&format!(r#"cue("1", "", {options}, || 1)"#));
            assert!(said.contains(expected), "{said}");
        }
        assert_eq!(stage.outcome(r#"stop("9")"#), "invalid");
    });
}

#[test]
fn a_handler_hears_each_cue_start_and_end_in_order() {
    with_rig("", |stage| {
        stage.run(
            r#"on("cue", |e| print(`${e.cue} ${e.label} ${e.state}`));
            cue("1", "a", #{ auto_follow: 0 }, || 1); cue("2", "b", || throw 1);
            cue("3", "c", #{ again: "restart" }, || wait(9));
            go(); wait(1); go(); wait(1); go("3");"#,
        );
        stage.show.wait_until_idle();
        let expected =
            "1 a started, 1 a done, 2 b started, 2 b failed, 3 c started, 3 c stopped, 3 c started, 3 c done";
        assert_eq!((stage.printed().join(", ").as_str(), stage.seconds()), (expected, 11.0));
    });
}

#[test]
fn the_go_guard_holds_hands_and_once_it_is_set_consoles_too_but_never_the_script() {
    use Sender::{Console, Hand};
    for (guard, senders, pause, expected) in [
        (None, [Hand, Hand, Hand], 0.3, "1 3."),
        (None, [Console, Console, Hand], 0.1, "1 2."),
        (Some(1.0), [Hand, Console, Console], 0.6, "1 3."),
        (Some(0.0), [Hand, Hand, Hand], 0.0, "1 2 3."),
    ] {
        with_rig("", move |stage| {
            stage.run(&format!(r#"{} cue("own", "", || 1); go("own"); go("own"); standby("1")"#, list(&[])));
            guard.inspect(|seconds| stage.show.set_go_guard(secs(*seconds)));
            let mut taken = Vec::new();
            for (count, sender) in (1..).zip(senders) {
                taken.extend(stage.show.obey(Command::Go(None, sender)).ok().map(|_| format!("{count}")));
                stage.run(&format!("wait({pause})"));
            }
            assert_eq!((taken.join(" ") + ".", stage.printed().len()), (expected.to_owned(), taken.len()));
        });
    }
}

#[test]
fn a_stop_says_that_a_timer_may_still_fire_a_cue() {
    for (timer, warnings) in [("after(5, || go())", 1), ("after(5, || print(1))", 0)] {
        with_rig("", move |stage| {
            stage.run(&format!(
                r#"cue("1", "", || {timer}); cue("2", "", || print(1)); go(); wait(1); stop(); wait(9)"#
            ));
            let told = stage.collect(|_, report| {
                matches!(report, Report::Refusal(text) if text.contains("auto_follow")).then_some(())
            });
            assert_eq!((told.len(), stage.printed().len()), (warnings, 1));
        });
    }
}

#[cfg(target_os = "linux")]
#[test]
fn all_that_is_reported_between_a_go_and_the_first_command_of_its_chain_is_hushed() {
    use crate::clock::hush;
    hush::prepare();
    with_lit("lg-cf3d", |stage| {
        stage.run(r#"cue("1", "", #{ auto_follow: 0 }, || 1); cue("2", "", || set("blank", true))"#);
        let (sender, wakers) = std::sync::mpsc::channel();
        stage.show.reports().listen(move |report| {
            let (sender, is_command) = (sender.clone(), matches!(report, Report::Bytes { .. }));
            let reporter = std::thread::current().id();
            hush::wake(move || _ = sender.send((is_command, std::thread::current().id() == reporter)));
        });
        stage.run("go(); wait(1)");
        let at_once: Vec<bool> =
            wakers.try_iter().filter(|(_, at_once)| *at_once).map(|(is_command, _)| is_command).collect();
        assert_eq!(at_once.first(), Some(&true));
    });
}

#[test]
fn of_two_cues_that_start_together_the_later_has_the_last_word() {
    const RIG: &str =
        "[projector.a]\nmodel = 'lg-cf3d'\nport = 'COM1'\n[projector.b]\nmodel = 'lg-cf3d'\nport = 'COM2'";
    let check = |first: &'static str, second: &'static str, setting: &'static str, expected: Value| {
        for (options, operator) in [("auto_continue: 0", "go()"), ("", "go(); go()")] {
            let held = with_rig(RIG, move |stage| {
                let cues = format!(r#"cue("1", "", #{{ {options} }}, || {first}); cue("2", "", || {second});"#);
                stage.lit().run(&format!("{cues} {operator}; wait(400)"));
                stage.holds(setting)
            });
            assert_eq!(held, expected, "{first}, by {options}{operator}");
        }
    };
    for first in [
        r#"a.set("volume", 10)"#,
        r#"all().set("volume", 10)"#,
        r#"all().fade("volume", 10, 5)"#,
        r#"all().each(|p| p.set("volume", 10))"#,
        r#"parallel([|| b.set("volume", 10), || all().set("volume", 10)])"#,
    ] {
        check(first, r#"a.set("volume", 20)"#, "volume", Value::Int(20));
    }
    check("all().power_on()", "a.power_off()", "power", Power::Off.into());
}

#[test]
fn a_countdown_that_is_stopped_is_noted_and_a_go_after_the_end_is_refused() {
    with_rig("", |stage| {
        stage.run(&format!(r#"{} go(); go(); wait(12); stop("3"); stop(); stop()"#, list(&["auto_follow: 5"])));
        let notes = stage.collect(|_, report| if let Report::Note(text) = report { Some(text.clone()) } else { None });
        assert_eq!(notes, ["cue 2 will not follow on"]);
        stage.show.end();
        let refusal = stage.show.obey(Command::Go(None, Sender::Console)).err().unwrap();
        assert!(refusal.message.contains("the show is ending"), "{refusal:?}");
    });
}
