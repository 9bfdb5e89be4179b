//! Rhai's errors as a person reads them.

use rhai::EvalAltResult;

use super::errors::{Halt, thrown};
use super::functions::Function;
use super::hints::{closure_in_place_of_fn, unknown_function, unknown_variable, wrong_count};
use super::language::standard_functions;
use super::limits::{CALL_DEPTH, DATA_DEPTH, ITEMS, MEMORY, STRING_BYTES};
use super::runtime::{Mode, Runtime};
use super::syntax;
use crate::rig::Target;
use crate::show::Failure;
use crate::text::Diagnostic;

/// How many of the calls that led to an error are shown.
const CALLERS_SHOWN: usize = 3;

impl Runtime {
    /// Explains an error that came out of running `file`.
    pub(super) fn explain(&self, mut error: &EvalAltResult, file: &str) -> Failure {
        let mut file = self.library.read().file(file);
        let mut places = Vec::new();
        loop {
            places.extend(file.as_ref().and_then(|file| syntax::place(&file.source, error.position())));
            (error, file) = match error {
                EvalAltResult::ErrorInFunctionCall(name, source, inner, _) => {
                    // At the prompt, Rhai names the line that called, which need not be the one that defined.
                    let is_typed = self.mode == Mode::Prompt && source.starts_with('<');
                    let preferred = (!is_typed).then_some(source.as_str());
                    (inner, self.library.read().defining(name, preferred).or(file))
                }
                EvalAltResult::ErrorInModule(name, inner, _) => (inner, self.library.read().file(name)),
                _ => break,
            };
        }
        let mut diagnostic = match error {
            EvalAltResult::ErrorTerminated(reason, _) => match reason.clone().try_cast() {
                Some(Halt::Stopped) | None => return Failure::Stopped,
                Some(Halt::TooLarge) => too_large(),
                Some(Halt::OutOfMemory) => {
                    Diagnostic::error(format!("the script's values have grown too large: {} MiB in all", MEMORY >> 20))
                        .hint("does a loop or a timer keep adding to something?")
                }
                Some(Halt::NeverWaits) => Diagnostic::error("this never waits, and never ends")
                    .hint("put wait(0.1) into a loop that waits for something, or use every"),
            },
            EvalAltResult::Exit(code, _) => return Failure::Exit { failed: code.as_int().is_ok_and(|code| code != 0) },
            other => self.reword(other),
        };
        if diagnostic.place.is_none() {
            diagnostic.place = places.pop();
        }
        // The call that hands a closure over stands on the closure's own line, and tells nothing new.
        places.dedup_by_key(|place| (place.file.clone(), place.line));
        places.retain(|place| {
            diagnostic.place.as_ref().is_none_or(|own| (&own.file, own.line) != (&place.file, place.line))
        });
        diagnostic.notes.extend(
            places.iter().rev().take(CALLERS_SHOWN).map(|place| format!("called from {}:{}", place.file, place.line)),
        );
        self.show.reports().secrets().hide_in_diagnostic(&mut diagnostic);
        Failure::Error(diagnostic)
    }

    fn reword(&self, error: &EvalAltResult) -> Diagnostic {
        match error {
            EvalAltResult::ErrorRuntime(value, _) => thrown(value),
            EvalAltResult::ErrorFunctionNotFound(call, _) => self.missing_function(call),
            EvalAltResult::ErrorVariableNotFound(name, _) => {
                let targets = self.show.rig.targets();
                unknown_variable(name, &targets.iter().map(Target::name).collect::<Vec<_>>(), [])
            }
            EvalAltResult::ErrorAssignmentToConstant(name, _) if !name.is_empty() => {
                Diagnostic::error(format!("{name} is a constant, and cannot be changed"))
                    .hint(format!("make it a let; if a fn changes it, then {}", closure_in_place_of_fn(name, None)))
            }
            EvalAltResult::ErrorStackOverflow(_) => {
                Diagnostic::error(format!("functions call each other more than {CALL_DEPTH} deep"))
                    .hint("does one call itself without end? To repeat something, use loop or every")
            }
            EvalAltResult::ErrorDataTooLarge(..) => too_large(),
            EvalAltResult::ErrorDataRace(..) => Diagnostic::error("a method is still at work on this variable").hint(
                "call it on a copy if it is another file's (let mine = lib::list); in a method, write this.push(x), not \
                 push(this, x)",
            ),
            EvalAltResult::ErrorMismatchDataType(wanted, given, _) if wanted == "bool" => {
                Diagnostic::error(format!("a condition must be true or false, and this is {given}"))
                    .hint("compare it, as in query(\"power\") == \"on\"")
            }
            other => {
                let text = other.to_string();
                Diagnostic::error(text.rsplit_once(" (line ").map_or(text.as_str(), |(message, _)| message))
            }
        }
    }

    /// `call` is Rhai's `name (type, type)`.
    fn missing_function(&self, call: &str) -> Diagnostic {
        let (name, types) = call.trim_end_matches(')').split_once(" (").unwrap_or((call, ""));
        let types =
            types.replace("&str | ImmutableString | String", "text").replace("i64", "integer").replace("f64", "float");
        let count =
            types.split(", ").filter(|name| !name.is_empty()).count() - usize::from(types.starts_with("projector"));
        let (library, rhais) = (self.library.read(), standard_functions());
        let own: Vec<&str> = library.main().iter_functions().map(|function| function.name).collect();
        match Function::find(name) {
            Some(function) if !function.arity().contains(&count) => wrong_count(function, count),
            _ if own.contains(&name)
                || rhais.contains_key(name)
                || !rhai::is_valid_identifier(name.rsplit("::").next().unwrap_or(name)) =>
            {
                Diagnostic::error(format!("{name} does not work on ({types})"))
            }
            _ => unknown_function(name, own.into_iter().chain(rhais.keys().map(String::as_str))),
        }
    }
}

fn too_large() -> Diagnostic {
    Diagnostic::error("a value has grown too large").hint(format!(
        "the limits are {} MiB of text, {ITEMS} items in an array or map, and nesting {DATA_DEPTH} deep",
        STRING_BYTES >> 20
    ))
}
