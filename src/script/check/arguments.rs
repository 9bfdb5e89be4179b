//! Holds the arguments of our functions against the rig and its models, by the rules that a run would use.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::SignedDuration;
use rhai::{Dynamic, Position};

use super::flow::{Basis, Certainty};
use super::known::{Argument, Handle, Known, Plurality};
use super::pass::{CueMention, Pass};
use crate::calendar::{Exceptions, Hours, Period, When};
use crate::error::{Error, Kind, Result};
use crate::model::{self, Amount, Model, Setting};
use crate::rig::Sought;
use crate::script::functions::{Arguments, Function, Role, is_by_member, too_many_parameters};
use crate::script::values;
use crate::send::mqtt::{Message, filters};
use crate::send::{Request, Url, osc};
use crate::show::{check_period, parse_event};
use crate::text::{Diagnostic, Severity, closest, quote};
use crate::value::{Power, Value};

/// What one model has against a call.
#[derive(Clone, PartialEq)]
struct Objection {
    position: Position,
    finding: Diagnostic,
    /// It is to a setting or key that the model lacks, and which looks like a slip for one that it has or not.
    lacks: Option<Lack>,
}

#[derive(Clone, Copy, PartialEq)]
enum Lack {
    LikelySlip,
    Other,
}

impl Objection {
    fn new(position: Position, error: Error) -> Self {
        Self { position, finding: error.into(), lacks: None }
    }

    fn lacking<'a>(position: Position, error: Error, typed: &str, names: impl Iterator<Item = &'a String>) -> Self {
        let lack = if closest(typed, names.map(String::as_str)).is_some() { Lack::LikelySlip } else { Lack::Other };
        // A shared name that the model lacks is `unsupported`.
        Self { lacks: (error.kind == Kind::Invalid).then_some(lack), ..Self::new(position, error) }
    }

    fn warning(position: Position, error: Error) -> Self {
        let mut objection = Self::new(position, error);
        (objection.finding.severity, objection.finding.kind) = (Severity::Warning, None);
        objection
    }
}

impl Pass<'_> {
    /// The checks that need no projector.
    pub(super) fn plain_arguments(&mut self, function: &'static Function, args: &[Argument]) {
        let values: Vec<Dynamic> = args.iter().map(|arg| arg.known.constant().unwrap_or_default()).collect();
        let arguments = Arguments { function, values: &values };
        for (index, (Argument { known, position }, (_, role))) in
            args.iter().zip(function.params_for(args.len())).enumerate()
        {
            let outcome = match (role, known) {
                (Role::NewCue, _) => self.new_cue(known.text(), *position),
                (Role::Closure, Known::Closure { params, .. }) if *params > function.closure_inputs() => {
                    Err(too_many_parameters(function))
                }
                (Role::Group, Known::Array(items)) if !self.facts.connects => items
                    .iter()
                    .filter_map(Known::text)
                    .try_for_each(|name| self.plan.find(Sought::Either, &name).map(drop)),
                (Role::Hours, Known::Array(_)) if known.constant().is_some() => {
                    self.literal_argument(&arguments, index, *position)
                }
                (_, Known::Literal(_)) => self.literal_argument(&arguments, index, *position),
                _ => Ok(()),
            };
            if let Err(error) = outcome {
                let is_in_script = matches!((role, known), (Role::Event, _) | (Role::Closure, Known::Closure { .. }));
                self.report(*position, if is_in_script { Basis::Script } else { Basis::Circumstances }, error.into());
            }
        }
    }

    fn literal_argument(&mut self, arguments: &Arguments<'_>, index: usize, position: Position) -> Result<()> {
        let (text, plan, is_rig_whole) = (|| arguments.text(index), self.plan, !self.facts.connects);
        match arguments.param(index).1 {
            Role::Seconds => _ = arguments.seconds(index)?,
            Role::Period => check_period(arguments.seconds(index)?)?,
            Role::Closure => return Err(arguments.not_a_closure(index)),
            Role::When => self.doubtful_time(&arguments.when(Exceptions::default(), plan.place.clone())?, position),
            Role::Hours => self.doubtful_hours(&arguments.hours(Exceptions::default(), plan.place.clone())?, position),
            Role::Exceptions => _ = arguments.exceptions(&plan.place)?,
            Role::Event => self.event(&text()?, position)?,
            Role::Settings => _ = arguments.settings()?,
            Role::Look if !arguments.values[index].is_map() => _ = arguments.settings()?,
            Role::OscAddress => osc::check_address(&text()?)?,
            Role::Hex => _ = arguments.hex(index)?,
            Role::PowerOptions => _ = arguments.waits()?,
            Role::CueOptions => _ = arguments.cue_options(index)?,
            Role::Destination(_) => _ = arguments.destination(index)?,
            Role::Count(_) => _ = arguments.count(index)?,
            Role::Url => _ = arguments.url(index)?,
            // The other arguments may not be known, and make no difference to these.
            Role::HttpOptions => _ = arguments.with_http_options(index, Request::get(Url::parse("http://any")?))?,
            Role::ProgramOptions => _ = arguments.with_program_options(index, String::new(), Vec::new())?,
            Role::MqttTopic => filters::check_topic(&text()?)?,
            Role::MqttFilter => filters::check_filter(&text()?)?,
            Role::PublishOptions => _ = arguments.with_publish_options(index, Message::passing(String::new(), ""))?,
            Role::SubscribeOptions => _ = arguments.retained(index)?,
            Role::Model => _ = plan.catalog.load(&text()?)?,
            Role::Projector if is_rig_whole => _ = plan.find(Sought::Projector, &text()?)?,
            Role::Group => _ = plan.find(Sought::Group, &text()?)?,
            Role::Target if is_rig_whole => _ = plan.find(Sought::Either, &text()?)?,
            Role::Step if values::to_value(&arguments.values[index]).as_ref().and_then(Amount::parse).is_none() => {
                return Err(arguments.wrong(index, "a whole number or a share"));
            }
            Role::Cue => self.cues.named.push((text()?, self.mention(position))),
            _ => {}
        }
        Ok(())
    }

    fn event(&mut self, name: &str, position: Position) -> Result<()> {
        let in_rig: Vec<_> = self.plan.members.iter().map(|member| member.model.clone()).collect();
        match parse_event(name, &in_rig) {
            Ok(_) => {}
            Err(error) if parse_event(name, &self.plan.catalog.all()).is_err() => return Err(error),
            Err(_) if self.facts.connects || self.plan.is_vacant => {}
            Err(_) => {
                let hint = "beamcue models MODEL lists what each can read";
                self.warn(
                    position,
                    format!("no projector of the rig can be asked for {name}, so this never runs"),
                    hint,
                );
            }
        }
        Ok(())
    }

    fn doubtful_time(&mut self, when: &When, position: Position) {
        let start = &self.plan.start;
        if when.next(start.timestamp() - SignedDuration::from_nanos(1)).is_none() {
            let hint = format!("the show starts on {}; check the year", start.strftime("%F %R"));
            self.warn(position, "this time is in the past, and will never come", hint);
        } else if when.names_day_and_weekday() {
            let hint = "to need both, write * for the weekday, and test now().weekday in the closure";
            self.warn(position, "a day of the month and a weekday in one cron line mean either, not both", hint);
        }
    }

    fn doubtful_hours(&mut self, hours: &Hours, position: Position) {
        let start = &self.plan.start;
        if hours.period_at(start.timestamp()) == (Period { is_open: false, until: None }) {
            let hint = format!("the show starts on {}; check the days and the year", start.strftime("%F %R"));
            self.warn(position, "these hours are past, or more than a year away", hint);
        }
    }

    fn mention(&self, position: Position) -> CueMention {
        CueMention { context: self.context.clone(), exits_before: self.exits.count, position }
    }

    fn new_cue(&mut self, id: Option<String>, position: Position) -> Result<()> {
        self.cues.has_unknown |= id.is_none();
        let Some(id) = id else { return Ok(()) };
        let here = self.mention(position);
        // A function or a closure has a path of its own, so only what runs with it is compared.
        let both_run = |there: &&CueMention| {
            let (one, other) = (&here.context, &there.context);
            one.function == other.function
                && here.exits_before == there.exits_before
                && (one.path.starts_with(&other.path) || other.path.starts_with(&one.path))
        };
        let earlier = self.cues.defined.get(&id).and_then(|all| all.iter().find(both_run));
        let duplicate = earlier.map(|first| {
            let (file, line) =
                (&self.program.files[first.context.file].source.name, first.position.line().unwrap_or(0));
            let error = Kind::Invalid.error(format!("there is already a cue {}", quote(&id)));
            let is_first_sure = first.context.certainty == Certainty::Sure && !first.context.in_try;
            (error.hint(format!("the first is at {file}:{line}; give each cue its own id")), is_first_sure)
        });
        self.cues.defined.entry(id).or_default().push(here);
        match duplicate {
            Some((error, true)) => return Err(error),
            Some((error, false)) => self.report(position, Basis::Script, Objection::warning(position, error).finding),
            None => {}
        }
        Ok(())
    }

    /// The checks against each member's model. Members that fail alike are reported together.
    pub(super) fn model_arguments(
        &mut self,
        function: &Function,
        handle: &Handle,
        args: &[Argument],
        position: Position,
    ) {
        match (function.params.first(), args) {
            (Some((_, role @ (Role::Settings | Role::Look))), [map]) => self.map_of_settings(*role, handle, map),
            _ => self.judge_by_models(handle, args, |model| against_model(function, model, args, position)),
        }
    }

    fn judge_by_models(&mut self, handle: &Handle, args: &[Argument], judge: impl Fn(&Model) -> Result<(), Objection>) {
        let mut verdicts: HashMap<*const Model, Result<(), Objection>> = HashMap::new();
        let mut objections: Vec<(Objection, Vec<&str>)> = Vec::new();
        for member in handle.members.iter() {
            match verdicts.entry(Arc::as_ptr(&member.model)).or_insert_with(|| judge(&member.model)) {
                Ok(()) if handle.plurality == Plurality::AnyOne => return,
                Ok(()) => {}
                Err(objection) => match objections.iter_mut().find(|(known, _)| known == objection) {
                    Some((_, names)) => names.push(&member.name),
                    None => objections.push((objection.clone(), vec![&member.name])),
                },
            }
        }
        let name = args.first().and_then(|first| first.known.text()).unwrap_or_default();
        for (Objection { position, mut finding, lacks }, mut names) in objections {
            let lacks_everywhere = lacks.is_some() && self.exists_nowhere(&name);
            let basis = match (self.certainty(), lacks) {
                (Certainty::Guarded, _) if !lacks_everywhere => continue,
                // The guard may be for a model that this computer does not have.
                (Certainty::Guarded, _) if self.facts.asks_about_any => Basis::Circumstances,
                (Certainty::Guarded, Some(Lack::Other)) => Basis::Circumstances,
                _ if lacks_everywhere => Basis::Script,
                _ => Basis::Circumstances,
            };
            if names.len() > 4 {
                names.splice(3.., ["..."]);
            }
            finding.projector = Some(names.join(", "));
            self.report(position, basis, finding);
        }
    }

    /// Each is judged as its `set` would be, and then by what `hold` or `restore` asks besides.
    fn map_of_settings(&mut self, role: Role, handle: &Handle, map: &Argument) {
        let (Some(set), Some(Ok(fields))) = (Function::find("set"), map.known.literal().map(Dynamic::as_map_ref))
        else {
            return;
        };
        if role == Role::Look && handle.members.iter().any(|member| is_by_member(&fields, &member.model)) {
            return;
        }
        for (name, value) in fields.iter() {
            let args =
                [name.into(), value.clone()].map(|it| Argument { known: Known::Literal(it), position: map.position });
            self.judge_by_models(handle, &args, |model| {
                against_model(set, model, &args, map.position)?;
                let check = if role == Role::Look { Model::check_restorable } else { Model::check_holdable };
                let outcome = model.setting(name).and_then(|setting| check(model, setting));
                outcome.map_err(|error| Objection::new(map.position, error))
            });
        }
    }

    /// Whether no model has a setting or key of that name, and the script never asks about one.
    fn exists_nowhere(&self, name: &str) -> bool {
        let has_it = |model: Arc<Model>| model.setting(name).is_ok() || model.key(name).is_ok();
        !self.facts.asked_about.contains(name) && !self.plan.catalog.all().into_iter().any(has_it)
    }
}

fn against_model(function: &Function, model: &Model, args: &[Argument], position: Position) -> Result<(), Objection> {
    if function.name == "auto_adjust" {
        return model.auto_adjust().map(drop).map_err(|error| Objection::new(position, error));
    }
    if let [(_, Role::PowerOptions)] = function.params {
        return model.power().map(drop).map_err(|error| Objection::new(position, error));
    }
    let Some((name, at)) = args.first().and_then(|first| Some((first.known.text()?, first.position))) else {
        return Ok(());
    };
    let role = function.params[0].1;
    let setting = match role {
        Role::Key => {
            return model.key(&name).map(drop).map_err(|error| Objection::lacking(at, error, &name, model.keys.keys()));
        }
        Role::Read | Role::Write | Role::Adjust | Role::Reset | Role::Describe => {
            model.setting(&name).map_err(|error| Objection::lacking(at, error, &name, model.settings.keys()))?
        }
        _ => return Ok(()),
    };
    let takes_value = function.params.get(1).is_some_and(|(_, role)| *role == Role::Value);
    let usable = match role {
        Role::Read => model.check_readable(setting),
        Role::Write => model.check_writable(setting),
        Role::Adjust if takes_value => model.check_fadeable(setting),
        Role::Adjust => model.check_adjustable(setting),
        Role::Reset => model.reset_command(setting).map(drop),
        _ => Ok(()),
    };
    usable.map_err(|error| Objection::new(at, error))?;
    match args.get(1).and_then(|second| Some((values::to_value(second.known.literal()?)?, second.position))) {
        // A unit that names its own choices may have any.
        Some((value, at)) if takes_value && setting.list.is_empty() => {
            against_setting(model, setting, role, &value, at)
        }
        _ => Ok(()),
    }
}

fn against_setting(model: &Model, setting: &Setting, role: Role, value: &Value, at: Position) -> Result<(), Objection> {
    // A state in the middle of a change can be waited for, and when it is set it stands for where the change leads.
    if setting.role == model::Role::Power && Power::of(value).is_some() {
        return Ok(());
    }
    model.accept(setting, value).map_err(|error| Objection::new(at, error))?;
    if role == Role::Read {
        return Ok(());
    }
    // A value that no command selects passes if the unit has it already.
    model.accept_write(setting, value).map_err(|error| Objection::warning(at, error))?;
    setting
        .mistaken_step(value)
        .or_else(|| setting.mistaken_fader(value))
        .map_or(Ok(()), |remark| Err(Objection::warning(at, remark)))
}
