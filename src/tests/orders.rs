//! Settings that are asked for from outside.

use super::*;
use crate::error::Kind;
use crate::show::{Command, Delivery, Errand, Order};

/// Gives orders (`SETTING VALUE`, `press KEY`, `adjust SETTING`) all at once. Returns what the unit then did, and the kind of each failure.
fn order_all(stage: &mut Stage, delivery: Delivery, orders: &[&str]) -> (Vec<String>, Vec<Kind>) {
    let failures = Arc::new(Mutex::new(Vec::new()));
    stage.unit(|unit| unit.journal = Some(Vec::new()));
    for (setting, value) in orders.iter().map(|order| order.split_once(' ').unwrap()) {
        let kept = failures.clone();
        let order = Order {
            target: stage.show.rig.find("p").unwrap(),
            errand: match setting {
                "press" => Errand::Press { key: value.to_owned() },
                "adjust" => Errand::Adjust { setting: value.to_owned(), by: Value::Int(1) },
                _ => Errand::Set { setting: setting.to_owned(), value: value.into() },
            },
            delivery,
            outcomes: Arc::new(move |_, outcome| kept.lock().extend(outcome.err().map(|error| error.kind))),
        };
        stage.show.obey(Command::Order(order)).unwrap();
    }
    stage.run("wait(600)");
    let journal = stage.unit(|unit| unit.journal.take().unwrap());
    (journal.iter().map(|done| format!("{} {}", done.setting, done.value)).collect(), failures.lock().clone())
}

#[test]
fn orders_take_effect_in_order_of_arrival() {
    for delivery in [Delivery::Each, Delivery::NewestOnly] {
        with_model("lg-cf3d", "sim", move |stage| {
            let orders = ["power on", "blank true", "input video", "blank false", "power off"];
            let (done, failures) = order_all(stage, delivery, &orders);
            let expected =
                ["power warming", "power on", "blank true", "input video", "blank false", "power cooling", "power off"];
            assert_eq!((done, failures), (expected.map(String::from).to_vec(), vec![]));
        });
    }
}

#[test]
fn the_last_power_order_wins_without_waiting_for_the_others() {
    with_model("lg-cf3d", "sim", |stage| {
        let (done, failures) = order_all(stage, Delivery::Each, &["power on", "power off", "power on"]);
        assert_eq!(done, ["power warming", "power on"]);
        assert_eq!(failures, [Kind::Refused; 2]);
    });
}

#[test]
fn of_two_faders_only_the_newest_values_wait_and_a_wrong_one_replaces_none() {
    with_lit("lg-cf3d", |stage| {
        let moves = (1..=500).flat_map(|step| [format!("volume {}", step / 5), format!("contrast {}", step / 8)]);
        let moves: Vec<String> = moves.chain(["contrast 999".to_owned()]).collect();
        let (done, failures) =
            order_all(stage, Delivery::NewestOnly, &moves.iter().map(String::as_str).collect::<Vec<_>>());
        assert_eq!(done, ["volume 100", "contrast 62"]);
        assert_eq!(failures, [Kind::Cancelled, Kind::Invalid]);
    });
}

#[test]
fn a_step_goes_on_from_the_value_before_it_and_replaces_none() {
    with_lit("lg-cf3d", |stage| {
        let orders = ["contrast 5", "volume 40", "adjust volume", "press no_such_key"];
        let (done, failures) = order_all(stage, Delivery::NewestOnly, &orders);
        assert_eq!(done, ["contrast 5", "volume 40", "volume 41"]);
        assert_eq!(failures, [Kind::Invalid]);
    });
}

#[test]
fn a_full_lane_refuses_more() {
    with_lit("lg-cf3d", |stage| {
        assert_eq!(order_all(stage, Delivery::Each, &["volume 1"; 258]).1, [Kind::Busy; 2]);
    });
}

#[test]
fn a_handler_that_falls_behind_says_how_many_events_it_lost() {
    with_rig("", |stage| {
        stage.run(r#"let heard = 0; on_osc("/x", || heard += 1); wait(1);"#);
        for _ in 0..20_000 {
            stage.show.obey(Command::Osc { address: "/x".to_owned(), arguments: Vec::new() }).unwrap();
        }
        stage.clock.bear_only(u64::MAX);
        assert_eq!(stage.run("wait(1); heard"), "15887");
        assert_eq!(stage.warnings(), [r#"on_osc("/x") has fallen behind, and 4113 of its events were dropped"#]);
    });
}

#[test]
fn an_older_order_does_not_land_after_a_newer_cue_and_undo_it() {
    for (cue, order, setting, expected) in [
        (r#"set("blank", true)"#, "blank false", "blank", Value::Bool(true)),
        ("power_off()", "power on", "power", "off".into()),
    ] {
        with_model("lg-cf3d", "sim", move |stage| {
            stage.run(&format!("after(1, || {cue})"));
            order_all(stage, Delivery::Each, &["power on", "input video", order]);
            assert_eq!(stage.holds(setting), expected);
        });
    }
}
