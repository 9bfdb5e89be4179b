//! Audits of simulated units that differ from their models.

mod differences;
mod putting_back;

use std::cell::{Cell, RefCell};

use super::*;
use crate::audit::{self, Audit, Depth, Doubt, Ledger, Observer, Plan, Status};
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

/// The same for tests that make no audit.
pub fn on_differing_unit(model: &str, port: &str, unit: &str, test: impl FnOnce(&mut Stage) + 'static) {
    with_unit(model, port, unit, |bench| test(&mut bench.stage));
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

impl Observer for Watcher<'_> {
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
        let audit = audit::audit(&self.stage.projector(), depth, &self.stop, &Ledger::default(), &watcher);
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
        assert_eq!((&audit.failure, audit.leftovers.len(), self.state()), (&None, 0, before), "{}", self.stage.trace());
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

const FIVE_WAYS: &str = "
timing.timeout = 4.8
[settings]
input.values.hdmi.read = '5'
input.values.video = false
brightness.range = [-20, 30]
freeze = { get = false, fallback = false }
blank = { off = '2', fallback = false }
";
