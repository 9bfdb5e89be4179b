//! Holds the arguments of our functions against the rig and its models, by the rules that a run would use.

use rhai::{Dynamic, Position};

use super::Pass;
use super::calls::Argument;
use super::known::{Handle, Known, Plurality};
use crate::error::{Error, Kind, Result};
use crate::model::{Amount, Model};
use crate::rig::Sought;
use crate::script::functions::Arguments;
use crate::script::{Function, Role, values};
use crate::show::{Show, When, check_period, parse_event};
use crate::text::{Diagnostic, quote};

fn literals(args: &[Argument]) -> Vec<Dynamic> {
    args.iter().map(|(known, _)| Pass::literal(known).cloned().unwrap_or_default()).collect()
}

impl Pass<'_> {
    /// The checks that need no projector.
    pub(super) fn plain_arguments(&mut self, function: &'static Function, args: &[Argument]) {
        let (values, rig) = (literals(args), self.plan);
        let arguments = Arguments { function, values: &values };
        for (index, ((known, position), (_, role))) in args.iter().zip(function.params).enumerate() {
            let text = || arguments.text(index);
            let inputs = usize::from(matches!(function.name, "on" | "on_osc"));
            let outcome: Result<()> = match (role, known) {
                (Role::NewCue, _) => self.new_cue(known.text(), *position),
                (Role::Closure, Known::Closure(params)) if *params > inputs => {
                    Err(crate::script::functions::too_many_parameters(function, inputs))
                }
                (Role::Group, Known::Array(items)) if !self.program.connects => {
                    items.iter().filter_map(Known::text).try_for_each(|name| rig.find(Sought::Either, &name).map(drop))
                }
                (_, Known::Literal(_)) => match role {
                    Role::Seconds => arguments.seconds(index).map(drop),
                    Role::Period => arguments.seconds(index).and_then(check_period),
                    Role::Closure => Err(arguments.wrong(index, "a closure, written || { ... }")),
                    Role::When => text().and_then(|text| text.parse::<When>()).map(drop),
                    Role::Event => text().and_then(|name| parse_event(&name)).map(drop),
                    Role::OscAddress => text().and_then(|address| Show::check_osc_address(&address)),
                    Role::Hex => arguments.hex(index).map(drop),
                    Role::PowerOptions => arguments.waits().map(drop),
                    Role::Model => text().and_then(|name| Ok(rig.catalog.load(&name)?)).map(drop),
                    Role::Projector if !self.program.connects => {
                        text().and_then(|name| rig.find(Sought::Projector, &name)).map(drop)
                    }
                    Role::Group => text().and_then(|name| rig.find(Sought::Group, &name)).map(drop),
                    Role::Target if !self.program.connects => {
                        text().and_then(|name| rig.find(Sought::Either, &name)).map(drop)
                    }
                    Role::Step if values::to_value(&values[index]).as_ref().and_then(Amount::parse).is_none() => {
                        Err(arguments.wrong(index, "a whole number or a share"))
                    }
                    Role::Cue => text().map(|id| self.cue_uses.push((id, self.context.clone(), *position))),
                    _ => Ok(()),
                },
                _ => Ok(()),
            };
            if let Err(error) = outcome {
                self.report(*position, error.into());
            }
        }
    }

    fn new_cue(&mut self, id: Option<String>, position: Position) -> Result<()> {
        self.has_unknown_cues |= id.is_none();
        let Some(id) = id else { return Ok(()) };
        let here = &self.context;
        // A function or a closure has a path of its own, so only what surely runs with it is compared.
        let both_run = |there: &super::Context| {
            there.in_function == here.in_function
                && (here.path.starts_with(&there.path) || there.path.starts_with(&here.path))
        };
        let earlier = self.cues.iter().find(|(known, there, _)| *known == id && both_run(there));
        let earlier = earlier.map(|(_, there, position)| {
            format!(
                "the first is at {}:{}; give each cue its own id",
                self.program.files[there.file].source.name,
                position.line().unwrap_or(0)
            )
        });
        let duplicate =
            earlier.map(|hint| Kind::Invalid.error(format!("there is already a cue {}", quote(&id))).hint(hint));
        self.cues.push((id, self.context.clone(), position));
        duplicate.map_or(Ok(()), Err)
    }

    /// The checks against each member's model. Members that fail alike are reported together.
    pub(super) fn model_arguments(
        &mut self,
        function: &'static Function,
        handle: &Handle,
        args: &[Argument],
        position: Position,
    ) {
        let mut problems: Vec<(Position, Error, Vec<&str>)> = Vec::new();
        for member in handle.members.iter() {
            match against_model(function, &member.model, args, position) {
                Ok(()) if handle.plurality == Plurality::AnyOne => return,
                Ok(()) => {}
                Err((position, error)) => match problems.iter_mut().find(|(_, known, _)| *known == error) {
                    Some((.., names)) => names.push(&member.name),
                    None => problems.push((position, error, vec![&member.name])),
                },
            }
        }
        let name = args.first().and_then(|(known, _)| known.text()).unwrap_or_default();
        for (at, error, mut names) in problems {
            // Under a guard, only a slip in a name that no guard asks about is sure to be wrong.
            let is_slip = args.first().is_some_and(|(_, first)| *first == at)
                && error.hint.as_ref().is_some_and(|hint| hint.starts_with("did you mean"));
            if !self.context.guarded || (is_slip && !self.program.asked_about.contains(&name)) {
                if names.len() > 4 {
                    names.splice(3.., ["..."]);
                }
                self.report(at, Diagnostic::from(error.on(&names.join(", "))));
            }
        }
    }
}

fn against_model(
    function: &Function,
    model: &Model,
    args: &[Argument],
    position: Position,
) -> Result<(), (Position, Error)> {
    if function.name == "auto_adjust" {
        return model.auto_adjust().map(drop).map_err(|error| (position, error));
    }
    let Some((name, at, role)) = args.first().and_then(|(known, at)| Some((known.text()?, *at, function.params[0].1)))
    else {
        return Ok(());
    };
    let setting = match role {
        Role::Key => return model.key(&name).map(drop).map_err(|error| (at, error)),
        Role::Read | Role::Write | Role::Adjust | Role::Reset | Role::Describe => {
            model.setting(&name).map_err(|error| (at, error))?
        }
        _ => return Ok(()),
    };
    let takes_value = function.params.get(1).is_some_and(|(_, role)| *role == Role::Value);
    let usable = match role {
        Role::Read => model.check_readable(setting),
        Role::Write => model.check_writable(setting),
        Role::Adjust if takes_value => model.check_adjustable(setting).and_then(|()| model.check_writable(setting)),
        Role::Adjust => model.check_adjustable(setting),
        Role::Reset => model.reset_command(setting).map(drop),
        _ => Ok(()),
    };
    usable.map_err(|error| (at, error))?;
    // A unit that names its own choices may have any.
    let value = args
        .get(1)
        .filter(|_| takes_value && setting.list.is_empty())
        .and_then(|(known, at)| Some((values::to_value(Pass::literal(known)?)?, *at)));
    value.map_or(Ok(()), |(value, at)| {
        if role == Role::Read { model.accept(setting, &value) } else { model.accept_write(setting, &value) }
            .map(drop)
            .map_err(|error| (at, error))
    })
}
