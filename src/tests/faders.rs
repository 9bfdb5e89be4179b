//! Faders and DMX channels, which move faster than a projector follows.

use serde_json::json;

use super::*;
use crate::show::{Command, Delivery, Errand, Order};

const FRAME: f64 = 1.0 / 44.0;

fn osc(stage: &Stage, address: &str, position: f64) -> crate::error::Result<()> {
    stage.show.obey(Command::Osc { address: address.to_owned(), arguments: vec![json!(position)] }).map(drop)
}

#[test]
fn a_projector_follows_a_moving_fader_and_is_sent_its_last_value_within_one_exchange() {
    on_every_protocol(|stage| {
        let model = stage.projector().model().clone();
        let is_direct = |setting: &&Arc<crate::model::Setting>| setting.range().is_some() && setting.set.is_some();
        let Some(setting) = model.settings.values().find(is_direct) else {
            let has_none = ["pjlink", "acer", "maxell", "maxell-9715", "digital-projection-op"];
            return assert!(has_none.contains(&model.name.as_str()));
        };
        let name = &setting.name;
        stage.lit().run(&format!(r#"on_fader("/f", |level| set("{name}", level)); set("{name}", "100%")"#));
        let top = stage.holds(name);
        let exchange = stage.timed(&format!(r#"query("{name}")"#)).1;
        let mut moves = Vec::new();
        for is_by_script in [true, false] {
            stage.run(&format!(r#"set("{name}", "0%"); wait(5)"#));
            stage.unit(|unit| unit.journal = Some(Vec::new()));
            for step in 1..=132 {
                stage.clock.sleep(secs(FRAME)).unwrap();
                // The last move is a leap, so that no earlier value can pass for it.
                let position = if step == 132 { 1.0 } else { f64::from(step) / 150.0 };
                let order = Order {
                    target: stage.show.rig.find("p").unwrap(),
                    errand: Errand::Set { setting: name.clone(), value: Value::Text(format!("{}%", position * 100.0)) },
                    delivery: Delivery::NewestOnly,
                    outcomes: Arc::new(|_, _| {}),
                };
                if is_by_script {
                    osc(stage, "/f", position)
                } else {
                    stage.show.obey(Command::Order(order)).map(drop)
                }
                .unwrap();
            }
            let moved_at = stage.clock.now();
            stage.run("wait(5)");
            let journal = stage.unit(|unit| unit.journal.take().unwrap());
            let last = journal.last().unwrap();
            let on_the_way = journal.iter().filter(|happening| happening.at < moved_at).count();
            moves.push((last.value == top, (last.at - moved_at).as_secs_f64() / exchange, on_the_way));
        }
        assert!(!stage.show.finish());
        // A command takes half an exchange to reach the unit. A level that only steps must still walk the rest of the way.
        let most = if model.name == "benq" { f64::MAX } else { 1.5 };
        assert!(moves.iter().all(|(is_top, lag, steps)| *is_top && *lag <= most && *steps >= 5), "{moves:?}");
    });
}

#[test]
fn a_dead_member_does_not_slow_a_channel_down_for_the_others() {
    let rig = "[projector.p]\nmodel = 'lg-cf3d'\nport = 'sim'\n[projector.dead]\nmodel = 'lg-cf3d'\nport = 'sim'";
    with_rig(rig, |stage| {
        stage.lit().fault("dead", Fault::Silent, 0.0, None);
        stage.run(r#"on_dmx(7, 2, |level| all().set("blank", level == "0%"))"#);
        for level in [0, 255, 0, 1] {
            stage.show.obey(Command::Dmx { universe: 7, levels: vec![9, level] }).unwrap();
            stage.run("wait(0.05)");
            assert_eq!(stage.holds("blank"), Value::Bool(level == 0));
        }
    });
}

#[test]
fn a_handler_gets_each_change_as_a_share_and_the_newest_ends_the_one_before() {
    with_rig("", |stage| {
        stage.run(
            r#"fn show(level) { print(level); wait(1.5); print("end") } on_fader("/f/*", show); on_dmx(1, 2, show);"#,
        );
        for position in [0.75, 0.75, 1.0] {
            osc(stage, "/f/1", position).unwrap();
            stage.run("wait(0.5)");
        }
        assert!(osc(stage, "/f/1", 127.0).is_err());
        for (universe, levels) in [(1, vec![0, 128]), (1, vec![5, 128]), (2, vec![0, 0]), (1, vec![0])] {
            stage.show.obey(Command::Dmx { universe, levels }).unwrap();
            stage.run("wait(2)");
        }
        assert_eq!(stage.printed(), ["75%", "100%", "50.2%", "end", "end"]);
    });
}

#[test]
fn a_fader_that_fails_at_every_value_does_not_flood_the_log() {
    with_lit("lg-cf3d", |stage| {
        stage.run(r#"on_fader("/f", |level| set("input", level))"#);
        for step in 0..400 {
            osc(stage, "/f", f64::from(step) / 400.0).unwrap();
            stage.clock.sleep(secs(FRAME)).unwrap();
        }
        assert_eq!(
            stage.collect(|_, report| matches!(report, Report::Failure { lasting: false, .. }).then_some(())).len(),
            2
        );
    });
}

#[test]
fn a_fraction_is_rounded_and_one_that_looks_like_a_faders_gets_one_warning() {
    with_lit("lg-cf3d", |stage| {
        assert_eq!(stage.run(r#"set("volume", 100 / 3.0); [query("volume"), adjust("volume", 1.5)]"#), "[33, 35]");
        assert_eq!(stage.warnings(), [""; 0]);
        assert_eq!(stage.run(r#"set("volume", 0.2); fade("volume", 0.7, 1); query("volume")"#), "1");
        assert!(matches!(&stage.warnings()[..], [only] if only.contains("/projector/NAME/volume/fader")));
        assert_eq!(
            [stage.outcome(r#"set("volume", 100.5)"#), stage.outcome(r#"set("volume", 0.0 / 0.0)"#)],
            ["invalid"; 2]
        );
    });
}

#[test]
fn a_pattern_gives_the_address_to_a_handler_that_takes_it() {
    with_rig("", |stage| {
        stage.run(
            r#"on_osc("/cue/*/fire", |args, address| print(`${args} ${address}`)); on_osc("/cue/5/*", |a| print(a))"#,
        );
        osc(stage, "/cue/5/fire", 1.0).unwrap();
        stage.run("wait(1)");
        assert_eq!(stage.printed(), ["[1.0] /cue/5/fire", "[1.0]"]);
    });
}

#[test]
fn a_level_that_failed_in_standby_is_given_again_when_the_lamp_comes_on_and_one_that_worked_is_not() {
    on_every_protocol(|stage| {
        if !stage.projector().model().setting("blank").is_ok_and(|blank| blank.is_writable()) {
            return;
        }
        stage.run(r#"on_dmx(1, 1, |level| set("blank", level == "0%")); on_dmx(1, 1, |level| print(level))"#);
        stage.show.obey(Command::Dmx { universe: 1, levels: vec![0] }).unwrap();
        stage.run("wait(30); power_on(); wait(60)");
        assert_eq!((stage.holds("blank"), stage.printed()), (Value::Bool(true), vec!["0%".to_owned()]));
    });
}
