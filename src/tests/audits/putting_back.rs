//! An audit leaves the unit as it was, or says what it has not.

use super::*;

#[test]
fn nothing_is_tried_in_standby() {
    with_unit("nec", "COM1", "", |bench| {
        bench.stage.unit(|unit| unit.preset("power", Power::Off.into()));
        assert_eq!(bench.audit(Depth::Write).failure.unwrap().kind.name(), "standby");
        assert_eq!(bench.changed(), [""; 0]);
    });
}

/// Has `trouble` strike at many moments of an audit, each time on a fresh unit.
fn at_any_moment(model: &'static str, unit: &'static str, trouble: fn(&Bench, f64), judge: fn(&Bench, &Audit, bool)) {
    let length = with_unit(model, "COM1", unit, move |bench| {
        trouble(bench, 1e6);
        bench.audit(Depth::Write);
        bench.stage.seconds()
    });
    each_apart((1..60).map(|step| length * f64::from(step) / 60.0).map(|at| {
        (format!("{model} at {at} s"), move || {
            with_unit(model, "COM1", unit, move |bench| {
                let before = bench.state();
                trouble(bench, at);
                let audit = bench.audit(Depth::Write);
                let differing =
                    before.into_iter().filter(|(name, was)| name != "power" && bench.stage.holds(name) != *was);
                let differing: Vec<String> = differing.map(|(name, _)| name).collect();
                let is_told = |name: &String| audit.leftovers.iter().any(|leftover| leftover.setting == *name);
                let compounds = ["shutter_fade".to_owned()];
                assert!(
                    differing.iter().all(|it| is_told(it) || compounds.contains(it)),
                    "{differing:?}\n{}",
                    bench.stage.trace()
                );
                judge(bench, &audit, differing.is_empty());
            })
        })
    }));
}

#[test]
fn everything_goes_back_whenever_it_is_stopped() {
    let stop = |bench: &Bench, at| {
        let stop = bench.stop.clone();
        bench.later(at, move || stop.cancel());
    };
    for (model, unit) in [("optoma", FIVE_WAYS), ("epson", ""), ("nec", "settings.mute.initial = true"), ("benq", "")] {
        at_any_moment(model, unit, stop, |_, audit, is_back| assert!(is_back && audit.leftovers.is_empty()));
    }
}

#[test]
fn everything_goes_back_after_an_outage_and_nothing_is_concluded_from_it() {
    for trouble in [
        (|bench, at| bench.stage.fault("p", Fault::Unplugged, at, Some(at + 15.0))) as fn(&Bench, f64),
        |bench, at| bench.stage.fault("p", Fault::Silent, at, Some(at + 25.0)),
        |bench, at| bench.stage.fault("p", Fault::Busy, at, Some(at + 0.9)),
    ] {
        at_any_moment("epson", "", trouble, |bench, audit, is_back| {
            assert!(is_back && audit.leftovers.is_empty(), "{:?}", audit.leftovers);
            assert!(
                audit.findings.iter().all(|it| it.edits.is_empty()),
                "{:?}\n{}",
                findings(audit),
                bench.stage.trace()
            );
        });
    }
}

#[test]
fn what_cannot_go_back_is_named_with_its_value() {
    let switch_off = |bench: &Bench, at| {
        let projector = bench.stage.projector();
        bench.later(at, move || _ = projector.with_unit(|unit| unit.preset("power", Power::Off.into())));
    };
    for trouble in [switch_off, |bench: &Bench, at| bench.stage.fault("p", Fault::Unplugged, at, None)] {
        at_any_moment("epson", "", trouble, |_, audit, _| assert_eq!(findings(audit), [""; 0]));
    }
    // It takes every off code, and obeys none.
    with_unit("panasonic", "COM1", "settings.mute.off = { set = '7', read = '0' }", |bench| {
        bench.stage.can(&[("\x02ADZZ;AMT:0\x03", "\x02AMT:0\x03")]);
        let audit = bench.audit(Depth::Write);
        let leftovers: Vec<_> = audit.leftovers.iter().map(|it| (&*it.setting, &*it.was, it.doubt.clone())).collect();
        assert_eq!(leftovers, [("mute", "false", Doubt::Stuck("true".to_owned()))]);
        assert!(audit.failure.is_some() && !bench.changed().contains(&"input".to_owned()));
    });
}

#[test]
fn a_switch_is_left_alone_if_the_unit_refuses_every_way_to_switch_it_back() {
    with_unit("panasonic", "COM1", "settings.mute.off = { set = '7', read = '0' }", |bench| {
        bench.mend();
        assert!(!bench.changed().contains(&"mute".to_owned()));
    });
}

/// Choosing a picture mode ends the mute.
const MOVES_ALONG: &str = "settings.picture_mode.clears = ['mute']\nsettings.mute.initial = true";

#[test]
fn a_setting_that_moved_along_with_another_goes_back_or_is_named() {
    with_unit("optoma", "COM1", MOVES_ALONG, |bench| _ = bench.mend());
    let unplug = |bench: &Bench, at| bench.stage.fault("p", Fault::Unplugged, at, None);
    at_any_moment("optoma", MOVES_ALONG, unplug, |_, _, _| {});
}

#[test]
fn of_two_codes_with_one_name_the_one_that_it_had_comes_back() {
    let unit = "[settings.light_mode]\nget = 'QLP'\nreply = '{}'\nset = 'OLP:{}'\ninitial = 'eco2'
        values = { normal = '1', eco = '3', eco2 = '4' }
        [settings.input]\ninitial = 'link_pc'\nvalues.hdbaset = 'DL1'\nvalues.link_pc = 'DL1:PC2'";
    with_unit("panasonic", "COM1", unit, |bench| {
        bench.mend();
        assert_eq!([bench.stage.holds("light_mode"), bench.stage.holds("input")], ["eco2".into(), "link_pc".into()]);
        assert!(["light_mode", "input"].iter().all(|name| bench.changed().contains(&(*name).to_owned())));
    });
}

/// Has the unit go on reporting its last input for a while after each change.
fn with_lagging_input(bench: &Bench, lag: f64) {
    let (projector, clock) = (bench.stage.projector(), bench.stage.clock.clone());
    let (mut shown, mut chosen) = (bench.stage.holds("input"), (bench.stage.holds("input"), clock.now()));
    let follow = move || {
        while clock.sleep(secs(0.01)).is_ok() {
            projector.with_unit(|unit| {
                let held = unit.value("input", clock.now()).unwrap();
                if held != chosen.0 {
                    chosen = (held, clock.now());
                } else if clock.now() >= chosen.1 + secs(lag) {
                    shown = held;
                }
                let code = unit.model.settings["input"].replies(&shown, '0').remove(0);
                unit.canned = vec![(b"~00121 1".into(), format!("Ok{code}\r").into())];
            });
        }
    };
    bench.stage.clock.spawn(Stack::Small, follow).unwrap();
}

#[test]
fn an_input_that_changes_slowly_is_waited_for_and_goes_back_whenever_the_audit_is_stopped() {
    const FEW: &str =
        "settings.input.values = { hdmi.read = '5', video = false, dvi = false, bnc = false, usb = false }";
    let found = with_unit("optoma", "COM1", "", |bench| {
        with_lagging_input(bench, 8.0);
        bench.mend().0
    });
    assert!(matches!(&found[..], [only] if only.starts_with("input takes 8")), "{found:?}");
    let stop = |bench: &Bench, at| {
        with_lagging_input(bench, 1.5);
        let stop = bench.stop.clone();
        bench.later(at, move || stop.cancel());
    };
    for unit in ["", FEW] {
        at_any_moment("optoma", unit, stop, |_, audit, is_back| assert!(is_back && audit.leftovers.is_empty()));
    }
}

#[test]
fn levels_are_not_written_while_the_input_that_they_belong_to_is_not_back() {
    let unit = "settings.input.initial = 'odd'\nsettings.input.values.odd = { set = '99', read = '19' }";
    with_unit("optoma", "COM1", unit, |bench| {
        let (projector, clock) = (bench.stage.projector(), bench.stage.clock.clone());
        let load_other_level = move || {
            while projector.with_unit(|unit| unit.value("input", clock.now())).flatten() == Some("odd".into()) {
                clock.sleep(secs(0.1)).unwrap();
            }
            projector.with_unit(|unit| unit.preset("brightness", Value::Int(42)));
        };
        bench.stage.clock.spawn(Stack::Small, load_other_level).unwrap();
        let audit = bench.audit(Depth::Write);
        let doubt = |name: &str| audit.leftovers.iter().find(|it| it.setting == name).map(|it| it.doubt.clone());
        assert!(matches!(doubt("input"), Some(Doubt::Stuck(_))));
        assert_eq!((doubt("brightness"), bench.stage.holds("brightness")), (Some(Doubt::Unchecked), Value::Int(42)));
    });
}
