//! Who goes first: the newest request over an older one, and the show over a poll or another program.

use super::*;
use crate::clock::Stack;

#[test]
fn only_a_power_call_changes_the_power_goal() {
    on_every_protocol(|stage| {
        let others = r#"for call in [|| press("menu"), || auto_adjust(), || set("input", "video"), || reset("input"), || status()] {
            after(2, || { try { call.call() } catch { } });
        }"#;
        stage.run(&format!(
            "power_on(#{{ wait: false }}); after(1, || power_off()); {} wait(400)",
            others.replace("call", "work").replace(".work()", ".call()")
        ));
        let failures = stage.collect(|_, report| matches!(report, Report::Failure { .. }).then_some(()));
        assert_eq!((stage.holds("power"), failures.len()), ("off".into(), 0));
    });
}

#[test]
fn the_newest_write_wins_however_long_an_older_one_waits() {
    for (older, newer) in [
        (r#"fade("brightness", "10%", 20)"#, r#"set("brightness", 20)"#),
        (r#"set("brightness", "10%")"#, r#"set("brightness", 20)"#),
        (r#"set("brightness", "10%")"#, r#"fade("brightness", 20, 1)"#),
        (r#"fade("brightness", "10%", 60)"#, r#"fade("brightness", 20, 1)"#),
    ] {
        for model in ["tilde", "nec", "lg-cf3d", "benq"] {
            with_model(model, "sim", move |stage| {
                stage.run(&format!(
                    "power_on(#{{ wait: false }}); after(1, || {older}); after(1.5, || {newer}); wait(200)"
                ));
                assert_eq!(stage.holds("brightness"), Value::Int(20), "{model}: {older}, then {newer}");
            });
        }
    }
}

#[test]
fn a_value_that_only_the_unit_can_call_invalid_does_not_end_a_fade() {
    with_lit("tilde", |stage| {
        stage.run(
            r#"parallel([|| fade("brightness", 100, 10), || { wait(2); try { set("brightness", 150) } catch { } }])"#,
        );
        assert_eq!(stage.holds("brightness"), Value::Int(100));
    });
}

fn is_log_in(bytes: &[u8]) -> bool {
    bytes.starts_with(b"ESC") || bytes == b"PJREQ"
}

fn start_poll(stage: &Stage) {
    let projector = stage.projector();
    stage.forget();
    stage.clock.spawn(Stack::Small, move || drop(projector.poll(&[]))).unwrap();
}

#[test]
fn an_overdue_poll_gives_way_to_a_command_at_once() {
    on_every_protocol(|stage| {
        let projector = stage.lit().projector();
        for go_after in [0.001, 0.5] {
            stage.run_own(r#"set("input", "rgb"); query("power"); wait(1)"#);
            stage.fault("p", Fault::LostReply, 0.0, Some(0.1));
            start_poll(stage);
            stage.clock.sleep(secs(go_after)).unwrap();
            stage.run_own(r#"set("input", "video")"#);
            let trace = stage.bytes();
            let commands =
                trace.iter().filter(|(_, direction, bytes)| *direction == Direction::Sent && !is_log_in(bytes));
            let went = commands.map(|(at, ..)| *at).nth(1).unwrap();
            // A reply takes 20 ms here, so a poll is overdue after 80.
            let due = (go_after + 0.025).max(0.08).max(projector.config.gap.as_secs_f64());
            let on_the_wire = if projector.model().timing.byte_gap.0.is_zero() { 0.001 } else { 0.03 };
            assert!(went - trace[0].0 <= due + on_the_wire, "{go_after}\n{}", stage.trace());
            stage.run("wait(30)");
            assert!(projector.snapshot().outage.is_none());
        }
    });
}

#[test]
fn a_slow_unit_gets_one_request_at_a_time_from_its_very_first() {
    on_every_protocol(|stage| {
        stage.lit().projector().station().lock().delay = secs(1.5);
        for level in ["video", "rgb", "video"] {
            start_poll(stage);
            stage.run_own(&format!(r#"wait(0.4); query("power"); query("input") == "{level}"; wait(5)"#));
            let trace = stage.bytes();
            let requests: Vec<f64> = trace
                .iter()
                .filter(|(_, direction, bytes)| *direction == Direction::Sent && !is_log_in(bytes))
                .map(|(at, ..)| *at)
                .collect();
            assert!(requests.windows(2).all(|pair| pair[1] - pair[0] >= 1.499), "{}", stage.trace());
        }
    });
}

#[test]
fn a_dead_unit_on_a_busy_bus_is_still_found_out() {
    let bus =
        "[projector.a]\nmodel = 'lg-cf3d'\nport = 'COM1'\n[projector.b]\nmodel = 'lg-cf3d'\nport = 'COM1'\nid = 2";
    with_rig(bus, |stage| {
        stage.lit().fault("a", Fault::Silent, 3.0, None);
        let code = r#"on("offline", |e| print(e.projector)); wait(1); let worst = 0.0;
            for i in 0..200 { let t = timestamp(); b.set("volume", i % 100); worst = max(worst, t.elapsed); wait(0.2) } worst"#;
        assert!(stage.run(code).parse::<f64>().unwrap() < 0.2);
        assert_eq!(stage.printed(), ["a"]);
    });
}

#[test]
fn a_port_that_is_held_for_a_moment_is_waited_for() {
    on_every_protocol(|stage| {
        stage.fault("p", Fault::PortShared, 0.0, None);
        let (answer, took) = stage.timed(r#"query("power")"#);
        assert!(answer == r#""off""# && (1.0..1.4).contains(&took), "{answer} after {took}");
    });
}

#[test]
fn a_shared_serial_port_is_left_free_now_and_then_and_after_a_failure() {
    with_rig("[projector.p]\nmodel = 'lg-cf3d'\nport = 'COM1'\nkeep_open = false", |stage| {
        let took = stage.timed(r#"for i in 0..150 { query("power") }"#).1;
        assert!((3.1..3.2).contains(&took), "{took}");
        stage.fault("p", Fault::Silent, 0.0, None);
        stage.fault("p", Fault::OneClient, 0.0, None);
        stage.outcome(r#"query("power")"#);
        assert!(crate::sim::Connection::open(stage.projector().station(), false, stage.clock.now()).is_ok());
    });
}

#[test]
fn the_first_poll_of_a_dead_unit_does_not_hold_up_its_neighbour() {
    let bus = "[projector.a]\nmodel = 'optoma'\nport = 'COM1'\nid = 1\n[projector.b]\nmodel = 'optoma'\nport = 'COM1'\nid = 2";
    with_rig(bus, |stage| {
        stage.lit().fault("a", Fault::Silent, 0.0, None);
        stage.run(r#"b.query("power")"#);
        start_poll(stage);
        let took = stage.timed(r#"wait(0.1); b.set("blank", true)"#).1;
        assert!(took < 0.5, "{}", stage.trace());
    });
}

#[test]
fn the_poll_of_a_unit_that_has_stopped_greeting_adds_nothing_to_a_commands_failure() {
    with_rig("[projector.p]\nmodel = 'pjlink'\nport = 'sim'", |stage| {
        stage.fault("p", Fault::Silent, 0.0, None);
        let (_, alone) = stage.timed(r#"try { set("blank", true) } catch { }"#);
        stage.run("wait(60)");
        start_poll(stage);
        let (_, took) = stage.timed(r#"wait(0.1); try { set("blank", true) } catch { }"#);
        assert!(took < alone + 0.5, "{alone} {took}\n{}", stage.trace());
    });
}

#[test]
fn a_refresh_does_not_wait_out_a_power_call_on_a_silent_unit() {
    on_every_protocol(|stage| {
        stage.fault("p", Fault::Silent, 0.0, None);
        stage.run("after(0, || { try { power_on() } catch { } }); wait(1)");
        let began = stage.seconds();
        stage.projector().refresh(&[]).ok();
        assert!(stage.seconds() - began < 15.0, "{}", stage.seconds() - began);
    });
}
