//! Runs a call: once, or on each member of its target.

use std::sync::Arc;

use indexmap::IndexMap;
use rhai::{Dynamic, Map};

use super::call::{Arguments, Call, Role, Run};
use crate::device::Projector;
use crate::error::Result;
use crate::model;
use crate::rig::Target;
use crate::script::errors::{self, Outcome};
use crate::show::Show;
use crate::value::Power;

impl Call<'_> {
    pub fn run(self, receiver: Option<Target>) -> Outcome {
        let target = || receiver.map_or_else(|| self.show().rig.default_target(), Ok);
        match self.function.run {
            Run::Global(run) | Run::Waiting(run) => run(&self),
            Run::Starting(run) => {
                self.caller.note_new_task();
                run(&self)
            }
            Run::Whole(run) | Run::AtOnce(run) => run(&self, &target()?),
            Run::All(holds) => {
                let (target, arguments) = (target()?, self.arguments());
                let ask = |member: &Arc<Projector>| {
                    let outcome = holds(member, &arguments).map_err(|error| error.on(member.name()));
                    (member.name().to_owned(), outcome.map(Dynamic::from_bool))
                };
                let results = gather(&target, &target.members().iter().map(ask).collect())?;
                Ok(results.values().all(|value| value.as_bool() == Ok(true)).into())
            }
            Run::Each(run) => {
                let (target, function, values) = (target()?, self.function, Arc::<[Dynamic]>::from(&*self.args));
                let show = self.show().clone();
                let work = move |projector: &Projector| {
                    let arguments = Arguments { function, values: &values };
                    fall_in_behind_orders(&show, projector, &arguments)?;
                    run(projector, &arguments)
                };
                value_of(&target, &self.aside(|| target.each(self.show().clock(), work.clone())))
            }
        }
    }
}

pub fn each(call: &Call<'_>, target: &Target) -> Outcome {
    let members = target.clone().into_iter().map(Dynamic::from).collect();
    let outcomes = call.caller.for_each(&call.args[0], members).ok_or_else(|| call.arguments().not_a_closure(0))??;
    let name = |(member, outcome): (&Arc<Projector>, Result<Dynamic>)| {
        (member.name().to_owned(), outcome.map_err(|error| error.on(member.name())))
    };
    value_of(target, &target.members().iter().zip(outcomes).map(name).collect())
}

/// What a call gives: one projector's value, or a group's by name, unless those are all nothing.
pub(super) fn value_of(target: &Target, outcomes: &IndexMap<String, Result<Dynamic>>) -> Outcome {
    let results = gather(target, outcomes)?;
    Ok(match target {
        Target::One(_) => results.into_values().next().unwrap_or_default(),
        Target::Group { .. } if !results.is_empty() && results.values().all(Dynamic::is_unit) => Dynamic::UNIT,
        Target::Group { .. } => results.into(),
    })
}

/// Each member's value by its name. If any has failed, a group throws the failures and the values.
fn gather(target: &Target, outcomes: &IndexMap<String, Result<Dynamic>>) -> Outcome<Map> {
    let results: Map =
        outcomes.iter().filter_map(|(name, outcome)| Some((name.into(), outcome.as_ref().ok()?.clone()))).collect();
    match (target.failure(outcomes), target) {
        (None, _) => Ok(results),
        (Some(error), Target::One(_)) => Err(error.into()),
        (Some(error), Target::Group { .. }) => {
            let failures: Map = outcomes
                .iter()
                .filter_map(|(name, outcome)| Some((name.into(), errors::to_map(outcome.as_ref().err()?).into())))
                .collect();
            let more = Map::from([("failures".into(), failures.into()), ("values".into(), results.into())]);
            Err(errors::throw(&error, more))
        }
    }
}

/// Keeps a write in its place behind the remote commands that came before it. Wrong arguments are left to the function.
fn fall_in_behind_orders(show: &Show, projector: &Projector, arguments: &Arguments<'_>) -> Result<()> {
    match (arguments.function.name, arguments.function.params.first()) {
        ("power_on", _) => show.overrule_orders(projector, Power::On),
        ("power_off", _) => show.overrule_orders(projector, Power::Off),
        (_, Some((_, Role::Look))) => {
            let look = arguments.look_of(projector).unwrap_or_default();
            for setting in look.iter().filter_map(|(name, _)| projector.model().setting(name).ok()) {
                show.await_orders(projector, &setting.name)?;
            }
        }
        (_, Some((_, Role::Write | Role::Adjust | Role::Reset))) => {
            let Ok(setting) = arguments.text(0).and_then(|name| projector.model().setting(&name)) else {
                return Ok(());
            };
            if setting.role != model::Role::Power {
                show.await_orders(projector, &setting.name)?;
            } else if arguments.values.len() > 1
                && let Ok(goal) = arguments.value(1).and_then(|value| projector.power_goal(setting, &value))
            {
                show.overrule_orders(projector, goal);
            }
        }
        _ => {}
    }
    Ok(())
}
