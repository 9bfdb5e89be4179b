//! The types that scripts get from us: handles, timers and times.

use std::ops::RangeInclusive;
use std::time::Instant;

use jiff::{SignedDuration, ZonedDateTime};
use rhai::{Array, Dynamic, Engine, EvalAltResult, FuncRegistration, INT, Map};

use super::values::{self, Time};
use crate::clock::{Clock, Moment};
use crate::error::Kind;
use crate::rig::Target;
use crate::show::Timer;
use crate::text::same_name;

pub const HANDLE_PROPERTIES: [&str; 5] = ["name", "model", "labels", "members", "len"];

/// A property of a time that is a number.
pub struct TimeNumber {
    pub name: &'static str,
    pub range: RangeInclusive<INT>,
    get: fn(&ZonedDateTime) -> INT,
}

pub static TIME_NUMBERS: [TimeNumber; 7] = [
    TimeNumber { name: "year", range: 1970..=9999, get: |time| time.year().into() },
    TimeNumber { name: "month", range: 1..=12, get: |time| time.month().into() },
    TimeNumber { name: "day", range: 1..=31, get: |time| time.day().into() },
    TimeNumber { name: "hour", range: 0..=23, get: |time| time.hour().into() },
    TimeNumber { name: "minute", range: 0..=59, get: |time| time.minute().into() },
    TimeNumber { name: "second", range: 0..=59, get: |time| time.second().into() },
    TimeNumber { name: "unix", range: 0..=INT::MAX, get: |time| time.timestamp().as_second() },
];
/// The properties that are text, with their formats.
const TIME_TEXTS: [(&str, &str); 3] = [("time", "%R"), ("date", "%F"), ("weekday", "%a")];

pub fn time_properties() -> Vec<&'static str> {
    TIME_TEXTS.iter().map(|(name, _)| *name).chain(TIME_NUMBERS.iter().map(|number| number.name)).collect()
}

impl IntoIterator for Target {
    type Item = Self;
    type IntoIter = std::vec::IntoIter<Self>;

    fn into_iter(self) -> Self::IntoIter {
        self.members().iter().cloned().map(Self::One).collect::<Vec<_>>().into_iter()
    }
}

pub fn register(engine: &mut Engine) {
    register_handles(engine);
    register_time(engine);
    engine.register_type_with_name::<Timer>("timer").register_fn("cancel", |timer: Timer| timer.cancel());
    for name in ["to_string", "to_debug", "print", "debug"] {
        engine
            .register_fn(name, |target: Target| target.name().to_owned())
            .register_fn(name, |time: Time| time.to_string());
    }
}

/// Rhai's timestamps are instants of the real clock; these are the same type, on the show's.
pub fn register_timestamps(engine: &mut Engine, clock: &Clock) {
    let (origin, clock) = (Instant::now(), clock.clone());
    let now = move || origin + (clock.now() - Moment::START);
    let elapsed = {
        let now = now.clone();
        move |then: &mut Instant| now().saturating_duration_since(*then).as_secs_f64()
    };
    engine.register_fn("timestamp", now).register_get("elapsed", elapsed.clone());
    FuncRegistration::new("elapsed").with_purity(true).register_into_engine(engine, elapsed);
}

fn register_handles(engine: &mut Engine) {
    let count = |target: &Target| target.members().len() as INT;
    let model = |target: &mut Target| {
        if let Target::One(projector) = target { projector.model().name.clone().into() } else { Dynamic::UNIT }
    };
    let labels = |target: &mut Target| match target {
        Target::One(projector) => values::from_json(serde_json::json!(projector.config.labels)),
        Target::Group { .. } => Map::new().into(),
    };
    let member = |target: &mut Target, index: INT| -> Result<Target, Box<EvalAltResult>> {
        let found = usize::try_from(index).ok().and_then(|index| target.members().get(index));
        found
            .cloned()
            .map(Target::One)
            .ok_or_else(|| Kind::Invalid.error(format!("{} has no member {index}", target.name())).into())
    };
    engine
        .register_type_with_name::<Target>("projector")
        .register_iterator::<Target>()
        .register_get("name", |target: &mut Target| target.name().to_owned())
        .register_get("model", model)
        .register_get("labels", labels)
        .register_get("members", |target: &mut Target| target.clone().into_iter().map(Dynamic::from).collect::<Array>())
        .register_get("len", move |target: &mut Target| count(target))
        .register_fn("len", move |target: Target| count(&target))
        .register_indexer_get(member)
        .register_fn("==", |one: Target, other: Target| one.name() == other.name())
        .register_fn("!=", |one: Target, other: Target| one.name() != other.name());
    // An event names its projector, and `e.projector == left` is what people write.
    for (operator, if_same) in [("==", true), ("!=", false)] {
        engine
            .register_fn(operator, move |target: Target, name: &str| same_name(target.name(), name) == if_same)
            .register_fn(operator, move |name: &str, target: Target| same_name(target.name(), name) == if_same);
    }
}

fn register_time(engine: &mut Engine) {
    type Comparison = fn(&ZonedDateTime, &ZonedDateTime) -> bool;
    let comparisons: [(&str, Comparison); 6] = [
        ("<", ZonedDateTime::lt),
        ("<=", ZonedDateTime::le),
        (">", ZonedDateTime::gt),
        (">=", ZonedDateTime::ge),
        ("==", ZonedDateTime::eq),
        ("!=", ZonedDateTime::ne),
    ];
    engine.register_type_with_name::<Time>("time");
    for TimeNumber { name, get, .. } in &TIME_NUMBERS {
        engine.register_get(*name, move |time: &mut Time| get(&time.0));
    }
    for (name, format) in TIME_TEXTS {
        engine.register_get(name, move |time: &mut Time| time.0.strftime(format).to_string().to_lowercase());
    }
    for (name, compare) in comparisons {
        engine.register_fn(name, move |one: Time, other: Time| compare(&one.0, &other.0));
    }
    engine.register_fn("-", |one: Time, other: Time| one.0.duration_since(&other.0).as_secs_f64());
    for (name, sign) in [("+", 1.0), ("-", -1.0)] {
        let shift = move |time: Time, seconds: Dynamic| -> Result<Time, Box<EvalAltResult>> {
            let shifted = values::to_number(&seconds)
                .and_then(|seconds| time.0.checked_add(SignedDuration::try_from_secs_f64(sign * seconds).ok()?).ok());
            shifted.map(Time).ok_or_else(|| {
                Kind::Invalid.error(format!("a time cannot be moved by {}", values::describe(&seconds))).into()
            })
        };
        engine.register_fn(name, move |time: Time, seconds: INT| shift(time, seconds.into()));
        engine.register_fn(name, move |time: Time, seconds: f64| shift(time, seconds.into()));
    }
}
