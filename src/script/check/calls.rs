//! Works out which function a call means, and what it does to the default projector.

use rhai::{FnCallExpr, Position};

use super::Pass;
use super::known::{Field, Known, Plurality};
use super::program::ScriptFunction;
use crate::rig::{Member, Sought};
use crate::script::functions::Arguments;
use crate::script::hints::{name_for_handle, unknown_function, wrong_count};
use crate::script::language::standard_functions;
use crate::script::{Function, Reach};
use crate::text::{Diagnostic, suggest};

/// Words of the language that are called like functions.
const INTRINSICS: [&str; 9] =
    ["print", "debug", "type_of", "Fn", "call", "curry", "is_shared", "is_def_var", "is_def_fn"];

/// An argument, and where it stands.
pub type Argument = (Known, Position);

impl Pass<'_> {
    /// A function of the script's own is about to run, or may be.
    pub(super) fn note_script_call(&mut self) {
        let now = self.default.clone().unwrap_or_default();
        self.default_for_functions =
            Some(self.default_for_functions.as_ref().map_or(now.clone(), |earlier| earlier.join(&now)));
        if self.program.hidden_switches {
            self.default = Some(Known::Unknown);
        }
    }

    pub(super) fn call(&mut self, receiver: Option<&Known>, call: &FnCallExpr, position: Position) -> Known {
        let (name, program) = (call.name.as_str(), self.program);
        let is_on = name == "on" && program.files.iter().flat_map(|file| &file.functions).all(|own| own.name != name);
        let mut args: Vec<Argument> = Vec::new();
        for arg in &call.args {
            if is_on && receiver.is_none() && self.closure_in(arg).is_some() {
                self.closure_input = Known::Event;
            }
            args.push((self.expr(arg), arg.start_position()));
        }
        if !rhai::is_valid_identifier(name) {
            self.comparison(name, &args);
            return Known::Unknown;
        }
        self.note_use(name);
        if !call.namespace.is_empty() {
            self.qualified_call(call, position);
            self.note_script_call();
            return Known::Unknown;
        }
        // An imported file sees the functions of whoever calls into it.
        let visible = program.files.iter().enumerate().filter(|(index, _)| *index == 0 || self.context.file != 0);
        let own: Vec<&ScriptFunction> = visible.flat_map(|(_, file)| &file.functions).collect();
        let namesakes: Vec<&ScriptFunction> = own.iter().copied().filter(|function| function.name == name).collect();
        let given = args.len();
        if namesakes.iter().any(|function| function.params.len() == given) || INTRINSICS.contains(&name) {
            if !matches!(name, "print" | "debug" | "type_of") {
                self.note_script_call();
            }
            return Known::Unknown;
        }
        // From here on a method is a function whose first argument is the receiver.
        args.splice(..0, receiver.map(|receiver| (receiver.clone(), position)));
        let may_be_map =
            receiver.is_some_and(|receiver| !matches!(receiver, Known::Handle(_))) && program.mentioned.contains(name);
        let first = args.first().map(|(known, _)| known.clone());
        let is_rhais = standard_functions().get(name).is_some_and(|counts| counts.contains(&args.len()));
        let ours = Function::find(name).filter(|_| !may_be_map);
        if let Some(function) = ours.filter(|_| receiver.is_none()) {
            self.forgotten_bars(function, call);
        }
        match (ours, first) {
            (Some(function), Some(Known::Field(Field::ProjectorName)))
                if function.reach() == Reach::Projector && receiver.is_some() =>
            {
                self.report(position, name_for_handle(function));
            }
            (Some(function), Some(Known::Handle(handle))) if function.reach() == Reach::Projector => {
                if function.arity().contains(&(args.len() - 1)) {
                    return self.ours(function, &Known::Handle(handle), &args[1..], position);
                }
                self.report(position, wrong_count(function, args.len() - 1));
            }
            (Some(function), first) => {
                let may_be_handle =
                    function.reach() == Reach::Projector && matches!(first, Some(Known::Unknown | Known::Support));
                let starts_with_name =
                    matches!(&first, Some(Known::Literal(value)) if value.is_string()) && receiver.is_none();
                if may_be_handle && function.arity().contains(&(args.len() - 1)) && !is_rhais {
                    return self.ours(function, &Known::Unknown, &args[1..], position);
                } else if function.arity().contains(&args.len()) && !(may_be_handle && receiver.is_some()) {
                    return self.ours(function, &self.default.clone().unwrap_or_default(), &args, position);
                } else if !is_rhais || starts_with_name {
                    self.report(position, wrong_count(function, given));
                }
            }
            _ if is_rhais || may_be_map || program.has_loose_names => {
                if program.hidden_switches && args.iter().any(|(known, _)| !matches!(known, Known::Literal(_))) {
                    self.note_script_call();
                }
            }
            _ => {
                let finding = self.no_such_function(name, given, receiver.is_some(), &namesakes, &own);
                self.report(position, finding);
            }
        }
        Known::Unknown
    }

    fn no_such_function(
        &self,
        name: &str,
        given: usize,
        is_method: bool,
        namesakes: &[&ScriptFunction],
        own: &[&ScriptFunction],
    ) -> Diagnostic {
        let program = self.program;
        let imports = program.files[self.context.file].imports.iter();
        let in_import = imports
            .filter(|(_, file)| {
                file.is_some_and(|file| program.files[file].functions.iter().any(|function| function.name == name))
            })
            .map(|(alias, _)| alias)
            .min();
        let wrong_count =
            || Diagnostic::error(format!("{name} does not take {given} argument{}", if given == 1 { "" } else { "s" }));
        match (namesakes.first(), standard_functions().get(name), in_import) {
            (Some(function), ..) => wrong_count().hint(format!("it is fn {name}({})", function.params.join(", "))),
            (_, Some(counts), _) => {
                let counts: std::collections::BTreeSet<usize> =
                    counts.iter().filter_map(|count| count.checked_sub(usize::from(is_method))).collect();
                wrong_count()
                    .hint(format!("it takes {}", counts.iter().map(usize::to_string).collect::<Vec<_>>().join(" or ")))
            }
            (.., Some(alias)) => unknown_function(name, []).hint(format!("write {alias}::{name}")),
            _ if matches!(self.lookup(name), Some(Known::Closure(_))) => {
                unknown_function(name, []).hint(format!("a closure in a variable is run with {name}.call()"))
            }
            _ => unknown_function(
                name,
                own.iter()
                    .map(|function| function.name.as_str())
                    .chain(["print"])
                    .chain(standard_functions().keys().map(String::as_str)),
            ),
        }
    }

    fn qualified_call(&mut self, call: &FnCallExpr, position: Position) {
        let (alias, name) = (call.namespace.root(), call.name.as_str());
        let Some(file) = self.imported(alias, call.namespace.position()).filter(|_| call.namespace.path.len() == 1)
        else {
            return;
        };
        let public = || {
            self.program.files[file]
                .functions
                .iter()
                .filter(|function| !function.is_private && !function.name.contains('$'))
        };
        let finding = match public().find(|function| function.name == name) {
            _ if public().any(|function| function.name == name && function.params.len() == call.args.len()) => return,
            Some(function) => Diagnostic::error(format!("{alias}::{name} does not take {} arguments", call.args.len()))
                .hint(format!("it is fn {name}({})", function.params.join(", "))),
            None => Diagnostic::error(format!("there is no function {alias}::{name}"))
                .hint(suggest(name, public().map(|function| function.name.as_str()))),
        };
        self.report(position, finding);
    }

    /// Checks a call of one of our functions, and gives what is known of its result.
    fn ours(&mut self, function: &'static Function, target: &Known, args: &[Argument], position: Position) -> Known {
        self.plain_arguments(function, args);
        if let (Known::Handle(handle), Reach::Projector) = (target, function.reach()) {
            self.model_arguments(function, handle, args, position);
        }
        let (rig, first) = (self.plan, args.first().map(|(known, _)| known.clone()).unwrap_or_default());
        let named = |known: &Known| {
            known.text().map_or(known.clone(), |name| rig.find(Sought::Either, &name).map_or(Known::Unknown, Known::of))
        };
        match (function.name, target, &first) {
            ("query", Known::Handle(handle), _) => {
                return first.text().map_or(Known::Unknown, |setting| Known::Reading(handle.clone(), setting));
            }
            ("all", ..) if !self.program.connects => {
                return Known::Handle(super::known::Handle {
                    members: rig.members.clone(),
                    plurality: Plurality::Group,
                });
            }
            ("group", _, Known::Array(items)) => {
                return Known::gather(&items.iter().map(named).collect::<Vec<_>>(), Plurality::Group);
            }
            ("projector" | "group", _, Known::Literal(_)) => return named(&first),
            ("connect", ..) => return self.connect(function, args, position),
            ("select", ..) => {
                self.switches_ahead = self.switches_ahead.saturating_sub(1);
                self.default =
                    Some(Some(named(&first)).filter(|known| matches!(known, Known::Handle(_))).unwrap_or_default());
            }
            ("assert", ..) => self.context.guarded |= matches!(first, Known::Support),
            ("supports", ..) => return Known::Support,
            ("now", ..) => return Known::Time,
            ("parallel", ..) => self.note_script_call(),
            _ => {}
        }
        Known::Unknown
    }

    fn connect(&mut self, function: &'static Function, args: &[Argument], position: Position) -> Known {
        let rig = self.plan;
        let model = args[0].0.text().and_then(|name| rig.catalog.load(&name).ok());
        let values: Option<Vec<_>> = args.iter().map(|(known, _)| Self::literal(known).cloned()).collect();
        if let Some(Err(error)) = values
            .filter(|_| model.is_some())
            .map(|values| Arguments { function, values: &values }.connection(&rig.catalog))
        {
            self.report(position, error.into());
        }
        let handle = model.map_or(Known::Unknown, |model| {
            Known::Handle(super::known::Handle {
                members: [Member { name: model.name.clone(), model }].into(),
                plurality: Plurality::One,
            })
        });
        if rig.is_vacant {
            self.switches_ahead = self.switches_ahead.saturating_sub(1);
            self.default.get_or_insert_with(|| handle.clone());
        }
        handle
    }
}
