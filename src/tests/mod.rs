//! Tests that cross layers, on the virtual clock: real drivers and scripts against simulators in memory.

mod abilities;
mod audits;
mod checker;
mod described;
mod devices;
mod events;
mod faders;
mod faults;
mod files;
mod holds;
mod levels;
mod logins;
mod looks;
mod makes;
mod matrix;
mod messages;
mod mirrors;
mod order;
mod orders;
mod pages;
mod playback;
mod power;
mod recordings;
mod records;
mod rehearsals;
mod released;
mod reloads;
mod replays;
mod schedules;
mod scripts;
mod shows;
mod soak;
mod transcripts;
mod variables;
mod venue;
mod years;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use proptest::test_runner::{Config, RngSeed};

use crate::clock::{Clock, Moment};
use crate::device::{Projector, Site, Staging};
use crate::model::{Catalog, Choice, Model};
use crate::report::{Direction, Report, Reports};
use crate::rig::Rig;
use crate::script::{Host, Mode, Session, is_script_word};
use crate::show::{Failure, Show};
use crate::sim::{Fault, Unit};
use crate::store::Keeping;
use crate::text::{Diagnostic, Source};
use crate::value::{Power, Value};

/// Every protocol in each of its dialects, and one behind a bridge.
pub const DIALECTS: [(&str, &str); 33] = [
    ("tilde-hdmi", "COM1"),
    ("tilde-hdmi", "tcp://unit"),
    ("tilde", "bridge://hub:2001"),
    ("mitsubishi-hc5000", "COM1"),
    ("hitachi-cp-s840", "COM1"),
    ("lg-cf3d", "COM1"),
    ("pjlink", "tcp://unit"),
    ("epson", "COM1"),
    ("epson", "tcp://unit"),
    ("benq", "COM1"),
    ("benq", "tcp://unit"),
    ("optoma", "COM1"),
    ("optoma", "tcp://unit"),
    ("panasonic", "COM1"),
    ("panasonic", "tcp://unit"),
    ("nec", "COM1"),
    ("nec", "tcp://unit"),
    ("sony-adcp", "COM1"),
    ("sony-adcp", "tcp://unit"),
    ("sony-sdcp", "COM1"),
    ("sony-sdcp", "tcp://unit"),
    ("jvc", "COM1"),
    ("jvc", "tcp://unit"),
    ("viewsonic", "COM1"),
    ("acer", "COM1"),
    ("christie", "tcp://unit"),
    ("barco-pulse", "COM1"),
    ("barco-pulse", "tcp://unit"),
    ("maxell", "COM1"),
    ("maxell", "tcp://unit"),
    ("maxell-9715", "tcp://unit"),
    ("digital-projection", "tcp://unit"),
    ("digital-projection-op", "COM1"),
];

/// Two inputs that the model can confirm. The simulator does not start on the first.
pub fn inputs(model: &Model) -> [String; 2] {
    let (input, usual) = (&model.settings["input"], ["video", "rgb"]);
    let is_plain = |choice: &&Choice| choice.set.is_some() && choice.reads_as.is_none();
    let plain: Vec<&str> = input.choices().iter().filter(is_plain).map(|choice| choice.name.as_str()).collect();
    if usual.iter().all(|name| plain.contains(name)) { usual } else { [plain[1], plain[0]] }.map(str::to_owned)
}

/// `text` with those in place of `video` and `rgb`.
pub fn with_own_inputs(model: &Model, text: &str) -> String {
    let [video, rgb] = inputs(model);
    text.split("video").map(|part| part.replace("rgb", &rgb)).collect::<Vec<_>>().join(&video)
}

pub fn secs(count: f64) -> Duration {
    Duration::from_secs_f64(count)
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Where the model files of the docs are.
pub fn example_folders() -> [std::path::PathBuf; 2] {
    ["docs/example", "scripts/home-cinema"].map(in_project)
}

pub fn plain(diagnostic: &Diagnostic) -> String {
    anstream::adapter::strip_str(&diagnostic.render()).to_string()
}

/// Runs each named job on a thread of its own, since one that fails leaves its thread's virtual clock behind.
pub fn each_apart<T: Send>(jobs: impl IntoIterator<Item = (String, impl FnOnce() -> T + Send)>) -> Vec<T> {
    let (mut outcomes, mut failed) = (Vec::new(), Vec::new());
    for (name, job) in jobs {
        let thread = std::thread::Builder::new().name(name.clone());
        match std::thread::scope(|scope| thread.spawn_scoped(scope, job).unwrap().join()) {
            Ok(outcome) => outcomes.push(outcome),
            Err(_) => failed.push(name),
        }
    }
    assert_eq!(failed, [""; 0]);
    outcomes
}

/// Runs `test` on one projector named `p`, in standby, for each of [`DIALECTS`].
pub fn on_every_protocol(test: fn(&mut Stage)) {
    each_apart(DIALECTS.map(|(model, port)| (format!("{model} {port}"), move || with_model(model, port, test))));
}

/// Gives each number in the unit a value that no other has, so that a swapped reply shows.
pub fn make_distinct(unit: &mut Unit) {
    let mut taken = vec![0, 1];
    for setting in unit.model.clone().settings.values() {
        let (Some(level), Some(initial)) = (setting.level(), setting.initial.as_int()) else { continue };
        let downwards = (1..).map(|steps| level.snap(initial, -steps));
        let is_free = |number: &i64| !taken.contains(number) && level.range.is_none_or(|range| range.contains(*number));
        let number = downwards.take(40).find(is_free).unwrap_or(initial);
        taken.push(number);
        unit.preset(&setting.name, Value::Int(number));
    }
}

pub fn empty_rig(clock: &Clock, folders: &[PathBuf]) -> Arc<Rig> {
    Arc::new(Rig::new(Site::new(clock.clone(), Reports::default(), Staging::Simulated), Catalog::new(folders)))
}

/// A show on a simulated rig, with all its reports kept.
pub struct Stage {
    pub clock: Clock,
    pub show: Arc<Show>,
    session: Session,
    reports: Arc<Mutex<Vec<(f64, Report)>>>,
}

/// Runs `test` on the rig that a rig file's text describes.
pub fn with_rig<T: 'static>(rig_text: &str, test: impl FnOnce(&mut Stage) -> T + 'static) -> T {
    let source = Source::new("rig.toml", rig_text);
    Clock::simulate(move |clock| {
        let rig = empty_rig(&clock, &[]);
        rig.load(source, is_script_word).unwrap_or_else(|problem| panic!("{}", plain(&problem)));
        test(&mut Stage::new(rig))
    })
}

/// Runs `test` on one projector named `p`, in standby.
pub fn with_model<T: 'static>(model: &str, port: &str, test: impl FnOnce(&mut Stage) -> T + 'static) -> T {
    with_rig(&format!("[projector.p]\nmodel = '{model}'\nport = '{port}'"), test)
}

/// Runs `test` on one projector named `p`, switched on.
pub fn with_lit(model: &str, test: impl FnOnce(&mut Stage) + 'static) {
    with_model(model, "sim", |stage| test(stage.lit()));
}

impl Stage {
    pub fn new(rig: Arc<Rig>) -> Self {
        Self::keeping(rig, Keeping::Simulated)
    }

    pub fn keeping(rig: Arc<Rig>, keeping: Keeping) -> Self {
        let (show, reports) = (Show::new(rig, keeping), Arc::new(Mutex::new(Vec::new())));
        let (kept, clock, host) =
            (reports.clone(), show.clock().clone(), Host::new(&show, vec!["first".to_owned()], Mode::Script));
        show.clock().bear_only(5_000_000);
        show.reports().set_tracing(true);
        show.reports()
            .listen(move |report| kept.lock().push(((clock.now() - Moment::START).as_secs_f64(), report.clone())));
        Self { clock: show.clock().clone(), session: Session::new(&host), show, reports }
    }

    pub fn lit(&mut self) -> &mut Self {
        self.show
            .rig
            .projectors()
            .iter()
            .for_each(|projector| projector.with_unit(|unit| unit.preset("power", Power::On.into())).unwrap());
        self
    }

    /// The first projector.
    pub fn projector(&self) -> Arc<Projector> {
        self.show.rig.projectors().remove(0)
    }

    /// See [`with_own_inputs`].
    pub fn own(&self, text: &str) -> String {
        with_own_inputs(self.projector().model(), text)
    }

    /// Runs `code` with inputs that the first projector has.
    #[track_caller]
    pub fn run_own(&mut self, code: &str) -> String {
        self.run(&self.own(code))
    }

    pub fn unit<T>(&self, work: impl FnOnce(&mut Unit) -> T) -> T {
        self.projector().with_unit(work).unwrap()
    }

    /// What the first simulated unit really holds.
    pub fn holds(&self, setting: &str) -> Value {
        self.unit(|unit| unit.value(setting, self.clock.now()).unwrap())
    }

    pub fn fault(&self, name: &str, fault: Fault, from: f64, until: Option<f64>) {
        let at = |offset: f64| self.clock.now() + secs(offset);
        self.show.rig.projector(name).unwrap().members()[0]
            .with_unit(|unit| unit.faults.add(fault, at(from), until.map(at)));
    }

    /// Has the first unit give these replies to these requests, and its own to all others.
    pub fn can(&self, replies: &[(&str, &str)]) {
        self.unit(|unit| {
            unit.canned = replies
                .iter()
                .map(|(request, reply)| (request.as_bytes().to_vec(), reply.as_bytes().to_vec()))
                .collect()
        });
    }

    /// The outcome, and the seconds that it took.
    pub fn timed(&mut self, code: &str) -> (String, f64) {
        let began = self.seconds();
        (self.outcome(code), self.seconds() - began)
    }

    /// The message and the hint of an error.
    #[track_caller]
    pub fn error(&mut self, code: &str) -> String {
        self.run(&format!(
            "let said = \"no error\"; try {{ {code} }} catch (e) {{ said = `${{e.kind}}: ${{e.message}}` }} said"
        ))
    }

    pub fn count_sent(&self, start: &str) -> usize {
        self.sent().iter().filter(|sent| sent.starts_with(start)).count()
    }

    /// Steps the calendar to a time in the rig's zone.
    pub fn set_date(&self, time: &str) {
        self.clock.set_date(self.show.rig.timezone().to_timestamp(time.parse().unwrap()).unwrap());
    }

    pub fn seconds(&self) -> f64 {
        (self.clock.now() - Moment::START).as_secs_f64()
    }

    pub fn try_source(&mut self, source: Source) -> Result<String, Diagnostic> {
        match self.session.run(source) {
            Ok(value) => Ok(value.to_text(true)),
            Err(Failure::Error(diagnostic)) => Err(diagnostic),
            Err(other) => panic!("the script ended with {other:?}"),
        }
    }

    pub fn try_run(&mut self, code: &str) -> Result<String, Diagnostic> {
        self.try_source(Source::new("show.rhai", code))
    }

    #[track_caller]
    pub fn run(&mut self, code: &str) -> String {
        match self.try_run(code) {
            Ok(value) => value,
            Err(diagnostic) => panic!("{}\n{}", plain(&diagnostic), self.trace()),
        }
    }

    /// The value, or else the kind of the error.
    pub fn outcome(&mut self, code: &str) -> String {
        self.try_run(code).unwrap_or_else(|diagnostic| diagnostic.kind.clone().unwrap_or_else(|| diagnostic.one_line()))
    }

    pub fn collect<T>(&self, pick: impl Fn(f64, &Report) -> Option<T>) -> Vec<T> {
        self.reports.lock().iter().filter_map(|(at, report)| pick(*at, report)).collect()
    }

    pub fn forget(&self) {
        self.reports.lock().clear();
    }

    pub fn printed(&self) -> Vec<String> {
        self.collect(|_, report| if let Report::Print(text) = report { Some(text.clone()) } else { None })
    }

    /// Each print, after the tenth of a second at which it came.
    pub fn timed_prints(&self) -> Vec<String> {
        self.collect(|at, report| if let Report::Print(text) = report { Some(format!("{at:.1} {text}")) } else { None })
    }

    pub fn warnings(&self) -> Vec<String> {
        self.collect(|_, report| if let Report::Warning { text, .. } = report { Some(text.clone()) } else { None })
    }

    pub fn bytes(&self) -> Vec<(f64, Direction, Vec<u8>)> {
        self.collect(|at, report| {
            if let Report::Bytes { direction, bytes, .. } = report {
                Some((at, *direction, bytes.clone()))
            } else {
                None
            }
        })
    }

    /// Each command sent, escaped.
    pub fn sent(&self) -> Vec<String> {
        self.bytes()
            .iter()
            .filter(|(_, direction, _)| *direction == Direction::Sent)
            .map(|(.., bytes)| bytes.escape_ascii().to_string())
            .collect()
    }

    /// The end of the trace, for a failing test to show.
    pub fn trace(&self) -> String {
        let bytes = self.bytes();
        bytes[bytes.len().saturating_sub(200)..]
            .iter()
            .map(|(at, direction, bytes)| format!("{at:9.3} {direction:?} {}\n", bytes.escape_ascii()))
            .collect()
    }
}
