//! What a rehearsal makes of a show.

use std::ops::Range;

use super::*;
use crate::show::Action;
use crate::show::rehearsal::{Line, Polls, Production, Rehearsal, chart};
use crate::store::Standby;

pub struct Rehearsed {
    pub timeline: Vec<Line>,
    /// `seconds who text`.
    lines: Vec<String>,
    pub failed: bool,
    /// The share of its time in which polls were played.
    pub share_played: f64,
    /// The summary and the picture.
    pub ending: String,
}

impl Rehearsed {
    pub fn with(&self, words: &str) -> Vec<&str> {
        self.lines.iter().filter(|line| line.contains(words)).map(|line| line.trim_end()).collect()
    }

    /// `id@seconds` for each GO.
    fn cues(&self) -> String {
        let cue =
            |line: &&str| line.split_once(" cue ").map(|(at, rest)| format!("{}@{at}", rest.trim_end_matches(" GO")));
        self.with(" GO").iter().filter_map(cue).collect::<Vec<_>>().join(" ")
    }
}

/// A rig file and a script.
struct Files(String, String);

impl Production for Files {
    fn rig(&self, site: Arc<Site>) -> Result<Arc<Rig>, Diagnostic> {
        let rig = Arc::new(Rig::new(site, Catalog::new(&[])));
        rig.load(Source::new("rig.toml", &self.0), is_script_word).map(|()| rig)
    }

    fn start(&self, show: &Arc<Show>, _: Option<Standby>) -> Action {
        Host::new(show, Vec::new(), Mode::Script).script(Source::new("show.rhai", &self.1), drop)
    }
}

/// A rehearsal to be played. Its times are seconds from its start.
#[derive(Clone)]
pub struct Trial {
    pub rig: String,
    pub script: String,
    /// In the rig's time zone.
    pub from: &'static str,
    pub length: f64,
    pub faults: Vec<(String, Fault, Range<f64>)>,
    pub power_cuts: Vec<Range<f64>>,
}

impl Trial {
    /// A day from midnight, on one projector.
    pub fn of(script: &str) -> Self {
        let rig = "timezone = 'UTC'\n[projector.p]\nmodel = 'lg-cf3d'\nport = 'sim'".to_owned();
        let (faults, power_cuts) = Default::default();
        Self { rig, script: script.to_owned(), from: "1970-01-01", length: 86_400.0, faults, power_cuts }
    }

    pub fn play(self, polls: Polls) -> Rehearsed {
        Clock::simulate(move |clock| {
            clock.bear_only(5_000_000);
            let (files, at) = (Files(self.rig, self.script), |seconds| Moment::START + secs(seconds));
            let rig = files.rig(Site::new(clock.clone(), Reports::default(), Staging::Rehearsal)).unwrap();
            clock.set_date(rig.timezone().to_timestamp(self.from.parse().unwrap()).unwrap());
            for (name, fault, spell) in self.faults {
                let unit = rig.projector(&name).unwrap().members()[0].clone();
                unit.with_unit(|unit| unit.faults.add(fault, at(spell.start), Some(at(spell.end))));
            }
            let power_cuts = self.power_cuts.iter().map(|cut| at(cut.start)..at(cut.end)).collect();
            let rehearsal = Rehearsal { length: secs(self.length), power_cuts, polls, with_chart: true };
            let kept = Arc::new(Mutex::new(Vec::new()));
            let emitted = kept.clone();
            let summary = rehearsal
                .play(Show::new(rig, Keeping::Simulated), &files, move |line| emitted.lock().push(line))
                .unwrap();
            let timeline: Vec<Line> = std::mem::take(&mut kept.lock());
            let line = |line: &Line| format!("{} {} {}", line.time.timestamp().as_second(), line.who, line.text);
            Rehearsed {
                lines: timeline.iter().map(line).collect(),
                failed: summary.failed,
                share_played: (clock.routine_now() - Moment::START).div_duration_f64(clock.now() - Moment::START),
                ending: format!("{}\n{}", summary.to_json(), chart(&summary, "show.rhai")),
                timeline,
            }
        })
    }
}

fn rehearsed(script: &str) -> Rehearsed {
    Trial::of(script).play(Polls::Needed)
}

#[test]
fn a_cue_that_the_script_fires_is_left_to_it() {
    for (first, more, expected) in [
        ("after(5, || go())", "", "1@0 2@5 3@5"),
        (r#"after(5000, || go("3"))"#, "", "1@0 2@0 3@5000"),
        ("follow(5)", "fn follow(s) { after(s, || next()) } fn next() { go() }", "1@0 2@5 3@5"),
        ("after(5, steps.next)", "let steps = #{ next: || go() };", "1@0 2@5 3@5"),
        ("1", r#"at("1970-01-01 19:30", || go("1"));"#, "1@70200 2@70200 3@70200"),
        ("1", "let n = 0; let t; t = every(10, || { go(); n += 1; if n == 3 { t.cancel() } });", "1@10 2@20 3@30"),
        (
            "power_on(#{ wait: false })",
            r#"on("power", |e| if e.new == "on" { wait(100 - now().unix); go("2") });"#,
            "1@0 2@100 3@100",
        ),
        (
            "1",
            r#"fn look() { if now().hour < 3 { after(60, look) } else { go("1") } } look();"#,
            "1@10800 2@10800 3@10800",
        ),
        // These do not fire it after all, so the operator does.
        ("after(3600, || print(1))", "", "1@0 2@0 3@0"),
        ("after(5, || if false { go() })", "", "1@0 2@5 3@5"),
        ("after(5, || go()).cancel()", "", "1@0 2@0 3@0"),
        ("1", "every(10, || if false { go() });", "1@43205 2@43205 3@43205"),
        ("1", r#"at("1970-03-01 19:30", || go("1")); on_osc("/next", || go());"#, "1@0 2@0 3@0"),
    ] {
        let played = rehearsed(&format!(r#"{more} cue("1", "", || {first}); cue("2", "", || 1); cue("3", "", || 1);"#));
        assert_eq!((played.cues().as_str(), played.failed), (expected, false), "{first} {more}");
    }
}

#[test]
fn the_cues_are_played_beside_a_main_script_that_loops_with_waits() {
    let played = rehearsed(r#"cue("1", "", || wait(5)); cue("2", "", || 1); wait(2); loop { wait(3600); print(1) }"#);
    assert_eq!((played.cues().as_str(), played.with("print").len(), played.failed), ("1@2 2@7", 23, false));
}

#[test]
fn cues_that_were_never_reached_are_pointed_out() {
    let played = rehearsed(r#"cue("1", "", || loop { wait(3600) }); cue("2", "", || 1);"#);
    assert_eq!(played.with("1 of 2 cues not rehearsed, the first being 2").len(), 1);
}

#[test]
fn arithmetic_takes_no_show_time() {
    let script = "let t = timestamp(); let s = 0; for i in 0..500000 { s += i } print(t.elapsed); assert(false)";
    let played = rehearsed(script);
    assert_eq!((played.with("print"), played.failed), (vec!["0 print 0.0"], true));
}

#[test]
fn a_script_that_never_waits_is_reported_as_such() {
    for script in
        ["loop { }", "let n = 0; loop { n += 1; wait(0) }", r#"cue("1", "", || go("1"))"#, "on_exit(|| loop { })"]
    {
        let played = rehearsed(script);
        assert!(played.failed && !played.with("never waits").is_empty(), "{script}");
    }
    let played = rehearsed("let done = false; after(60, || done = true); while !done { } print(1)");
    assert!(!played.failed && played.with("never waits").len() == 1 && played.with("print")[0].starts_with('6'));
}

#[test]
fn an_on_exit_that_never_ends_is_a_failure() {
    let played = rehearsed("on_exit(|| loop { wait(1) })");
    assert!(
        played.failed && played.with("on_exit FAILED: it had not ended after 1 h").len() == 1,
        "{:?}",
        played.lines
    );
    assert!(!rehearsed("on_exit(|| wait(600))").failed);
}

#[test]
fn cancelled_timers_and_ended_cues_count_against_no_limit() {
    let timers = "let t = after(9, || 1); for i in 0..1500 { t.cancel(); t = after(9, || 1); }";
    assert!(!rehearsed(timers).failed);
    assert!(!rehearsed(r#"cue("1", "", || 1); for i in 0..500 { go("1") }"#).failed);
}

#[test]
fn a_power_cut_kills_the_show_and_its_projectors_and_spares_only_the_memory() {
    let script = r#"remember("starts", recall("starts", 0) + 1); print(`${recall("starts")} ${query("power")}`);
        on_exit(|| print("exit")); power_on(); set("input", "video"); set("blank", true); every(9000, || 1);"#;
    let rig = "timezone = 'UTC'\n[projector.p]\nmodel = 'pjlink'\nport = 'sim'".to_owned();
    let played =
        Trial { rig, power_cuts: vec![1000.0..2000.0, 2010.0..3000.0], ..Trial::of(script) }.play(Polls::Needed);
    assert_eq!(played.with("print"), ["0 print 1 off", "2000 print 2 off", "3000 print 3 off", "86400 print exit"]);
    assert_eq!(played.with("power off"), ["1000 p power off", "2010 p power off"]);
    assert_eq!((played.with("input video").len(), played.with("blank true").len(), played.failed), (1, 2, false));
}

#[test]
fn a_failure_before_a_power_cut_counts_and_one_that_lasts_to_the_end_runs_no_exit_handler() {
    let script = r#"on_exit(|| print("exit")); at("00:01", || assert(false))"#;
    let played = Trial { power_cuts: vec![100.0..200.0, 300.0..99_999.0], ..Trial::of(script) }.play(Polls::Needed);
    assert!(played.failed && played.with("exit").is_empty() && played.with("POWER CUT").len() == 2);
}

#[test]
fn a_hold_that_is_missed_is_in_the_summary_and_is_no_failure() {
    let faults = vec![("p".to_owned(), Fault::Unplugged, 0.0..100.0)];
    let played = Trial { faults, ..Trial::of(r#"hold(#{ power: "on" })"#) }.play(Polls::Needed);
    assert!(!played.failed && played.ending.contains(r#""missed_holds":[{"what":"p: "#), "{}", played.ending);
}
