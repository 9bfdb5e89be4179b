//! Making an [`Edit`] in a model's table.

use std::sync::Arc;

use toml::{Table, Value as Toml};

use super::finding::Edit;
use crate::model::{Choice, Model, Setting, Template, merge};
use crate::value::Value;

/// The table under `key`, which takes the place of anything else there.
fn inner<'a>(table: &'a mut Table, key: &str) -> &'a mut Table {
    let key = own_spelling(table, key);
    let entry = table.entry(key).or_insert(Table::new().into());
    if !entry.is_table() {
        *entry = Table::new().into();
    }
    entry.as_table_mut().expect("it has just been made one")
}

/// A model has its names in lower case, and a file need not.
pub fn own_spelling(table: &Table, key: &str) -> String {
    table.keys().find(|own| own.to_lowercase() == key).map_or(key, String::as_str).to_owned()
}

fn remove(table: &mut Table, key: &str) {
    table.retain(|own, _| own.to_lowercase() != key);
}

fn at_depth(setting: &mut Table, depth: usize) -> &mut Table {
    (0..depth).fold(setting, |table, _| inner(table, "fallback"))
}

fn texts(patterns: impl IntoIterator<Item = String>) -> Toml {
    let mut texts: Vec<String> = patterns.into_iter().collect();
    if texts.len() == 1 { texts.remove(0).into() } else { texts.into() }
}

/// A choice in its long form, so that one of its codes can change and the others stay.
fn choice_table<'a>(form: &'a mut Table, choice: &Choice) -> &'a mut Table {
    let table = match choice.value {
        Value::Bool(on) => inner(form, if on { "on" } else { "off" }),
        _ => inner(inner(form, "values"), &choice.name),
    };
    if table.is_empty() {
        table.extend(choice.set.clone().map(|code| ("set".to_owned(), code.into())));
        table.insert("read".to_owned(), texts(choice.read.iter().map(Template::to_string)));
    }
    table
}

/// `None` if the edit cannot be made. The table may then be half changed.
pub fn apply(model: &Model, table: &mut Table, name: &str, edit: &Edit) -> Option<()> {
    let setting = model.settings.get(name)?;
    if let Edit::Timeout(timeout) = edit {
        inner(table, "timing").insert("timeout".to_owned(), (timeout.as_secs() as i64).into());
        return Some(());
    } else if *edit == Edit::DropQuery && setting.ways().all(|form| form.set.is_none()) {
        remove(inner(table, "settings"), name);
        return Some(());
    }
    let own = inner(inner(table, "settings"), name);
    let is_numbered = own.contains_key("numbers");
    match edit {
        Edit::Timeout(_) => {}
        Edit::WriteTimeout(timeout) => _ = own.insert("timeout".to_owned(), (timeout.as_secs() as i64).into()),
        Edit::DropQuery => drop_query(model, setting, own)?,
        Edit::StartAt { depth } => start_at(setting, own, *depth)?,
        Edit::Range { range, input } => {
            let ends = Toml::from(vec![range.min, range.max]);
            match input {
                Some(input) => inner(own, "range_by_input").insert(input.clone(), ends),
                None => own.insert("range".to_owned(), ends),
            };
        }
        Edit::Tolerance(tolerance) => {
            remove(own, "steps");
            own.insert("tolerance".to_owned(), (*tolerance).into());
        }
        Edit::SetTemplate(template) => _ = own.insert("set".to_owned(), template.as_str().into()),
        Edit::DropChoice(value) if is_numbered => {
            let as_number = |number: &Toml| number.as_float().or(number.as_integer().map(|whole| whole as f64));
            own.get_mut("numbers")?.as_array_mut()?.retain(|number| as_number(number) != value.as_number());
        }
        Edit::DropChoice(value) => drop_choice(own, &value.to_string()),
        _ if is_numbered => return None,
        Edit::SetCode { choice, code } => {
            choice_table(own, setting.choice(choice)?).insert("set".to_owned(), code.as_str().into());
        }
        Edit::Unreported { depth, choice } => {
            let entry = choice_table(at_depth(own, *depth), setting.ways().nth(*depth)?.choice(choice)?);
            entry.extend([("read".to_owned(), texts([])), ("unreported".to_owned(), true.into())]);
        }
        Edit::ReadCode { depth, choice, code } => {
            read_code(setting.ways().nth(*depth)?, at_depth(own, *depth), choice, code)?
        }
    }
    Some(())
}

fn drop_query(model: &Model, setting: &Arc<Setting>, own: &mut Table) -> Option<()> {
    let is_needed = |other: &Arc<Setting>| other.level().is_some_and(|level| !level.range_by_input.is_empty());
    if setting.role == crate::model::Role::Input && model.settings.values().any(is_needed) {
        return None;
    }
    let mut table = own;
    for form in setting.ways() {
        remove(table, "get");
        match &form.fallback {
            // It would toggle or step, which cannot be done blind.
            Some(next) if next.set.is_none() => remove(table, "fallback"),
            Some(_) => {
                table = inner(table, "fallback");
                continue;
            }
            None => {}
        }
        break;
    }
    Some(())
}

/// Only if the later form is written as the first is, since nothing has shown that its commands are better too.
fn start_at(setting: &Arc<Setting>, own: &mut Table, depth: usize) -> Option<()> {
    let later = setting.ways().nth(depth)?;
    let mut values = setting.choices().iter().map(|choice| &choice.value).chain([&setting.initial]);
    if !values.all(|value| later.write(value, None) == setting.write(value, None)) {
        return None;
    }
    for _ in 0..depth {
        let fallback = own.get("fallback")?.as_table()?.clone();
        remove(own, "fallback");
        merge(own, fallback);
    }
    remove(own, "optional");
    Some(())
}

fn drop_choice(form: &mut Table, name: &str) {
    if let Some(Toml::Table(values)) = form.get_mut("values") {
        remove(values, name);
    }
    if let Some(Toml::Table(fallback)) = form.get_mut("fallback") {
        drop_choice(fallback, name);
    }
}

/// Gives `code` to one choice, and takes it from any other.
fn read_code(form: &Setting, own: &mut Table, value: &Value, code: &str) -> Option<()> {
    let (chosen, code) = (form.choice(value)?, Template::escape(code));
    let is_code = |pattern: &String| pattern.eq_ignore_ascii_case(&code);
    let as_written = |choice: &Choice| choice.read.iter().map(Template::to_string).collect::<Vec<_>>();
    for other in form.choices().iter().filter(|other| other.value != *value && as_written(other).iter().any(is_code)) {
        let entry = choice_table(own, other);
        // An earlier edit may have given it its own code already.
        if entry.get("read").is_none_or(|read| *read == texts(as_written(other))) {
            entry.insert("read".to_owned(), texts(as_written(other).into_iter().filter(|it| !is_code(it))));
        }
    }
    // Where it has several answers, they stand for states that have not been seen here.
    let others = Some(as_written(chosen)).filter(|codes| codes.len() > 1).unwrap_or_default();
    choice_table(own, chosen).insert("read".to_owned(), texts([code.clone()].into_iter().chain(others)));
    Some(())
}
