//! Audits of simulated units that differ from their models.

use std::cell::{Cell, RefCell};

use super::*;
use crate::audit::{self, Audit, Depth, Onlooker, Outstanding, Plan, Status};
use crate::clock::{Cancel, Cancelled, Stack};
use crate::model::Role;
use crate::sim::Station;

/// A projector `p` that is driven as `model`, while its unit is what a model file makes of that.
struct Bench {
    stage: Stage,
    stop: Cancel,
}

fn with_unit<T: 'static>(model: &str, port: &str, unit: &str, test: impl FnOnce(&mut Bench) -> T + 'static) -> T {
    driven_by(&format!("extends = '{model}'"), port, &format!("extends = '{model}'\n{unit}"), test)
}

fn driven_by<T: 'static>(driver: &str, port: &str, unit: &str, test: impl FnOnce(&mut Bench) -> T + 'static) -> T {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("models")).unwrap();
    // An audit's file extends the model that was audited.
    let base = driver.split_once("# base: ").map(|(_, rest)| rest.lines().next().unwrap());
    for (name, text) in [("driver", base.unwrap_or(driver)), ("mended", driver), ("unit", unit)] {
        std::fs::write(folder.path().join(format!("models/{name}.toml")), text).unwrap();
    }
    let name = if base.is_some() { "mended" } else { "driver" };
    let source = Source::new("rig.toml", &format!("[projector.p]\nmodel = '{name}'\nport = '{port}'"));
    let folders = [folder.path().to_owned()];
    Clock::simulate(move |clock| {
        let rig = empty_rig(&clock, &folders);
        rig.load(source, is_script_word).unwrap_or_else(|problem| panic!("{}", plain(&problem)));
        let (unit, mut stage) = (rig.catalog.load("unit").unwrap(), Stage::new(rig));
        let projector = stage.projector();
        let config = &projector.config;
        let mut station = Station::new(unit.clone(), config.dialect, config.line, config.credentials.clone());
        station.delay = secs(0.02);
        station.attach(&unit, config.id);
        *projector.station().lock() = station;
        stage.lit().unit(make_distinct);
        test(&mut Bench { stage, stop: Cancel::default() })
    })
}

/// It notes how much had been sent when the plan was shown.
struct Watcher<'a> {
    stage: &'a Stage,
    plan: RefCell<Vec<[String; 3]>>,
    changes_before_plan: Cell<Option<usize>>,
}

impl Onlooker for Watcher<'_> {
    fn progress(&self, done: usize, total: usize, _: &str) {
        assert!(done < total);
    }

    fn announce(&self, plan: &Plan) -> Result<(), Cancelled> {
        self.plan.replace(plan.steps());
        self.changes_before_plan.set(self.stage.unit(|unit| unit.journal.as_ref().map(Vec::len)));
        Ok(())
    }
}

impl Bench {
    fn audit(&self, depth: Depth) -> Audit {
        self.stage.unit(|unit| unit.journal = Some(Vec::new()));
        let watcher = Watcher { stage: &self.stage, plan: RefCell::default(), changes_before_plan: Cell::default() };
        let audit = audit::audit(&self.stage.projector(), depth, &self.stop, &Outstanding::default(), &watcher);
        let (plan, changed) = (watcher.plan.take(), self.changed());
        assert!(changed.is_empty() || watcher.changes_before_plan.get() == Some(0));
        let model = self.stage.projector().model().clone();
        for name in changed.iter().filter(|name| *name != "power") {
            assert!(plan.iter().any(|[planned, ..]| planned == name) && model.settings[name].harmless, "{name}");
        }
        audit
    }

    /// The settings that have changed at some time.
    fn changed(&self) -> Vec<String> {
        self.stage.unit(|unit| unit.journal.iter().flatten().map(|it| it.setting.clone()).collect())
    }

    /// What the unit really holds.
    fn state(&self) -> Vec<(String, Value)> {
        let model = self.stage.unit(|unit| unit.model.clone());
        let settings = model.settings.values().filter(|setting| setting.role != Role::Lamp);
        settings.map(|setting| (setting.name.clone(), self.stage.holds(&setting.name))).collect()
    }

    /// Audits with `--write`, and gives the differences and the model file.
    fn mend(&self) -> (Vec<String>, String) {
        let (before, mut audit) = (self.state(), self.audit(Depth::Write));
        assert_eq!(
            (&audit.failure, audit.not_put_back.len(), self.state()),
            (&None, 0, before),
            "{}",
            self.stage.trace()
        );
        let file = self.model_file(&mut audit);
        (findings(&audit), file)
    }

    fn model_file(&self, audit: &mut Audit) -> String {
        let catalog = &self.stage.show.rig.catalog;
        let base = format!("base: {}", catalog.source("driver").unwrap().text);
        audit::model_file(
            self.stage.projector().model(),
            &catalog.table("driver").unwrap(),
            &mut audit.findings,
            &[base],
        )
    }

    fn later(&self, seconds: f64, deed: impl FnOnce() + Send + 'static) {
        let clock = self.stage.clock.clone();
        let task = move || _ = clock.sleep(secs(seconds)).map(|()| deed());
        self.stage.clock.spawn(Stack::Small, task).unwrap();
    }
}

fn findings(audit: &Audit) -> Vec<String> {
    audit.findings.iter().map(|finding| format!("{} {}", finding.setting, finding.text)).collect()
}

fn changes(file: &str) -> Vec<&str> {
    file.lines().filter(|line| !line.is_empty() && !line.starts_with('#') && !line.starts_with("extends")).collect()
}

#[test]
fn a_unit_that_is_as_its_model_says_needs_no_change_and_ends_as_it_began() {
    each_apart(DIALECTS.map(|(model, port)| {
        (format!("{model} {port}"), move || {
            with_unit(model, port, "", move |bench| {
                let asked = bench.audit(Depth::Ask);
                assert_eq!(bench.changed(), [""; 0]);
                assert_eq!(asked.rows.len(), bench.stage.projector().model().settings.len());
                let answered = asked.rows.iter().filter(|row| row.status == Status::Answered);
                assert!(
                    answered.clone().count() > 5
                        && answered.clone().all(|row| (secs(0.02)..secs(0.04)).contains(&row.took.unwrap())),
                    "{:#?}",
                    asked.rows
                );

                let (found, file) = bench.mend();
                // The simulator lacks what its model calls optional.
                let expected: &[&str] = if model == "benq" { &["settings.lamp2 = false"] } else { &[] };
                assert_eq!((changes(&file), found.len()), (expected.to_vec(), expected.len()), "{file}");
                assert!(
                    bench.changed().contains(&"input".to_owned()) && !bench.changed().contains(&"power".to_owned())
                );
                assert_eq!(bench.stage.unit(|unit| unit.keys_pressed), 0);
            })
        })
    }));
}

const FIVE_WAYS: &str = "
timing.timeout = 4.8
[settings]
input.values.hdmi.read = '5'
input.values.video = false
brightness.range = [-20, 30]
freeze = { get = false, fallback = false }
blank = { off = '2', fallback = false }
";

const SCRIPT: [&str; 5] = [
    r#"set("input", "rgb"); set("input", "hdmi"); query("input")"#,
    r#"set("brightness", "100%"); query("brightness")"#,
    r#"if describe("freeze").readable { query("freeze") }"#,
    r#"set("blank", true); set("blank", false); query("blank")"#,
    r#"query("power")"#,
];

#[test]
fn a_unit_that_differs_in_five_ways_gets_a_model_file_with_which_a_failing_script_passes() {
    let slow = |bench: &Bench| bench.stage.projector().station().lock().delay = secs(9.6);
    let play = |bench: &mut Bench| SCRIPT.map(|code| bench.stage.outcome(code));
    let before = with_unit("optoma", "COM1", FIVE_WAYS, move |bench| {
        let mut outcomes = play(bench);
        slow(bench);
        outcomes[4] = bench.stage.outcome(SCRIPT[4]);
        outcomes
    });
    assert_eq!(before, ["refused", "refused", "refused", "timeout", "timeout"]);
    let (found, file) = with_unit("optoma", "COM1", FIVE_WAYS, move |bench| {
        slow(bench);
        bench.mend()
    });
    for words in [
        r#"input reports hdmi as "5", which the model has for video"#,
        "brightness runs from -20 to 30, not -50 to 50",
        "freeze has no query",
        "is slow: its answer took 9.6 s",
        r#"blank takes "2" for off, not "0""#,
    ] {
        assert!(found.iter().any(|finding| finding.contains(words)), "{words}\n{file}");
    }
    let after = driven_by(&file, "COM1", &format!("extends = 'optoma'\n{FIVE_WAYS}"), move |bench| {
        slow(bench);
        play(bench)
    });
    assert_eq!(after, [r#""hdmi""#, "30", "()", "false", r#""on""#], "{file}");
}

#[test]
fn each_kind_of_difference_is_mended_so_that_a_second_audit_finds_nothing_to_change() {
    let cases: &[(&str, &str, &[&str])] = &[
        ("panasonic", "settings.brightness.range = [-32, 32]", &["settings.brightness.range = [-32, 32]"]),
        ("optoma", "settings.volume.range = [0, 15]", &["settings.volume.range = [0, 15]"]),
        ("optoma", "settings.contrast.range = [0, 100]", &["settings.contrast.range = [0, 100]"]),
        ("benq", "settings.volume.range = [0, 10]", &["settings.volume.range = [0, 10]", "settings.lamp2 = false"]),
        ("nec", "settings.volume.range = [0, 63]", &["settings.volume.range = [0, 63]"]),
        (
            "tilde",
            "settings.brightness.range_by_input.rgb = [0, 99]",
            &["settings.brightness.range_by_input.rgb = [0, 99]"],
        ),
        ("lg-cf3d", "settings.tint.steps = 20", &["settings.tint.tolerance = 5"]),
        ("epson", "settings.light.range = [50, 200]", &["settings.light.range = [50, 200]"]),
        ("epson", "settings.lamp = false", &["settings.lamp = false"]),
        ("epson", "settings.picture_mode.values.cinema = false", &["settings.picture_mode.values.cinema = false"]),
        ("optoma", "settings.input.values.hdmi.read = '17'", &[r#"settings.input.values.hdmi.read = "17""#]),
        ("optoma", "settings.input.values.rgb.read = '17'", &[r#"settings.input.values.rgb.read = "17""#]),
        (
            "optoma",
            "settings.input.values.hdmi.read = '8'\nsettings.input.values.hdmi2.read = '7'",
            &[r#"settings.input.values.hdmi.read = "8""#, r#"settings.input.values.hdmi2.read = "7""#],
        ),
        ("optoma", "settings.blank = { set = '325 {}', fallback = false }", &[r#"settings.blank.set = "325 {}""#]),
        (
            "panasonic",
            "settings.mute.off = { set = '2', read = '0' }",
            &[r#"settings.mute.off.set = "2""#, r#"settings.mute.off.read = "0""#],
        ),
        (
            "panasonic",
            "settings.blank = { get = false, fallback = false }",
            &["settings.blank.get = false", "settings.blank.fallback = false"],
        ),
        (
            "panasonic",
            "settings.shutter_fade_in.numbers = [0, 1, 2]\nsettings.shutter_fade = false",
            &["settings.shutter_fade_in.numbers = [0, 1, 2]"],
        ),
    ];
    each_apart(cases.iter().map(|(model, unit, expected)| {
        (format!("{model}: {unit}"), move || {
            let (_, file) = with_unit(model, "COM1", unit, |bench| bench.mend());
            assert_eq!(changes(&file), *expected, "{file}");
            driven_by(&file, "COM1", &format!("extends = '{model}'\n{unit}"), |bench| {
                assert_eq!(findings(&bench.audit(Depth::Write)), [""; 0]);
            });
        })
    }));
}

#[test]
fn two_inputs_with_one_code_are_not_taken_to_confirm_each_other() {
    let unit = "settings.input.values.hdmi.read = '5'";
    let file = with_unit("optoma", "COM1", unit, |bench| {
        let mut audit = bench.audit(Depth::Write);
        assert!(audit.cautions[0].contains("input reads the same for hdmi, video"), "{:?}", audit.cautions);
        assert_eq!(bench.stage.holds("input"), "hdmi".into());
        bench.model_file(&mut audit)
    });
    driven_by(&file, "COM1", &format!("extends = 'optoma'\n{unit}"), |bench| {
        assert_eq!(bench.stage.run(r#"set("input", "hdmi"); query("input")"#), r#""hdmi""#);
        bench.stage.run(r#"set("input", "video")"#);
        assert!(matches!(&bench.stage.warnings()[..], [only] if only.contains("cannot confirm it")));
    });
}

#[test]
fn an_input_on_which_the_unit_lands_in_search_of_a_signal_lends_its_code_to_no_other() {
    let unit =
        "[settings.input.values]\nhdmi.reads_as = 'rgb'\nhdmi2.reads_as = 'rgb'\n[settings.input]\ninitial = 'rgb'";
    let (found, file) = with_unit("optoma", "COM1", unit, |bench| bench.mend());
    assert!(changes(&file).is_empty() && found[0].contains("in search of a signal"), "{file}");
}

#[test]
fn a_refusal_shows_no_lack_in_standby_without_a_signal_or_behind_a_blank() {
    let states: [fn(&mut Unit); 3] = [
        |unit| unit.preset("power", Power::Off.into()),
        |unit| unit.preset("signal", Value::Bool(false)),
        |unit| unit.preset("blank", Value::Bool(true)),
    ];
    for state in states {
        with_unit("epson", "COM1", "settings.lamp = false", move |bench| {
            bench.stage.unit(state);
            let audit = bench.audit(Depth::Ask);
            let lamp = audit.rows.iter().find(|row| row.setting == "lamp").unwrap();
            assert_eq!((lamp.status, findings(&audit).len(), audit.cautions.len()), (Status::Refused, 0, 1));
        });
    }
}

#[test]
fn silence_and_answers_that_make_no_sense_are_told_apart() {
    with_unit("panasonic", "COM1", "", |bench| {
        let can = |query: &str, reply: &str| (format!("\x02ADZZ;{query}\x03"), reply.to_owned());
        let canned = [can("QVB", "\x02bright\x03"), can("QVR", ""), can("QST", ""), can("QVX:RTMS1", "\x0200042\x03")];
        bench.stage.can(&canned.iter().map(|(request, reply)| (request.as_str(), reply.as_str())).collect::<Vec<_>>());
        let mut audit = bench.audit(Depth::Ask);
        let status = |name: &str| audit.rows.iter().find(|row| row.setting == name).unwrap().status;
        let statuses = ["brightness", "contrast", "running_hours"].map(status);
        assert_eq!(statuses, [Status::NotUnderstood, Status::Silent, Status::Answered]);
        let file = bench.model_file(&mut audit);
        assert_eq!(
            changes(&file)[..2],
            ["settings.contrast.get = false", r#"settings.running_hours.get = "QVX:RTMS1""#]
        );
    });
}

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
    let length = with_unit(model, "COM1", unit, |bench| (bench.audit(Depth::Write), bench.stage.seconds()).1);
    each_apart((1..60).map(|step| length * f64::from(step) / 60.0).map(|at| {
        (format!("{model} at {at} s"), move || {
            with_unit(model, "COM1", unit, move |bench| {
                let before = bench.state();
                trouble(bench, at);
                let audit = bench.audit(Depth::Write);
                let differing =
                    before.into_iter().filter(|(name, was)| name != "power" && bench.stage.holds(name) != *was);
                let differing: Vec<String> = differing.map(|(name, _)| name).collect();
                let is_told = |name: &String| audit.not_put_back.iter().any(|leftover| leftover.setting == *name);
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
        at_any_moment(model, unit, stop, |_, audit, is_back| assert!(is_back && audit.not_put_back.is_empty()));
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
            assert!(is_back && audit.not_put_back.is_empty(), "{:?}", audit.not_put_back);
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
        let leftovers: Vec<_> =
            audit.not_put_back.iter().map(|it| (&*it.setting, &*it.was, it.is.as_deref())).collect();
        assert_eq!(leftovers, [("mute", "false", Some("true"))]);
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
