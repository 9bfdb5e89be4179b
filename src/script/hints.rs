//! What to say of a wrong name or call. A run and `check` say the same.

use super::functions::{FUNCTIONS, Function};
use super::syntax::KEYWORDS;
use crate::text::{Diagnostic, closest};

/// The functions that a rig's name must not be. The list never grows, since rig files may have any other name.
const RESERVED_FUNCTIONS: &str = "power_on power_off set query adjust fade press auto_adjust reset wait_until status \
    supports describe raw projector group all connect select wait sleep now assert hex parallel cue go standby stop after \
    every at on on_osc on_exit";

/// Whether a rig's name could not serve as a script variable, or would be mistaken for a function.
pub fn is_script_word(name: &str) -> bool {
    let is_reserved = rhai::is_valid_identifier(name) && !rhai::is_valid_function_name(name);
    is_reserved
        || KEYWORDS.contains(&name)
        || ["ARGS", "debug", "call", "curry", "type_of", "eval"].contains(&name)
        || is_reserved_function(name)
}

pub fn is_reserved_function(name: &str) -> bool {
    RESERVED_FUNCTIONS.split(' ').any(|function| function == name)
}

pub fn wrong_count(function: &Function, given: usize) -> Diagnostic {
    let arity = function.arity();
    let wanted = match arity.into_inner() {
        (least, most) if least == most => least.to_string(),
        (least, most) if least + 1 == most => format!("{least} or {most}"),
        (least, most) => format!("{least} to {most}"),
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

/// `targets` are the rig's names, and `others` the script's own variables.
pub fn unknown_variable<'a>(name: &str, targets: &[&'a str], others: impl IntoIterator<Item = &'a str>) -> Diagnostic {
    // To the parser, stage-left is a subtraction.
    let hyphenated =
        targets.iter().copied().find(|known| known.contains('-') && known.split('-').any(|part| part == name));
    let hint = match hyphenated.or_else(|| closest(name, others.into_iter().chain(targets.iter().copied()))) {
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
        _ => format!("if it is text, write \"{name}\"; a fn sees no let from outside, but a closure does"),
    };
    Diagnostic::error(format!("there is no variable, projector or group {name}")).hint(hint)
}

/// The cure for a `fn` that is to use a variable which changes. `function` is its name and parameters, if they are known.
pub fn closure_in_place_of_fn(variable: &str, function: Option<(&str, &[String])>) -> String {
    let (name, params) = function.map_or(("NAME", String::new()), |(name, params)| (name, params.join(", ")));
    format!(
        "below let {variable}, write const {name} = |{params}| {{ ... }}; in place of the fn, and run it with \
         {name}.call({params})"
    )
}

/// The same for one that calls itself, which a constant cannot.
pub fn closure_in_place_of_recursive_fn(variable: &str, name: &str, params: &[String]) -> String {
    let params = params.join(", ");
    format!(
        "below let {variable}, write let {name}; {name} = |{params}| {{ ... }}; in place of the fn, and run it with \
         {name}.call({params})"
    )
}

pub fn not_a_method(function: &Function) -> Diagnostic {
    let hint = if function.name == "stop" {
        "a timer is ended with .cancel(), and cues with stop()".to_owned()
    } else {
        format!("write {}", function.example)
    };
    Diagnostic::error(format!("{} is not written after a dot", function.name)).hint(hint)
}
