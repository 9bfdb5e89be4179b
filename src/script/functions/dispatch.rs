//! Runs a call: once, or on each member of its target.

use rhai::{Dynamic, Map};

use super::call::{Arguments, Call, Run};
use crate::rig::Target;
use crate::script::errors::{self, Outcome};

impl Call<'_> {
    pub fn run(self, receiver: Option<Target>) -> Outcome {
        let (function, show) = (self.function, self.show().clone());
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
