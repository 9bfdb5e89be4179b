//! Works out which function a call means, and what it does to the default projector.

use std::collections::BTreeSet;

use rhai::{Expr, FnCallExpr, Map, Position};

use super::flow::{Basis, Callee, Certainty};
use super::known::{Argument, Field, Handle, Known, Plurality};
use super::pass::Pass;
use super::program::ScriptFunction;
use crate::model::Class;
use crate::report::Event;
use crate::rig::{Member, Sought};
use crate::script::functions::{Arguments, Function, Reach, Role};
use crate::script::hints::{name_for_handle, not_a_method, unknown_function, wrong_count};
use crate::script::language::standard_functions;
use crate::script::tree::closure_in;
use crate::show::{Topic, parse_event};
use crate::text::{Diagnostic, suggest};

/// Words of the language that are called like functions.
const INTRINSICS: [&str; 9] =
    ["print", "debug", "type_of", "Fn", "call", "curry", "is_shared", "is_def_var", "is_def_fn"];

impl Pass<'_> {
    /// A function of the script's own is about to run, or may be.
    pub(super) fn note_script_call(&mut self) {
        let now = self.default.clone().unwrap_or_default();
        self.default_for_functions =
            Some(self.default_for_functions.as_ref().map_or(now.clone(), |earlier| earlier.join(&now)));
        if self.facts.hidden_switches {
            self.default = Some(Known::Unknown);
        }
    }

    /// An imported file sees the functions of whoever calls into it.
    fn can_see(&self, function: &ScriptFunction) -> bool {
        function.file == 0 || self.context.file != 0
    }

    pub(super) fn call(&mut self, receiver: Option<&Known>, call: &FnCallExpr, position: Position) -> Known {
        let (name, args) = (call.name.as_str(), self.arguments(receiver, call));
        if !rhai::is_valid_identifier(name) {
            args.iter().zip(&call.args).for_each(|(arg, expr)| self.used_as_value(&arg.known, expr));
            return self.operator(name, &args);
        }
        self.note_use(name);
        let known = if !call.namespace.is_empty() {
            self.qualified_call(call, position);
            self.note_script_call();
            Known::Unknown
        } else if self.own_call(name, args.len()) {
            self.note_script_call();
            Known::Unknown
        } else if INTRINSICS.contains(&name) {
            self.intrinsic(receiver, call, &args);
            Known::Unknown
        } else {
            self.built_in_call(receiver, call, args, position)
        };
        if self.facts.leavers.contains(name) {
            self.note_exit(match (name, call.args.first()) {
                ("assert", Some(condition)) => self.certainty_under(condition),
                _ => Certainty::Conditional,
            });
        }
        known
    }

    fn arguments(&mut self, receiver: Option<&Known>, call: &FnCallExpr) -> Vec<Argument> {
        let is_ours = call.namespace.is_empty() && !self.program.defines(&call.name);
        // `each` is the one method that takes a closure, and gives that its members.
        let (is_plain, mut input) = match receiver {
            Some(group @ Known::Handle(_)) if call.name == "each" => (is_ours, group.element()),
            Some(Known::Handle(_)) if call.name == "hold" => (is_ours, Known::Unknown),
            Some(_) => (false, Known::Unknown),
            None if matches!(call.name.as_str(), "on_fader" | "on_dmx") => (is_ours, Known::Field(Field::Share)),
            None => (is_ours, Known::Unknown),
        };
        let params: Vec<_> = match Function::find(&call.name) {
            Some(function) if is_plain => function.params_for(call.args.len()).collect(),
            _ => Vec::new(),
        };
        let mut args = Vec::new();
        for (index, expr) in call.args.iter().enumerate() {
            let role = params.get(index).map(|(_, role)| *role);
            let known = match (role, expr) {
                (Some(Role::Closure), _) => self.run_later(expr, &input),
                (Some(Role::Closures), Expr::Array(items, _)) => {
                    Known::Array(items.iter().map(|item| self.run_later(item, &Known::Unknown)).collect())
                }
                (Some(Role::Exceptions | Role::Settings), Expr::Map(parts, _)) => {
                    // Each field can be judged without the others.
                    let mut field = |key: &str, value: &Expr| Some((key.into(), self.expr(value).constant()?));
                    Known::Literal(
                        parts.0.iter().filter_map(|(key, value)| field(&key.name, value)).collect::<Map>().into(),
                    )
                }
                _ => self.expr(expr),
            };
            if role == Some(Role::Event) {
                let event = |name: String| match parse_event(&name, &[]) {
                    Ok(Topic::Named(event)) => event,
                    _ => Event::Setting,
                };
                input = Known::Event(known.text().map(event));
            }
            args.push(Argument { known, position: expr.start_position() });
        }
        args
    }

    /// Nobody wants a function as the value of a cue.
    fn run_later(&mut self, expr: &Expr, input: &Known) -> Known {
        let (known, program) = (self.handed_over(expr, input), self.program);
        if let Some(closure) = closure_in(expr)
            && let Some(last) = program.named(&closure.name).next().and_then(|(_, closure)| closure.body.last())
        {
            self.value_unused(last);
        }
        known
    }

    /// Says whether the script has the function itself.
    fn own_call(&mut self, name: &str, given: usize) -> bool {
        let fitting = || self.program.named(name).filter(|(_, own)| own.params.len() == given && self.can_see(own));
        let at_home = fitting().find(|(_, own)| own.file == self.context.file);
        let Some((function, _)) = at_home.or_else(|| fitting().next()) else { return false };
        self.note_run(Callee::Function(function));
        true
    }

    fn intrinsic(&mut self, receiver: Option<&Known>, call: &FnCallExpr, args: &[Argument]) {
        match (call.name.as_str(), args.first()) {
            ("print" | "debug", Some(first)) => self.used_as_value(&first.known, &call.args[0]),
            ("print" | "debug" | "type_of", _) => {}
            ("call", first) => {
                receiver.or(first.map(|first| &first.known)).into_iter().for_each(|known| self.note_running(known));
                self.note_script_call();
            }
            _ => self.note_script_call(),
        }
    }

    /// A call of one of our functions or of Rhai's, unless it is a mistake.
    fn built_in_call(
        &mut self,
        receiver: Option<&Known>,
        call: &FnCallExpr,
        mut args: Vec<Argument>,
        position: Position,
    ) -> Known {
        let (name, given) = (call.name.as_str(), args.len());
        // From here on a method is a function whose first argument is the receiver.
        args.splice(..0, receiver.map(|receiver| Argument { known: receiver.clone(), position }));
        let may_be_map = receiver.is_some_and(|receiver| !matches!(receiver, Known::Handle(_)))
            && self.facts.mentioned.contains(name);
        let is_rhais = standard_functions().get(name).is_some_and(|all| all.argument_counts.contains(&args.len()));
        if is_rhais && receiver.is_none() {
            self.change_by_passing(call, position);
        }
        if name == "contains" {
            self.membership(&args);
        }
        match Function::find(name) {
            Some(function) if !may_be_map => {
                if receiver.is_none() || name == "each" {
                    self.forgotten_bars(function, call);
                }
                if let ("each", Some(Known::Handle(_)), [closure]) = (name, receiver, &call.args[..]) {
                    self.forgotten_member(closure);
                }
                return self.table_call(function, &args, receiver.is_some(), is_rhais, position);
            }
            _ if is_rhais || may_be_map || self.facts.has_loose_names => {
                if self.facts.hidden_switches && args.iter().any(|arg| arg.known.literal().is_none()) {
                    self.note_script_call();
                }
            }
            _ => {
                let finding = self.no_such_function(name, given, receiver.is_some());
                self.report(position, Basis::Script, finding);
            }
        }
        Known::Unknown
    }

    /// Works out whether the first of `args` is the projector to act on.
    fn table_call(
        &mut self,
        function: &'static Function,
        args: &[Argument],
        is_method: bool,
        is_rhais: bool,
        position: Position,
    ) -> Known {
        let (first, takes_handle) = (args.first().map(|first| &first.known), function.reach() == Reach::Projector);
        let fits_after_handle = !args.is_empty() && function.arity().contains(&(args.len() - 1));
        let may_be_handle = takes_handle && matches!(first, Some(Known::Unknown | Known::Support));
        let starts_with_name = !is_method && first.and_then(Known::literal).is_some_and(|value| value.is_string());
        let mistake = match first {
            Some(Known::Field(Field::ProjectorName)) if takes_handle && is_method => name_for_handle(function),
            Some(Known::Array(_))
                if takes_handle && is_method && !is_rhais && function.arity().contains(&args.len()) =>
            {
                let hint = format!("make it a group: group([...]).{}(...)", function.name);
                self.warn(
                    position,
                    format!("{} needs a projector or a group, and this is an array", function.name),
                    hint,
                );
                return Known::Unknown;
            }
            Some(handle @ Known::Handle(_)) if takes_handle && fits_after_handle => {
                return self.ours(function, handle, &args[1..], position);
            }
            Some(Known::Handle(_)) if takes_handle => wrong_count(function, args.len() - 1),
            _ if may_be_handle && fits_after_handle && !is_rhais => {
                return self.ours(function, &Known::Unknown, &args[1..], position);
            }
            // `timer.stop()` has the right number of arguments for `stop(id)`.
            Some(receiver)
                if is_method && matches!(function.name, "stop" | "pause") && receiver.literal().is_none() =>
            {
                not_a_method(function)
            }
            _ if function.arity().contains(&args.len()) && !(may_be_handle && is_method) => {
                return self.ours(function, &self.default.clone().unwrap_or_default(), args, position);
            }
            _ if is_rhais && !starts_with_name => return Known::Unknown,
            _ if is_method && !takes_handle => not_a_method(function),
            _ => wrong_count(function, args.len() - usize::from(is_method)),
        };
        self.report(position, Basis::Script, mistake);
        Known::Unknown
    }

    fn no_such_function(&self, name: &str, given: usize, is_method: bool) -> Diagnostic {
        let program = self.program;
        let has_it = |file: &Option<usize>| program.named(name).any(|(_, function)| Some(function.file) == *file);
        let aliases = program.files[self.context.file].aliases.iter();
        let in_import = aliases.filter(|(_, file)| has_it(file)).map(|(alias, _)| alias).min();
        let wrong_count =
            || Diagnostic::error(format!("{name} does not take {given} argument{}", if given == 1 { "" } else { "s" }));
        let namesake = program.named(name).find(|(_, function)| self.can_see(function));
        match (namesake, standard_functions().get(name), in_import) {
            (Some((_, function)), ..) => wrong_count().hint(format!("it is fn {name}({})", function.params.join(", "))),
            (_, Some(overloads), _) => {
                let counts = &overloads.argument_counts;
                let counts: BTreeSet<usize> =
                    counts.iter().filter_map(|count| count.checked_sub(usize::from(is_method))).collect();
                wrong_count()
                    .hint(format!("it takes {}", counts.iter().map(usize::to_string).collect::<Vec<_>>().join(" or ")))
            }
            (.., Some(alias)) => unknown_function(name, []).hint(format!("write {alias}::{name}")),
            _ if self.lookup(name).is_some_and(|variable| matches!(variable.known, Known::Closure { .. })) => {
                unknown_function(name, []).hint(format!("a closure in a variable is run with {name}.call()"))
            }
            _ => {
                let own = program.functions.iter().filter(|function| self.can_see(function));
                let rhais = standard_functions().keys().map(String::as_str);
                unknown_function(name, own.map(|function| function.name.as_str()).chain(["print"]).chain(rhais))
            }
        }
    }

    fn qualified_call(&mut self, call: &FnCallExpr, position: Position) {
        let (alias, name, program) = (call.namespace.root(), call.name.as_str(), self.program);
        let (Some(file), 1) = (self.imported(alias, call.namespace.position()), call.namespace.path.len()) else {
            return;
        };
        let is_public =
            |function: &ScriptFunction| function.file == file && !function.is_private && !function.is_closure();
        let namesakes = || program.named(name).filter(|(_, function)| is_public(function));
        let finding =
            match (namesakes().find(|(_, function)| function.params.len() == call.args.len()), namesakes().next()) {
                (Some((function, _)), _) => return self.note_run(Callee::Function(function)),
                (_, Some((_, function))) => {
                    Diagnostic::error(format!("{alias}::{name} does not take {} arguments", call.args.len()))
                        .hint(format!("it is fn {name}({})", function.params.join(", ")))
                }
                _ => {
                    let public = program.functions.iter().filter(|function| is_public(function));
                    Diagnostic::error(format!("there is no function {alias}::{name}"))
                        .hint(suggest(name, public.map(|function| function.name.as_str())))
                }
            };
        self.report(position, Basis::Script, finding);
    }

    /// Checks a call of one of our functions, and gives what is known of its result.
    fn ours(&mut self, function: &'static Function, target: &Known, args: &[Argument], position: Position) -> Known {
        self.plain_arguments(function, args);
        if let (Known::Handle(handle), Reach::Projector) = (target, function.reach()) {
            self.model_arguments(function, handle, args, position);
        }
        let (plan, first) = (self.plan, args.first().map(|first| first.known.clone()).unwrap_or_default());
        let named = |known: &Known| match known.text() {
            Some(name) => plan.find(Sought::Either, &name).map_or(Known::Unknown, Known::of),
            None => known.clone(),
        };
        match (function.name, target, &first) {
            ("query", Known::Handle(handle), _) => {
                return first.text().map_or(Known::Unknown, |setting| Known::Reading(handle.clone(), setting));
            }
            ("all", ..) if !self.facts.connects && plan.default.is_some() => {
                return Known::Handle(Handle { members: plan.projectors(), plurality: Plurality::Group });
            }
            ("group", _, Known::Array(items)) => {
                return Known::gather(&items.iter().map(named).collect::<Vec<_>>(), Plurality::Group);
            }
            ("projector" | "group", _, Known::Literal(_)) => return named(&first),
            ("connect", ..) => return self.connect(function, args, position),
            ("select", ..) => {
                self.switches_ahead = self.switches_ahead.saturating_sub(1);
                self.default = Some(match named(&first) {
                    handle @ Known::Handle(_) => handle,
                    _ => Known::Unknown,
                });
            }
            ("supports", ..) => return Known::Support,
            ("now", ..) => return Known::Time,
            ("parallel" | "each", ..) => self.note_script_call(),
            _ => {}
        }
        Known::Unknown
    }

    fn connect(&mut self, function: &'static Function, args: &[Argument], position: Position) -> Known {
        let catalog = &self.plan.catalog;
        let model = args[0].known.text().and_then(|name| catalog.load(&name).ok());
        let values: Option<Vec<_>> = args.iter().map(|arg| arg.known.literal().cloned()).collect();
        if let (Some(_), Some(values)) = (&model, values)
            && let Err(error) = (Arguments { function, values: &values }).connection(catalog)
        {
            self.report(position, Basis::Circumstances, error.into());
        }
        let is_device = model.as_ref().is_some_and(|model| model.class == Class::Device);
        let handle = model.map_or(Known::Unknown, |model| {
            Known::Handle(Handle {
                members: [Member { name: model.name.clone(), model }].into(),
                plurality: Plurality::One,
            })
        });
        if self.plan.is_vacant {
            self.switches_ahead = self.switches_ahead.saturating_sub(1);
            // A device is the default only until a projector comes.
            self.default.get_or_insert_with(|| if is_device { Known::Unknown } else { handle.clone() });
        }
        handle
    }
}
