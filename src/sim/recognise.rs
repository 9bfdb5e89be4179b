//! Finds out from a model's data what a command asks for.

use std::sync::Arc;

use crate::model::{Case, Model, Setting, VALUE};
use crate::protocol::Refusal;
use crate::value::Value;

pub enum Action<'a> {
    /// Every setting that the reply carries.
    Read(Vec<&'a Arc<Setting>>),
    Write(Vec<(&'a Arc<Setting>, Value)>),
    Toggle(&'a Arc<Setting>),
    Step(&'a Arc<Setting>, i64),
    /// A question about the unit's inputs, with its answer.
    Tell(String),
    Key(&'a str),
    Refuse(Refusal),
}

pub fn recognise<'a>(model: &'a Model, body: &str) -> Action<'a> {
    // A file's own setting may have the commands of an extra one that it inherits, and then has the last word.
    let [usual, extra] = [false, true].map(|extra| model.settings.values().filter(move |it| it.extra == extra));
    let all_ways = || usual.clone().chain(extra.clone()).flat_map(Setting::ways);
    let ways = || all_ways().filter(|way| !way.optional);
    let is = |command: &Option<String>| command.as_deref() == Some(body);
    let read: Vec<_> = ways().filter(|way| is(&way.get)).collect();
    if !read.is_empty() {
        return Action::Read(read);
    }
    for way in ways() {
        if is(&way.toggle) {
            return Action::Toggle(way);
        } else if is(&way.up) || is(&way.down) {
            return Action::Step(way, if is(&way.up) { 1 } else { -1 });
        } else if way.list.iter().any(|command| command == body) {
            return Action::Tell(
                way.choices().iter().filter_map(|choice| choice.set.clone()).collect::<Vec<_>>().join(" "),
            );
        } else if let Some(code) = way.label.as_ref().and_then(|label| label.capture(body, Case::Exact)?.get(VALUE)) {
            let named = way.choices().iter().find(|choice| choice.set.as_deref() == Some(code));
            return named.map_or(Action::Refuse(Refusal::BadValue), |choice| {
                Action::Tell(choice.value.to_string().to_uppercase())
            });
        }
    }
    let value_for = |way: &Setting| if is(&way.reset) { Some(way.initial.clone()) } else { way.written(body) };
    let mut written: Vec<_> = ways().filter_map(|way| Some((way, value_for(way)?))).collect();
    if written.iter().any(|(way, _)| !way.extra) {
        written.retain(|(way, _)| !way.extra);
    }
    let key = model.keys.iter().find(|(_, command)| *command == body).map(|(name, _)| name.as_str());
    let resembles = |way: &Arc<Setting>| {
        way.set.as_ref().is_some_and(|set| set.example().len() > 1 && set.capture(body, Case::Exact).is_some())
    };
    match key {
        _ if !written.is_empty() => Action::Write(written),
        Some(name) => Action::Key(name),
        None if is(&model.auto_adjust) => Action::Key("auto"),
        None if ways().any(|way| is(&way.then)) => Action::Key("lens"),
        None if all_ways().any(resembles) => Action::Refuse(Refusal::BadValue),
        None => Action::Refuse(Refusal::Unknown),
    }
}
