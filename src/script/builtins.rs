//! What each function of the table does: it reads its arguments and calls the layer below.

use std::sync::Arc;
use std::time::Duration;

use rhai::{Array, Blob, Dynamic, EvalAltResult, Map, NativeCallContext};

use super::closure::{Closure, run_side_by_side};
use super::functions::{Function, Run};
use super::types::Time;
use super::{Host, convert, errors};
use crate::device::{Options, Projector, RawReply};
use crate::error::{Error, Kind, Result};
use crate::report::Wait;
use crate::rig::Target;
use crate::show::{Action, Show, parse_event};
use crate::text::{parse_hex, quote, read_table, suggest};
use crate::value::{Power, Value};

pub type Outcome = Result<Dynamic, Box<EvalAltResult>>;

/// A wait shorter than this gets no spinner.
const NOTICEABLE: Duration = Duration::from_secs(1);

impl From<Error> for Box<EvalAltResult> {
    fn from(error: Error) -> Self {
        errors::throw(&error, Map::new())
    }
}

/// The arguments of one call.
pub struct Arguments<'a> {
    pub function: &'static Function,
    pub values: &'a [Dynamic],
}

impl Arguments<'_> {
    pub fn wrong(&self, index: usize, wanted: &str) -> Error {
        let name = self.function.params[index].0.trim_end_matches('?');
        Kind::Invalid
            .error(format!("{name} must be {wanted}, but it is {}", convert::describe(&self.values[index])))
            .hint(format!("{}, as in {}", self.function.signature(), self.function.example))
    }

    pub fn text(&self, index: usize) -> Result<String> {
        convert::to_word(&self.values[index]).ok_or_else(|| self.wrong(index, "text in quotes"))
    }

    pub fn value(&self, index: usize) -> Result<Value> {
        convert::to_value(&self.values[index]).ok_or_else(|| self.wrong(index, "a number, text, true or false"))
    }

    pub fn seconds(&self, index: usize) -> Result<Duration> {
        crate::clock::seconds(convert::to_number(&self.values[index]).ok_or_else(|| self.wrong(index, "a number"))?)
    }

    pub fn hex(&self, index: usize) -> Result<Blob> {
        let text = self.text(index)?;
        parse_hex(&text).ok_or_else(|| {
            Kind::Invalid
                .error(format!("{} is not hex", quote(&text)))
                .hint("write two digits for each byte, such as \"31 11 3F\"")
        })
    }

    fn map(&self, index: usize) -> Result<Map> {
        self.values
            .get(index)
            .map_or(Some(Map::new()), |value| value.clone().try_cast())
            .ok_or_else(|| self.wrong(index, "a map, written #{ key: value }"))
    }

    /// Whether a power function is to wait.
    pub fn waits(&self) -> Result<bool> {
        self.map(0)?.iter().try_fold(true, |_, (key, value)| match (key.as_str(), value.as_bool()) {
            ("wait", Ok(wait)) => Ok(wait),
            ("wait", Err(_)) => Err(Kind::Invalid.error("wait must be true or false")),
            _ => Err(Kind::Invalid.error(format!("there is no option {key}")).hint(suggest(key, ["wait"]))),
        })
    }

    /// What `connect` is asked for.
    pub fn connection(&self, rig: &crate::rig::Rig) -> Result<crate::device::Config> {
        let mut options = self.map(2)?;
        let name = options.remove("name").map(|name| name.to_string());
        options.retain(|_, value| !value.is_unit());
        let table = toml::Table::try_from(convert::to_json(&options.into()))
            .map_err(|_| self.wrong(2, "a map of plain values"))?;
        let options: Options = read_table(table).map_err(|(_, problem)| problem)?;
        rig.configure(name.as_deref(), &self.text(0)?, &self.text(1)?, options)
    }
}

/// A call of one of our functions.
pub struct Call<'a> {
    pub host: &'a Arc<Host>,
    pub context: &'a NativeCallContext<'a>,
    pub function: &'static Function,
    pub args: Vec<Dynamic>,
}

impl Call<'_> {
    fn arguments(&self) -> Arguments<'_> {
        Arguments { function: self.function, values: &self.args }
    }

    fn show(&self) -> &Arc<Show> {
        &self.host.show
    }

    /// `inputs` is how many arguments the closure may take.
    fn action(&self, index: usize, inputs: usize) -> Result<Action> {
        Ok(Closure::new(self, &self.args[index], inputs)
            .ok_or_else(|| self.arguments().wrong(index, "a closure, written || { ... }"))??
            .into_action())
    }

    fn target(&self, value: &Dynamic) -> Result<Target> {
        match convert::to_word(value) {
            Some(name) if value.is_string() => self.show().rig.find(&name),
            _ => value.flatten_clone().try_cast().ok_or_else(|| self.arguments().wrong(0, "a projector or a group")),
        }
    }

    pub fn run(self, receiver: Option<Target>) -> Outcome {
        let (function, show) = (self.function, self.host.show.clone());
        if let Run::Global(run) = function.run {
            return run(&self);
        }
        let (target, values) = (receiver.map_or_else(|| show.rig.default_target(), Ok)?, self.args);
        let outcomes = target.each(show.clock(), move |projector| {
            let arguments = Arguments { function, values: &values };
            match function.run {
                Run::Each(run) => run(projector, &arguments),
                Run::All(run) => run(projector, &arguments).map(Dynamic::from_bool),
                Run::Global(_) => unreachable!("handled above"),
            }
        });
        let results: Map =
            outcomes.iter().filter_map(|(name, outcome)| Some((name.into(), outcome.as_ref().ok()?.clone()))).collect();
        match (target.failure(&outcomes), &target) {
            (Some(error), Target::One(_)) => Err(error.into()),
            (Some(error), _) => {
                let failed = outcomes
                    .iter()
                    .filter_map(|(name, outcome)| Some((name.into(), errors::to_map(outcome.as_ref().err()?).into())));
                Err(errors::throw(
                    &error,
                    Map::from([("failures".into(), failed.collect::<Map>().into()), ("values".into(), results.into())]),
                ))
            }
            (None, _) if matches!(function.run, Run::All(_)) => {
                Ok(results.values().all(|value| value.as_bool() == Ok(true)).into())
            }
            (None, Target::One(_)) => Ok(results.into_values().next().unwrap_or_default()),
            (None, _) if !results.is_empty() && results.values().all(Dynamic::is_unit) => Ok(Dynamic::UNIT),
            (None, _) => Ok(results.into()),
        }
    }
}

pub fn power_on(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.switch(Power::On, args.waits()?).map(Dynamic::from)
}

pub fn power_off(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.switch(Power::Off, args.waits()?).map(Dynamic::from)
}

pub fn set(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.set(&args.text(0)?, &args.value(1)?).map(Dynamic::from)
}

pub fn query(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.query(&args.text(0)?).map(convert::from_value)
}

pub fn adjust(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    Ok(projector.adjust(&args.text(0)?, &args.value(1)?)?.map_or(Dynamic::UNIT, Dynamic::from_int))
}

pub fn fade(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.fade(&args.text(0)?, &args.value(1)?, args.seconds(2)?).map(Dynamic::from)
}

pub fn press(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.press(&args.text(0)?).map(Dynamic::from)
}

pub fn auto_adjust(projector: &Projector, _: &Arguments<'_>) -> Result<Dynamic> {
    projector.auto_adjust().map(Dynamic::from)
}

pub fn reset(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.reset(&args.text(0)?).map(Dynamic::from)
}

pub fn wait_until(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.wait_until(&args.text(0)?, &args.value(1)?, args.seconds(2)?).map(Dynamic::from)
}

pub fn status(projector: &Projector, _: &Arguments<'_>) -> Result<Dynamic> {
    Ok(projector
        .status()?
        .into_iter()
        .map(|(name, value)| (name.into(), convert::from_value(value)))
        .collect::<Map>()
        .into())
}

pub fn supports(projector: &Projector, args: &Arguments<'_>) -> Result<bool> {
    Ok(projector.model().supports(&args.text(0)?))
}

pub fn describe(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    projector.describe(&args.text(0)?).map(convert::from_json)
}

pub fn raw(projector: &Projector, args: &Arguments<'_>) -> Result<Dynamic> {
    let reply = match args.values[0].as_blob_ref() {
        Ok(bytes) => projector.raw_bytes(&bytes),
        Err(_) => projector.raw_text(&args.text(0)?),
    };
    Ok(match reply? {
        RawReply::Text(text) => text.into(),
        RawReply::Bytes(bytes) => Dynamic::from_blob(bytes),
    })
}

pub fn projector(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from(call.show().rig.projector(&call.arguments().text(0)?)?))
}

pub fn group(call: &Call<'_>) -> Outcome {
    let Some(items) = call.args[0].clone().try_cast::<Array>() else {
        return Ok(Dynamic::from(call.show().rig.group(&call.arguments().text(0)?)?));
    };
    let parts = items.iter().map(|item| call.target(item)).collect::<Result<Vec<_>>>()?;
    Ok(Dynamic::from(Target::group("group", &parts)))
}

pub fn all(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from(call.show().rig.all()?))
}

pub fn connect(call: &Call<'_>) -> Outcome {
    let show = call.show();
    let target = show.rig.connect(call.arguments().connection(&show.rig)?)?;
    show.poll_newcomers();
    Ok(Dynamic::from(target))
}

pub fn select(call: &Call<'_>) -> Outcome {
    call.show().rig.select(call.target(&call.args[0])?);
    Ok(Dynamic::UNIT)
}

pub fn wait(call: &Call<'_>) -> Outcome {
    let (show, limit) = (call.show(), call.arguments().seconds(0)?);
    let announced = limit >= NOTICEABLE && !show.clock().is_virtual();
    let _waiting = announced
        .then(|| show.reports().waiting(Wait { projector: None, what: "waiting".to_owned(), limit, lockout: false }));
    Ok(show.clock().sleep(limit).map_err(Error::from)?.into())
}

pub fn now(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from(Time(call.show().rig.now())))
}

pub fn assert(call: &Call<'_>) -> Outcome {
    if call.args[0].as_bool().map_err(|_| call.arguments().wrong(0, "true or false"))? {
        return Ok(Dynamic::UNIT);
    }
    let message = call
        .args
        .get(1)
        .map_or_else(|| "the condition is false".to_owned(), |message| convert::to_text(message, false));
    Err(errors::throw(&Kind::Invalid.error(message), Map::from([("kind".into(), "assert".into())])))
}

pub fn hex(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from_blob(call.arguments().hex(0)?))
}

pub fn parallel(call: &Call<'_>) -> Outcome {
    let wrong = || call.arguments().wrong(0, "an array of closures");
    let items = call.args[0].clone().try_cast::<Array>().ok_or_else(wrong)?;
    let closures =
        items.iter().map(|item| Closure::new(call, item, 0).ok_or_else(wrong)?).collect::<Result<Vec<_>>>()?;
    run_side_by_side(call.host, closures)
}

pub fn cue(call: &Call<'_>) -> Outcome {
    let args = call.arguments();
    Ok(call.show().add_cue(&args.text(0)?, &args.text(1)?, call.action(2, 0)?, call.host.interactive)?.into())
}

pub fn go(call: &Call<'_>) -> Outcome {
    let id = (!call.args.is_empty()).then(|| call.arguments().text(0)).transpose()?;
    call.show().go(id.as_deref())?;
    Ok(Dynamic::UNIT)
}

pub fn standby(call: &Call<'_>) -> Outcome {
    Ok(call.show().standby(&call.arguments().text(0)?)?.into())
}

pub fn stop(call: &Call<'_>) -> Outcome {
    call.show().stop();
    Ok(Dynamic::UNIT)
}

pub fn after(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from(call.show().after(call.arguments().seconds(0)?, call.action(1, 0)?)?))
}

pub fn every(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from(call.show().every(call.arguments().seconds(0)?, call.action(1, 0)?)?))
}

pub fn at(call: &Call<'_>) -> Outcome {
    Ok(Dynamic::from(call.show().at(call.arguments().text(0)?.parse()?, call.action(1, 0)?)?))
}

pub fn on(call: &Call<'_>) -> Outcome {
    Ok(call.show().on(parse_event(&call.arguments().text(0)?)?, call.action(1, 1)?)?.into())
}

pub fn on_osc(call: &Call<'_>) -> Outcome {
    Ok(call.show().on_osc(&call.arguments().text(0)?, call.action(1, 1)?)?.into())
}

pub fn on_exit(call: &Call<'_>) -> Outcome {
    call.show().on_exit(call.action(0, 0)?);
    Ok(Dynamic::UNIT)
}
