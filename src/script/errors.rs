//! Our errors as a script catches them, and Rhai's errors as a person reads them.

use rhai::{Dynamic, EvalAltResult, Map, Position};

use super::engine::{CALL_DEPTH, ITEMS, STRING_BYTES};
use super::functions::{FUNCTIONS, Function};
use super::variables::DATA_DEPTH;
use super::{Compiled, Host, convert, syntax};
use crate::error::{Error, Kind};
use crate::rig::{Rig, Target};
use crate::show::Failure;
use crate::text::{Diagnostic, closest};

/// How many of the calls that led to an error are shown.
const CALLERS_SHOWN: usize = 3;
const MEMBERS_SHOWN: usize = 8;

/// `message` has the cause and the cure, for scripts that only print it.
pub fn to_map(error: &Error) -> Map {
    let optional = |text: &Option<String>| text.clone().map_or(Dynamic::UNIT, Dynamic::from);
    Map::from([
        ("kind".into(), error.kind.name().into()),
        ("message".into(), error.to_string().into()),
        ("hint".into(), optional(&error.hint)),
        ("projector".into(), optional(&error.projector)),
    ])
}

pub fn throw(error: &Error, more: Map) -> Box<EvalAltResult> {
    Box::new(match error.kind {
        Kind::Cancelled => EvalAltResult::ErrorTerminated(Dynamic::UNIT, Position::NONE),
        _ => EvalAltResult::ErrorRuntime(to_map(error).into_iter().chain(more).collect::<Map>().into(), Position::NONE),
    })
}

/// Passes a finished message up through Rhai.
pub fn carry(diagnostic: Diagnostic, position: Position) -> Box<EvalAltResult> {
    EvalAltResult::ErrorRuntime(Dynamic::from(diagnostic), position).into()
}

/// The reverse of `throw`, for anything that a script can throw.
fn thrown(value: &Dynamic) -> Diagnostic {
    if let Some(diagnostic) = value.read_lock::<Diagnostic>() {
        return diagnostic.clone();
    }
    let map = value.as_map_ref().map(|map| map.clone()).unwrap_or_default();
    let text = |key: &str| map.get(key).filter(|value| value.is_string()).map(Dynamic::to_string);
    let Some(message) = text("message") else {
        return Diagnostic::error(if value.is_unit() {
            "the script threw an error".to_owned()
        } else {
            convert::to_text(value, false)
        });
    };
    let cause = text("hint").and_then(|hint| message.strip_suffix(&format!("; {hint}"))).unwrap_or(&message);
    let mut diagnostic = Diagnostic::error(cause);
    (diagnostic.kind, diagnostic.hint, diagnostic.projector) = (text("kind"), text("hint"), text("projector"));
    let failures = map.get("failures").and_then(|failures| failures.clone().try_cast::<Map>()).unwrap_or_default();
    diagnostic.notes = failures.values().take(MEMBERS_SHOWN).map(|failure| thrown(failure).one_line()).collect();
    diagnostic
}

pub fn wrong_count(function: &Function, given: usize) -> Diagnostic {
    let arity = function.arity();
    let wanted = if arity.start() == arity.end() {
        arity.start().to_string()
    } else {
        format!("{} or {}", arity.start(), arity.end())
    };
    Diagnostic::error(format!(
        "{} takes {wanted} argument{}, not {given}",
        function.name,
        if wanted == "1" { "" } else { "s" }
    ))
    .hint(format!("{}, as in {}", function.signature(), function.example))
}

pub fn name_for_handle(function: &Function) -> Diagnostic {
    Diagnostic::error(format!("{} needs a projector, and this is only text", function.name))
        .hint(format!("get it by its name, as in projector(e.projector).{}(...)", function.name))
}

/// `others` are the script's own functions and Rhai's.
pub fn unknown_function<'a>(name: &str, others: impl IntoIterator<Item = &'a str>) -> Diagnostic {
    let unknown = Diagnostic::error(format!("there is no function {name}"));
    let others = others.into_iter().filter(|other| rhai::is_valid_identifier(other));
    let as_setting = name.strip_prefix("set_").or(name.strip_prefix("get_")).unwrap_or(name);
    match closest(name, FUNCTIONS.iter().map(|function| function.name)) {
        _ if crate::model::is_shared_setting(as_setting) => {
            unknown.hint(format!("write set(\"{as_setting}\", value) or query(\"{as_setting}\")"))
        }
        ours => {
            match ours.filter(|ours| ours.len().abs_diff(name.len()) <= 2).or_else(|| closest(name, others)).or(ours) {
                Some(meant) => unknown.hint(format!("did you mean {meant}?")),
                None => unknown.hint(":help at the prompt lists the functions"),
            }
        }
    }
}

pub fn unknown_variable<'a>(name: &str, rig: &Rig, others: impl IntoIterator<Item = &'a str>) -> Diagnostic {
    let (targets, others): (Vec<Target>, Vec<&str>) = (rig.targets(), others.into_iter().collect());
    // To the parser, stage-left is a subtraction.
    let hyphenated =
        targets.iter().map(Target::name).find(|known| known.contains('-') && known.split('-').any(|part| part == name));
    let hint = match hyphenated
        .or_else(|| closest(name, others.iter().copied().chain(targets.iter().map(Target::name))))
    {
        _ if matches!(name, "help" | "quit") => format!("at the prompt, write :{name}"),
        _ if name == "exit" => "a script ends with exit(), and the prompt with :quit".to_owned(),
        Some(meant) if meant.contains('-') => format!("in a script, {meant} is written {}", meant.replace('-', "_")),
        _ if Function::find(name).is_some() && !matches!(name, "on" | "standby") => {
            format!("to call the function, write {name}(...)")
        }
        Some(meant) if meant != name => format!("did you mean {meant}?"),
        _ if targets.is_empty() => {
            format!("if it is text, write \"{name}\"; if it is a projector, no rig file was found (see --rig)")
        }
        _ => format!("if it is text, write \"{name}\"; a fn sees only its parameters, constants and the rig's names"),
    };
    Diagnostic::error(format!("there is no variable, projector or group {name}")).hint(hint)
}

impl Host {
    /// The source that defines a function: `preferred` if it does, or else the latest that does.
    pub(super) fn defining(&self, function: &str, preferred: Option<&str>) -> Option<Compiled> {
        let compiled = self.compiled.read();
        let candidates = preferred.and_then(|name| compiled.get(name)).into_iter().chain(compiled.values().rev());
        candidates
            .into_iter()
            .find(|compiled| compiled.ast.iter_fn_def().any(|definition| definition.name == function))
            .cloned()
    }

    /// Explains an error that came out of running `file`.
    pub(super) fn explain(&self, mut error: &EvalAltResult, file: &str) -> Failure {
        let mut file = self.compiled.read().get(file).cloned();
        let mut places = Vec::new();
        loop {
            places.extend(file.as_ref().and_then(|file| syntax::place(&file.source, error.position())));
            (error, file) = match error {
                EvalAltResult::ErrorInFunctionCall(name, source, inner, _) => {
                    let preferred = Some(source.as_str()).filter(|_| !self.interactive || !source.starts_with('<'));
                    (inner, self.defining(name, preferred).or(file))
                }
                EvalAltResult::ErrorInModule(name, inner, _) => (inner, self.compiled.read().get(name).cloned()),
                _ => break,
            };
        }
        let mut diagnostic = match error {
            EvalAltResult::ErrorTerminated(..) => return Failure::Stopped,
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
        Failure::Error(diagnostic)
    }

    fn reword(&self, error: &EvalAltResult) -> Diagnostic {
        match error {
            EvalAltResult::ErrorRuntime(value, _) => thrown(value),
            EvalAltResult::ErrorFunctionNotFound(call, _) => self.missing_function(call),
            EvalAltResult::ErrorVariableNotFound(name, _) => unknown_variable(name, &self.show.rig, []),
            EvalAltResult::ErrorStackOverflow(_) => {
                Diagnostic::error(format!("functions call each other more than {CALL_DEPTH} deep"))
                    .hint("does one call itself without end? To repeat something, use loop or every")
            }
            EvalAltResult::ErrorDataTooLarge(..) => Diagnostic::error("a value has grown too large").hint(format!(
                "the limits are {} MiB of text, {ITEMS} items in an array or map, and nesting {DATA_DEPTH} deep",
                STRING_BYTES >> 20
            )),
            EvalAltResult::ErrorDataRace(name, _) => {
                Diagnostic::error(format!("another cue or timer is using the variable {name}")).hint(
                    "it is locked while a method runs on it; inside the closure, copy it first (let mine = ...) and \
                     use the copy",
                )
            }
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
        let (library, rhais) = (self.library.read(), self.rhai_functions());
        let own: Vec<&str> = library.iter_functions().map(|function| function.name).collect();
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

    /// Every registered function that is not in our table, with its numbers of arguments.
    pub(super) fn rhai_functions(&self) -> std::collections::BTreeMap<String, Vec<usize>> {
        let is_ours = |name: &str, count: usize| {
            Function::find(name).is_some() && !matches!((name, count), ("set", 3) | ("all", 2))
        };
        let mut functions = std::collections::BTreeMap::<String, Vec<usize>>::new();
        for (name, count) in self.engine.collect_fn_metadata(
            None,
            |info| Some((info.metadata.name.to_string(), info.metadata.num_params)),
            true,
        ) {
            if !is_ours(&name, count) {
                functions.entry(name).or_default().push(count);
            }
        }
        functions
    }
}
