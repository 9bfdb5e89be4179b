//! Random calls of every kind from several tasks at once, over all protocols, under faults that come and go.
//!
//! A success is held against the unit's journal. A failure needs an excuse from the lists here. Both have time limits.

use fastrand::Rng;

use super::*;
use crate::clock::Stack;
use crate::error::{Error, Kind, Result};
use crate::model::{Ack, Role, Setting, Shape};

const CALLS: usize = 100_000;
const CALLS_IN_A_SPELL: usize = 12;

const OUT_OF_TIME: &str = "the fault struck until the time was up";

/// What a fault can do to a call.
#[derive(Clone, Copy, PartialEq)]
enum Harm {
    None,
    /// It costs time, and fails only what cannot be sent twice.
    Loses(Kind),
    /// It refuses or drops a command now and then, which is made good by trying again.
    Balks,
    /// Any call that it meets may fail.
    Blocks(Kind),
}

const FAULTS: [(Fault, Harm); 23] = [
    (Fault::Dribble, Harm::None),
    (Fault::Duplicate, Harm::None),
    (Fault::Echo, Harm::None),
    (Fault::Noise, Harm::None),
    (Fault::LowerCase, Harm::None),
    (Fault::Unsolicited, Harm::None),
    (Fault::IdleClose, Harm::None),
    (Fault::PortShared, Harm::Balks),
    (Fault::NoEffect, Harm::Balks),
    (Fault::Busy, Harm::Balks),
    (Fault::Late, Harm::Loses(Kind::Timeout)),
    (Fault::SlowQuery, Harm::Loses(Kind::Timeout)),
    (Fault::LostReply, Harm::Loses(Kind::Timeout)),
    (Fault::LostRequest, Harm::Loses(Kind::Timeout)),
    (Fault::NoEndMark, Harm::Loses(Kind::Timeout)),
    (Fault::HalfOpen, Harm::Loses(Kind::Timeout)),
    (Fault::CloseAfterReply, Harm::Loses(Kind::Unreachable)),
    (Fault::Replug, Harm::Loses(Kind::Unreachable)),
    (Fault::Stuck, Harm::Blocks(Kind::Refused)),
    (Fault::NarrowRange, Harm::Blocks(Kind::Refused)),
    (Fault::Babble, Harm::Blocks(Kind::Timeout)),
    (Fault::Silent, Harm::Blocks(Kind::Timeout)),
    (Fault::Unplugged, Harm::Blocks(Kind::Unreachable)),
];

/// Pairs under which no controller could tell the truth, so they are never drawn.
const IMPOSSIBLE_PAIRS: [([Fault; 2], &str); 1] =
    [([Fault::Duplicate, Fault::NoEndMark], "a bare 64 and its copy are the same bytes as 6464")];

#[derive(Clone, Debug)]
enum Call {
    Query(String),
    Set(String, Value),
    Adjust(String, i64),
    Fade(String, i64),
    Press(String),
    Switch(Power),
}

/// What the tasks of one spell share.
struct Spell {
    projector: Arc<Projector>,
    clock: Clock,
    settings: Vec<Arc<Setting>>,
    faults: Vec<(Fault, Harm)>,
    tasks: usize,
    warnings: Arc<Mutex<Vec<String>>>,
    /// Each call, from the moment that it is made.
    calls: Mutex<Vec<Call>>,
}

/// One call that has ended.
struct Ended {
    call: Call,
    outcome: Result<Option<Value>>,
    took: Duration,
    /// Every value that the setting had while it ran, and every power state.
    held: Vec<Value>,
    powers: Vec<Value>,
    was_warned_of: bool,
}

impl Call {
    fn setting(&self) -> &str {
        match self {
            Self::Query(name) | Self::Set(name, _) | Self::Adjust(name, _) | Self::Fade(name, _) => name,
            Self::Press(_) | Self::Switch(_) => "power",
        }
    }

    fn is_write_of(&self, name: &str) -> bool {
        matches!(self, Self::Set(..) | Self::Adjust(..) | Self::Fade(..)) && self.setting() == name
    }
}

impl Spell {
    fn unit<T>(&self, work: impl FnOnce(&mut Unit) -> T) -> T {
        self.projector.with_unit(work).unwrap()
    }

    fn holds(&self, name: &str) -> Value {
        self.unit(|unit| unit.value(name, self.clock.now()).unwrap())
    }

    fn pick(&self, rng: &mut Rng) -> Call {
        let setting = rng.choice(&self.settings).unwrap();
        let (name, model) = (setting.name.clone(), self.projector.model());
        // A value near the present one, since some levels get there a step at a time.
        let near = setting.level().and_then(|level| {
            let range = level.range_by_input.get("rgb").copied().or(level.range)?;
            Some(range.clamp(level.snap(self.holds(&name).as_int()?, rng.i64(-2..=2))))
        });
        let choices = setting.choices().iter().filter(|choice| choice.set.is_some() && !choice.unreported);
        let choice = rng.choice(choices.collect::<Vec<_>>());
        let key = rng.choice(["up", "menu"].into_iter().filter(|key| model.supports(key)).collect::<Vec<_>>());
        match (rng.u8(..100), near, choice, key) {
            (0, ..) => Call::Switch(if rng.bool() { Power::Off } else { Power::On }),
            (1..8, .., Some(key)) => Call::Press(key.to_owned()),
            _ if !setting.is_writable() || setting.role == Role::Power => Call::Query(name),
            (8..14, Some(level), ..) => Call::Fade(name, level),
            (14..20, Some(_), ..) => Call::Adjust(name, rng.i64(-1..=1)),
            (20..55, Some(level), ..) => Call::Set(name, Value::Int(level)),
            (20..55, _, Some(choice), _) => Call::Set(name, choice.value.clone()),
            _ => Call::Query(name),
        }
    }

    fn make(&self, call: Call) -> Ended {
        let (projector, began, name) = (&self.projector, self.clock.now(), call.setting().to_owned());
        let (entries, mut held, mut powers) = self.unit(|unit| {
            let now = |name| vec![unit.value(name, began).unwrap()];
            (unit.journal.as_ref().unwrap().len(), now(&name), now("power"))
        });
        let warnings = self.warnings.lock().len();
        self.calls.lock().push(call.clone());
        let outcome = match &call {
            Call::Query(name) => projector.query(name).map(Some),
            Call::Set(name, value) => projector.set(name, value).map(|()| Some(value.clone())),
            Call::Adjust(name, step) => projector.adjust(name, &Value::Int(*step)).map(|level| level.map(Value::Int)),
            Call::Fade(name, to) => projector.fade(name, &Value::Int(*to), secs(1.0)).map(|()| Some(Value::Int(*to))),
            Call::Press(key) => projector.press(key).map(|()| None),
            Call::Switch(goal) => projector.switch(*goal, true).map(|()| Some((*goal).into())),
        };
        self.unit(|unit| {
            let since = &unit.journal.as_ref().unwrap()[entries..];
            let values = |name: &str| {
                since.iter().filter(|entry| entry.setting == name).map(|entry| entry.value.clone()).collect::<Vec<_>>()
            };
            held.extend(values(&name));
            powers.extend(values("power"));
        });
        held.push(self.holds(&name));
        let was_warned_of = self.warnings.lock()[warnings..].iter().any(|text| text.contains(&name));
        Ended { call, outcome, took: self.clock.now() - began, held, powers, was_warned_of }
    }

    fn is_true(&self, ended: &Ended, value: &Value) -> bool {
        let setting = &self.projector.model().settings[ended.call.setting()];
        let was_held = ended.held.iter().any(|held| {
            setting.agrees(value, held)
                || setting.agrees(held, value)
                || held.to_string().eq_ignore_ascii_case(&value.to_string())
        });
        let is_changing = |power: &Value| Power::of(power).unwrap().is_changing();
        match &ended.call {
            _ if was_held => true,
            // Many protocols have no word for warming or cooling.
            Call::Query(_) => setting.role == Role::Power && ended.powers.iter().any(is_changing),
            Call::Switch(Power::Off) if ended.powers.contains(&Power::Cooling.into()) => true,
            // A newer write ends a fade.
            Call::Fade(name, _) => self.calls.lock().iter().filter(|call| call.is_write_of(name)).count() > 1,
            _ => ended.was_warned_of,
        }
    }

    fn excuse(&self, ended: &Ended, error: &Error) -> Option<&'static str> {
        let harms = || self.faults.iter().map(|(_, harm)| *harm);
        let setting = &self.projector.model().settings[ended.call.setting()];
        let goes_once = match &ended.call {
            Call::Press(_) => true,
            Call::Query(_) | Call::Switch(_) => false,
            _ => setting.ways().any(|form| form.set.is_none()),
        };
        let switches = self.calls.lock().iter().filter(|call| matches!(call, Call::Switch(_))).count();
        let has = |any: &[Fault]| self.faults.iter().any(|(fault, _)| any.contains(fault));
        let is_lossy = harms().any(|harm| matches!(harm, Harm::Loses(_)));
        let troubles = harms().filter(|harm| *harm != Harm::None).count();
        let was_off = ended.powers.iter().any(|power| *power != Power::On.into());
        Some(match error.kind {
            kind if harms().any(|harm| harm == Harm::Blocks(kind)) => "blocked",
            // A silent unit's connection falls idle, and may be closed.
            Kind::Unreachable if harms().any(|harm| harm == Harm::Blocks(Kind::Timeout)) => "blocked",
            // A unit that is off says so in its protocol's way, which may be silence.
            Kind::Standby | Kind::Refused | Kind::Busy | Kind::Timeout
                if was_off && !matches!(ended.call, Call::Switch(_)) =>
            {
                "not on"
            }
            Kind::Refused if matches!(ended.call, Call::Switch(_)) && switches > 1 => "a newer power call won",
            Kind::Invalid if self.calls.lock().iter().any(|call| call.is_write_of("input")) => {
                "the range changed with the input"
            }
            Kind::Timeout | Kind::Unreachable if goes_once && is_lossy => "it could not be sent twice",
            Kind::Refused if goes_once && is_lossy => "a lost step looks like one without effect",
            Kind::Timeout | Kind::Unreachable if troubles == 2 && is_lossy => "two troubles used up the tries",
            Kind::Refused | Kind::Busy if troubles == 2 && has(&[Fault::Busy, Fault::NoEffect]) => {
                "two troubles used up the tries"
            }
            // Other tasks' commands, or the checks between the tries, took the turns on which the fault rests.
            kind if self.tasks > 1 && harms().any(|harm| harm == Harm::Loses(kind)) => "each try met the fault",
            Kind::Refused if has(&[Fault::Busy, Fault::NoEffect, Fault::LostRequest]) => "each try met the fault",
            Kind::Unsupported if has(&[Fault::Duplicate]) && has(&[Fault::Late, Fault::SlowQuery]) => {
                "the copy of another reply came, and its own was late"
            }
            // Twice running, a loss can cost more than the ten seconds in which a dead unit must be found out.
            Kind::Timeout if is_lossy && ended.took > secs(9.0) => OUT_OF_TIME,
            _ => return None,
        })
    }

    fn time_limit(&self, ended: &Ended) -> Duration {
        let troubles = self.faults.iter().filter(|(_, harm)| *harm != Harm::None).count();
        let is_hindered = troubles > 0;
        let alone = match &ended.call {
            Call::Switch(_) if is_hindered => 320.0,
            Call::Switch(_) => 140.0,
            // It may have to wait for a warm-up, or for a slow acknowledgement of a power command.
            _ if self.calls.lock().iter().any(|call| matches!(call, Call::Switch(_))) => 320.0,
            // After an outage, a unit's own list of inputs is read anew.
            Call::Query(name) if is_hindered && self.projector.model().settings[name].list.is_empty() => {
                45.0 * troubles as f64
            }
            Call::Press(_) if is_hindered => 45.0 * troubles as f64,
            _ if is_hindered => 150.0 * troubles as f64,
            _ => 15.0,
        };
        secs(alone * self.tasks as f64)
    }
}

#[derive(Default)]
struct Tally {
    calls: usize,
    excuses: std::collections::BTreeMap<&'static str, usize>,
}

/// What the faults do to a unit that says no by silence, as a JVC does.
fn as_silence((fault, harm): (Fault, Harm)) -> (Fault, Harm) {
    match fault {
        Fault::Busy => (fault, Harm::Loses(Kind::Timeout)),
        Fault::NarrowRange => (fault, Harm::Blocks(Kind::Timeout)),
        _ => (fault, harm),
    }
}

fn draw_faults(rng: &mut Rng, from: &[(Fault, Harm)]) -> Vec<(Fault, Harm)> {
    let mut faults: Vec<(Fault, Harm)> = (0..rng.usize(..=2)).map(|_| *rng.choice(from).unwrap()).collect();
    faults.dedup_by_key(|(fault, _)| *fault);
    let is_drawn = |fault: &Fault| faults.iter().any(|(drawn, _)| drawn == fault);
    if IMPOSSIBLE_PAIRS.iter().any(|(pair, _)| pair.iter().all(is_drawn)) { draw_faults(rng, from) } else { faults }
}

/// Runs the tasks of one spell, and checks that each success was true.
fn play(spell: &Arc<Spell>, rng: &mut Rng, trace: impl Fn() -> String) -> Vec<Ended> {
    let now = spell.clock.now();
    let keys_before = spell.unit(|unit| {
        unit.journal = Some(Vec::new());
        spell.faults.iter().for_each(|(fault, _)| unit.faults.add(*fault, now, None));
        unit.keys_pressed
    });
    let task = |_| {
        let (spell, mut rng) = (spell.clone(), rng.fork());
        move || {
            let one_call = |_| {
                spell.clock.sleep(secs(if rng.u8(..8) == 0 { rng.f64() * 8.0 } else { 0.0 })).unwrap();
                if rng.u8(..16) == 0 {
                    spell.projector.poll(&["input"]).ok();
                }
                spell.make(spell.pick(&mut rng))
            };
            (0..CALLS_IN_A_SPELL / spell.tasks).map(one_call).collect::<Vec<_>>()
        }
    };
    let ended: Vec<Ended> =
        spell.clock.parallel(Stack::Small, (0..spell.tasks).map(task)).into_iter().flat_map(Result::unwrap).collect();
    let faults: Vec<Fault> = spell.faults.iter().map(|(fault, _)| *fault).collect();
    for ended in &ended {
        if let Ok(Some(value)) = &ended.outcome {
            assert!(
                spell.is_true(ended, value),
                "{:?} gave {value} under {faults:?}; it held {:?}\n{}",
                ended.call,
                ended.held,
                trace()
            );
        }
    }
    let presses: Vec<&Ended> = ended.iter().filter(|ended| matches!(ended.call, Call::Press(_))).collect();
    let unconfirmed = spell.warnings.lock().drain(..).filter(|text| text.starts_with("pressing")).count();
    let confirmed = presses.iter().filter(|press| press.outcome.is_ok()).count() - unconfirmed;
    let pressed = spell.unit(|unit| unit.keys_pressed - keys_before) as usize;
    // Where the answer to a key is the key itself, it proves nothing in a power change, or if the line has an echo.
    let is_echoed = spell.projector.model().ack == Ack::Receipt && faults.contains(&Fault::Echo);
    let is_proof =
        !is_echoed && presses.iter().all(|press| press.powers.iter().all(|power| *power == Power::On.into()));
    assert!(
        pressed <= presses.len() && (pressed >= confirmed || !is_proof),
        "{pressed} keys for {confirmed} under {faults:?}\n{}",
        trace()
    );
    spell.unit(|unit| unit.faults.clear());
    ended
}

fn first_spell(stage: &mut Stage) -> Spell {
    let (projector, warnings) = (stage.lit().projector(), Arc::new(Mutex::new(Vec::new())));
    stage.unit(make_distinct);
    let kept = warnings.clone();
    stage.show.reports().listen(move |report| {
        if let Report::Warning { text, .. } = report {
            kept.lock().push(text.clone());
        }
    });
    let is_plain = |setting: &&Arc<Setting>| {
        setting.is_readable() && setting.inputs.is_empty() && !setting.changes_line && !matches!(setting.shape, Shape::Record(..))
            // The journal does not follow these.
            && setting.role != Role::PowerUnlocked && setting.compound.is_none()
            // One changes a second setting, and the other gets no second try. `venue.rs` has both under every fault.
            && projector.model().mode_for(setting).is_none() && !setting.lens
    };
    let mut settings: Vec<Arc<Setting>> = projector.model().settings.values().filter(is_plain).cloned().collect();
    // Once a setting has been read, a write of it is confirmed or fails; it is never just a warning.
    settings.retain(|setting| projector.query(&setting.name).is_ok());
    Spell {
        projector,
        clock: stage.clock.clone(),
        settings,
        faults: Vec::new(),
        tasks: 1,
        warnings,
        calls: Mutex::default(),
    }
}

impl Spell {
    fn next(&self, faults: Vec<(Fault, Harm)>, tasks: usize) -> Arc<Self> {
        let (projector, clock, settings, warnings) =
            (self.projector.clone(), self.clock.clone(), self.settings.clone(), self.warnings.clone());
        Arc::new(Self { projector, clock, settings, faults, tasks, warnings, calls: Mutex::default() })
    }
}

fn soak(stage: &mut Stage, seed: u64) -> Tally {
    let (mut rng, first, mut tally) = (Rng::with_seed(seed), first_spell(stage), Tally::default());
    let harms = if first.projector.model().name == "jvc" { FAULTS.map(as_silence) } else { FAULTS };
    while tally.calls < CALLS.div_ceil(DIALECTS.len()) {
        stage.forget();
        let spell = first.next(draw_faults(&mut rng, &harms), rng.usize(1..=3));
        let faults: Vec<Fault> = spell.faults.iter().map(|(fault, _)| *fault).collect();
        for ended in play(&spell, &mut rng, || stage.trace()) {
            let what = || {
                format!(
                    "{:?} gave {:?} after {:?} under {faults:?}\n{}",
                    ended.call,
                    ended.outcome,
                    ended.took,
                    stage.trace()
                )
            };
            assert!(ended.took <= spell.time_limit(&ended), "too slow: {}", what());
            if let Err(error) = &ended.outcome {
                let excuse = spell.excuse(&ended, error).unwrap_or_else(|| panic!("no excuse: {}", what()));
                *tally.excuses.entry(excuse).or_default() += 1;
            }
            tally.calls += 1;
        }
        // The link recovers. A reply that is still held up, or an adapter that is still away, may fail one more call.
        if first.projector.query("power").is_err() {
            stage.clock.sleep(secs(6.0)).unwrap();
        }
        assert_eq!(first.projector.switch(Power::On, true), Ok(()), "after {faults:?}\n{}", stage.trace());
        assert_eq!(first.projector.query("input"), Ok(stage.holds("input")), "after {faults:?}\n{}", stage.trace());
    }
    tally
}

#[test]
fn every_call_gives_the_truth_or_an_excused_failure_in_time_and_the_link_recovers() {
    let first_seed: u64 = std::env::var("SOAK_SEED").map_or(0, |seed| seed.parse().unwrap());
    let jobs = (first_seed..).zip(DIALECTS).map(|(seed, (model, port))| {
        (format!("{model} {port}"), move || with_model(model, port, move |stage| soak(stage, seed)))
    });
    let mut total = Tally::default();
    for tally in each_apart(jobs) {
        total.calls += tally.calls;
        tally.excuses.into_iter().for_each(|(excuse, count)| *total.excuses.entry(excuse).or_default() += count);
    }
    // A unit that is dead, stuck or off must fail its calls. All other excuses together must be rare.
    let forced = total.excuses["blocked"] + total.excuses["not on"];
    let others = total.excuses.values().sum::<usize>() - forced;
    let out_of_time = total.excuses.get(OUT_OF_TIME).copied().unwrap_or_default();
    println!("{:?} of {}", total.excuses, total.calls);
    assert!(
        total.calls >= CALLS && others < total.calls / 200 && out_of_time < 10,
        "{:?} of {}",
        total.excuses,
        total.calls
    );
}

/// A busy machine can make any call time out here, so only the truth of successes is checked.
#[test]
fn calls_from_real_threads_give_the_truth_too() {
    let faults = [Fault::Echo, Fault::Noise, Fault::Busy, Fault::NoEffect].map(|fault| (fault, Harm::Balks));
    for (seed, (model, port)) in (0..).zip(DIALECTS) {
        let rig = empty_rig(&Clock::real(200.0), &[]);
        rig.load(
            Source::new("rig.toml", &format!("[projector.p]\nmodel = '{model}'\nport = '{port}'")),
            is_script_word,
        )
        .unwrap();
        let (mut stage, mut rng) = (Stage::new(rig), Rng::with_seed(seed));
        let (first, mut successes) = (first_spell(&mut stage), 0);
        for _ in 0..4 {
            let ended = play(&first.next(draw_faults(&mut rng, &faults), 3), &mut rng, || stage.trace());
            successes += ended.iter().filter(|ended| ended.outcome.is_ok()).count();
            first.projector.switch(Power::On, true).ok();
        }
        assert!(successes > 0, "{model} {port}\n{}", stage.trace());
    }
}
