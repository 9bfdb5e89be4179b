//! 100,000 random commands over all protocols, under faults that come and go.

use fastrand::Rng;

use super::*;
use crate::error::{Kind, Result};
use crate::model::Setting;

const COMMANDS: usize = 100_000;
const SPELL: usize = 12;

/// The faults that can strike a unit in the middle of a show, and the kinds that each may cause.
const FAULTS: [(Fault, &[Kind]); 20] = [
    (Fault::NoEffect, &[Kind::Refused]),
    (Fault::Stuck, &[Kind::Refused]),
    (Fault::NarrowRange, &[Kind::Refused]),
    (Fault::Busy, &[Kind::Busy, Kind::Refused]),
    (Fault::Dribble, &[]),
    (Fault::Duplicate, &[]),
    (Fault::Echo, &[]),
    (Fault::Noise, &[]),
    (Fault::LowerCase, &[]),
    (Fault::Unsolicited, &[]),
    (Fault::IdleClose, &[]),
    (Fault::Late, &[Kind::Timeout]),
    (Fault::LostReply, &[Kind::Timeout]),
    (Fault::NoEndMark, &[Kind::Timeout]),
    (Fault::Babble, &[Kind::Timeout]),
    (Fault::Silent, &[Kind::Timeout]),
    (Fault::HalfOpen, &[Kind::Timeout]),
    (Fault::CloseAfterReply, &[Kind::Unreachable]),
    (Fault::Replug, &[Kind::Unreachable]),
    (Fault::Unplugged, &[Kind::Unreachable]),
];

/// A value near the present one, since some levels get there a step at a time.
fn pick_value(setting: &Setting, held: &Value, rng: &mut Rng) -> Value {
    match (held, setting.level().and_then(|level| level.range_by_input.get("rgb").copied().or(level.range))) {
        (Value::Int(number), Some(range)) => {
            Value::Int(range.clamp(number + rng.i64(-2..=2) * setting.level().unwrap().grain()))
        }
        _ => rng
            .choice(
                setting
                    .choices()
                    .iter()
                    .filter(|choice| choice.set.is_some() && !choice.unreported)
                    .collect::<Vec<_>>(),
            )
            .unwrap()
            .value
            .clone(),
    }
}

fn one_command(stage: &Stage, settings: &[Arc<Setting>], rng: &mut Rng) -> Result<()> {
    let (projector, setting) = (stage.projector(), rng.choice(settings).unwrap());
    let (name, before) = (setting.name.as_str(), stage.holds(&setting.name));
    if setting.is_writable() && name != "power" && rng.u8(..3) == 0 {
        let value = pick_value(setting, &before, rng);
        projector.set(name, &value)?;
        let held = stage.holds(name);
        assert!(setting.agrees(&value, &held), "set {name} to {value}, but it holds {held}\n{}", stage.trace());
    } else {
        let answer = projector.query(name)?.to_string();
        let is_true = [before, stage.holds(name)].iter().any(|held| held.to_string().eq_ignore_ascii_case(&answer));
        assert!(is_true, "{name} read as {answer}, but it holds {}\n{}", stage.holds(name), stage.trace());
    }
    Ok(())
}

fn soak(stage: &mut Stage, seed: u64) -> (usize, usize) {
    let (mut rng, projector) = (Rng::with_seed(seed), stage.lit().projector());
    let plain = |setting: &&Arc<Setting>| {
        setting.is_readable()
            && setting.inputs.is_empty()
            && !setting.changes_line
            && !matches!(setting.shape, crate::model::Shape::Record(..))
    };
    let mut settings: Vec<Arc<Setting>> = projector.model().settings.values().filter(plain).cloned().collect();
    // Once a setting has been read, a write of it is confirmed or fails; it is never just a warning.
    settings.retain(|setting| projector.query(&setting.name).is_ok());
    let (mut commands, mut failures) = (0, 0);
    while commands < COMMANDS.div_ceil(DIALECTS.len()) {
        stage.forget();
        let faults: Vec<_> = (0..rng.usize(..=2)).map(|_| rng.choice(FAULTS).unwrap()).collect();
        faults.iter().for_each(|(fault, _)| stage.fault("p", *fault, 0.0, None));
        for _ in 0..SPELL {
            if let Err(error) = one_command(stage, &settings, &mut rng) {
                // Two faults together can lose a reply that neither would alone.
                let is_right = faults.iter().any(|(_, kinds)| kinds.contains(&error.kind))
                    || (faults.len() == 2 && error.kind == Kind::Timeout);
                assert!(is_right, "{error:?} under {faults:?}\n{}", stage.trace());
                failures += 1;
            }
            stage.clock.sleep(secs(if rng.u8(..8) == 0 { rng.f64() * 8.0 } else { 0.0 })).unwrap();
        }
        stage.unit(|unit| unit.faults.clear());
        let recovered = projector.query("input").or_else(|_| {
            stage.clock.sleep(secs(6.0))?;
            projector.query("input")
        });
        assert_eq!(recovered, Ok(stage.holds("input")), "after {faults:?}\n{}", stage.trace());
        commands += SPELL + 1;
    }
    (commands, failures)
}

#[test]
fn every_call_gives_the_truth_or_the_right_failure_and_the_link_recovers() {
    let start = |(seed, (model, port)): (u64, (&'static str, &'static str))| {
        std::thread::Builder::new()
            .name(format!("{model} {port}"))
            .spawn(move || with_model(model, port, move |stage| soak(stage, seed)))
            .unwrap()
    };
    let outcomes: Vec<_> =
        (0..).zip(DIALECTS).map(start).collect::<Vec<_>>().into_iter().map(|thread| thread.join()).collect();
    let (commands, failures) =
        outcomes.into_iter().map(Result::unwrap).fold((0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
    assert!(
        commands >= COMMANDS && (commands / 50..commands / 4).contains(&failures),
        "{failures} of {commands} failed"
    );
}
