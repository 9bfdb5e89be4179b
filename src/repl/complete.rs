//! What could come next on a line, going by the function table and the models.

use std::sync::Arc;

use super::commands::COMMANDS;
use indexmap::IndexSet;

use crate::report::Event;
use crate::rig::Target;
use crate::script::{FUNCTIONS, Function, KEYWORDS, Reach, Role};
use crate::show::Show;
use crate::text::{Token, code_tokens, fold};

/// What the prompt knows while a line is typed.
pub struct Knowledge {
    pub show: Arc<Show>,
    pub variables: Vec<(String, Option<Target>)>,
    /// The script's own functions, with their parameters.
    pub functions: Vec<(String, String)>,
}

/// The innermost call that the cursor is inside.
struct OpenCall<'a> {
    name: &'a str,
    /// The tokens before the dot, if it is a method.
    receiver: Option<&'a [&'a str]>,
    argument: usize,
    first_argument: Option<&'a str>,
}

fn open_call<'a>(words: &'a [&'a str]) -> Option<OpenCall<'a>> {
    let mut open: Vec<(usize, usize)> = Vec::new();
    for (index, word) in words.iter().enumerate() {
        match *word {
            "(" | "[" | "{" => open.push((index, 0)),
            ")" | "]" | "}" => drop(open.pop()),
            "," => open.last_mut().into_iter().for_each(|(_, commas)| *commas += 1),
            _ => {}
        }
    }
    let (index, argument) = open.pop().filter(|(index, _)| words[*index] == "(")?;
    let (name, before) = words[..index].split_last()?;
    Some(OpenCall {
        name,
        receiver: before.strip_suffix(&["."]),
        argument,
        first_argument: words.get(index + 1).map(|word| word.trim_matches('"')),
    })
}

impl Knowledge {
    fn target(&self, receiver: Option<&[&str]>) -> Option<Target> {
        let rig = &self.show.rig;
        match receiver {
            None => rig.default_target().ok(),
            Some([.., "projector" | "group", "(", name, ")"]) => rig.find(name.trim_matches('"')).ok(),
            Some([.., "all", "(", ")"]) => rig.all().ok(),
            Some([.., name]) => self
                .variables
                .iter()
                .rfind(|(known, _)| known == name)
                .map_or_else(|| rig.variable(name), |(_, target)| target.clone()),
            Some([]) => None,
        }
    }

    /// The texts that the argument can be. For a group, those that every member takes.
    fn texts(&self, call: &OpenCall<'_>) -> Vec<String> {
        let Some((_, role)) = Function::find(call.name).and_then(|function| function.params.get(call.argument)) else {
            return Vec::new();
        };
        let rig = &self.show.rig;
        let names = |wanted: fn(&Target) -> bool| {
            rig.targets().iter().filter(|target| wanted(target)).map(|target| target.name().to_owned()).collect()
        };
        let of_member = |member: &Arc<crate::device::Projector>| -> Vec<String> {
            let model = member.model();
            let settings = |wanted: &dyn Fn(&crate::model::Setting) -> bool| {
                model.settings.values().filter(|setting| wanted(setting)).map(|setting| setting.name.clone()).collect()
            };
            match role {
                Role::Read | Role::Event => settings(&|setting| setting.is_readable()),
                Role::Write => settings(&|setting| setting.is_writable()),
                Role::Adjust if call.name == "fade" => settings(&|setting| model.check_fadeable(setting).is_ok()),
                Role::Adjust => settings(&|setting| model.check_adjustable(setting).is_ok()),
                Role::Reset => settings(&|setting| setting.reset.is_some()),
                Role::Describe | Role::Feature => settings(&|_| true),
                Role::Key => model.keys.keys().cloned().collect(),
                Role::Value => match call
                    .first_argument
                    .and_then(|name| model.setting(name).ok())
                    .map(|setting| member.known_choices(setting))
                {
                    Some(setting) if setting.is_switch() => vec!["on".to_owned(), "off".to_owned()],
                    Some(setting) => setting.choice_names(call.name == "set").into_iter().map(str::to_owned).collect(),
                    None => Vec::new(),
                },
                _ => Vec::new(),
            }
        };
        let shared = |mut all: Vec<String>, own: Vec<String>| {
            all.retain(|text| own.contains(text));
            all
        };
        match role {
            Role::Cue => self.show.cues().into_iter().map(|cue| cue.id).collect(),
            Role::Event => {
                let events = Event::NAMED.map(|event| event.name().to_owned());
                let projectors = rig.projectors();
                events
                    .into_iter()
                    .chain(projectors.iter().flat_map(of_member))
                    .collect::<IndexSet<_>>()
                    .into_iter()
                    .collect()
            }
            Role::Model => rig.catalog.names().into_iter().map(str::to_owned).collect(),
            Role::Projector => names(|target| matches!(target, Target::One(_))),
            Role::Group => names(|target| matches!(target, Target::Group { .. })),
            Role::Target => names(|_| true),
            _ => self
                .target(call.receiver)
                .and_then(|target| target.members().iter().map(of_member).reduce(shared))
                .unwrap_or_default(),
        }
    }

    fn names(&self, is_method: bool) -> Vec<String> {
        let call = |name: &str, has_params: bool| format!("{name}({}", if has_params { "" } else { ")" });
        let ours = FUNCTIONS
            .iter()
            .filter(|function| !is_method || function.reach() == Reach::Projector)
            .map(|function| call(function.name, *function.arity().start() > 0));
        if is_method {
            return ours.chain(["name", "model"].map(str::to_owned)).collect();
        }
        let rig_names = self
            .show
            .rig
            .targets()
            .into_iter()
            .map(|target| target.name().replace(['-', ' '], "_"))
            .filter(|name| self.show.rig.variable(name).is_some());
        let own = self.functions.iter().map(|(name, params)| call(name, !params.is_empty()));
        ours.chain(own)
            .chain(rig_names)
            .chain(self.variables.iter().map(|(name, _)| name.clone()))
            .chain(KEYWORDS.map(str::to_owned))
            .collect()
    }

    /// Where the word at the end of `line` starts, and what it could become.
    pub fn complete(&self, line: &str) -> (usize, Vec<String>) {
        let tokens: Vec<_> = code_tokens(line).collect();
        let words: Vec<&str> = tokens.iter().map(|(_, range)| &line[range.clone()]).collect();
        let word_start = line.trim_end_matches(|letter: char| letter.is_alphanumeric() || letter == '_').len();
        let (start, mut options) =
            match (line.trim_start().strip_prefix(':').map(|command| command.split_once(' ')), tokens.last()) {
                (Some(None), _) => (word_start, COMMANDS.map(|(name, ..)| name.to_owned()).to_vec()),
                (Some(Some(("trace", _))), _) => (word_start, vec!["on".to_owned(), "off".to_owned()]),
                (Some(Some(("settings", _))), _) => {
                    (word_start, self.show.rig.targets().iter().map(|target| target.name().to_owned()).collect())
                }
                (Some(_), _) => (word_start, FUNCTIONS.iter().map(|function| function.name.to_owned()).collect()),
                (None, Some((Token::Unclosed, range))) => {
                    let texts = open_call(&words).map(|call| self.texts(&call)).unwrap_or_default();
                    (range.start + 1, texts.into_iter().map(|text| format!("{text}\"")).collect())
                }
                (None, _) => {
                    let at_argument = matches!(words.last(), Some(&"(" | &",")) && word_start == line.len();
                    let texts =
                        open_call(&words).filter(|_| at_argument).map(|call| self.texts(&call)).unwrap_or_default();
                    (
                        word_start,
                        if texts.is_empty() {
                            self.names(line[..word_start].ends_with('.'))
                        } else {
                            texts.iter().map(|text| format!("{text:?}")).collect()
                        },
                    )
                }
            };
        options.retain(|option| fold(option).starts_with(&fold(&line[start..])));
        options.sort();
        options.dedup();
        (start, options)
    }

    /// What is still to be typed of the call that `line` ends in.
    pub fn hint(&self, line: &str) -> Option<String> {
        let words: Vec<&str> = code_tokens(line).map(|(_, range)| &line[range]).collect();
        let call = open_call(&words).filter(|_| matches!(words.last(), Some(&"(" | &",")))?;
        let own = || {
            self.functions
                .iter()
                .find(|(name, _)| name == call.name)
                .map(|(_, params)| params.split(", ").map(str::to_owned).collect())
        };
        let function = Function::find(call.name);
        let params: Vec<String> = function.map(Function::param_names).or_else(own)?;
        let takes_value = function
            .and_then(|function| function.params.get(call.argument))
            .is_some_and(|(_, role)| *role == Role::Value);
        let values = || {
            Some(format!(
                "   {}",
                self.target(call.receiver)?
                    .members()
                    .first()?
                    .model()
                    .setting(call.first_argument?)
                    .ok()?
                    .summary(call.name == "set")
            ))
        };
        let space = if line.ends_with(',') { " " } else { "" };
        Some(format!(
            "{space}{}){}",
            params.get(call.argument..)?.join(", "),
            takes_value.then(values).flatten().unwrap_or_default()
        ))
    }
}
