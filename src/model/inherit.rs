//! Laying a model file on the one that it extends.

use super::synonyms;

/// Lays `over` on `base`, table by table. Inside a table of names, `false` removes an entry.
pub fn merge(base: &mut toml::Table, over: toml::Table) {
    for (key, value) in over {
        match (base.get_mut(&key), value) {
            (Some(toml::Value::Table(inner)), toml::Value::Table(value)) => merge(inner, value),
            (Some(old), toml::Value::Boolean(false)) if !old.is_bool() => base.retain(|name, _| name != key),
            (_, value) => drop(base.insert(key, value)),
        }
    }
}

/// Like [`merge`], but a setting that `own` defines in full takes the place of an extra one that goes by that name.
/// The file may be older than the extra, and must mean what it meant then.
pub fn extend(base: &mut toml::Table, own: toml::Table) {
    if let (Some(toml::Value::Table(inherited)), Some(toml::Value::Table(settings))) =
        (base.get_mut("settings"), own.get("settings"))
    {
        for (name, _) in settings.iter().filter(|(_, setting)| stands_alone(setting)) {
            inherited.retain(|other, setting| !(is_extra(setting) && synonyms::same_setting(name, other)));
        }
    }
    merge(base, own);
}

/// What [`extend`] must lay on `base` to give `wanted`.
pub fn differences(base: &toml::Table, wanted: &toml::Table) -> toml::Table {
    let mut own = unmerge(base, wanted);
    if let Some(toml::Value::Table(settings)) = own.get_mut("settings") {
        for (name, setting) in settings.iter_mut() {
            if stands_alone(setting) && base["settings"].get(name).is_some_and(is_extra) {
                *setting = wanted["settings"][name].clone();
            }
        }
    }
    own
}

fn unmerge(base: &toml::Table, wanted: &toml::Table) -> toml::Table {
    let mut over = toml::Table::new();
    for (key, value) in wanted {
        match (base.get(key), value) {
            (Some(old), _) if old == value => {}
            (Some(toml::Value::Table(old)), toml::Value::Table(new)) => {
                _ = over.insert(key.clone(), unmerge(old, new).into())
            }
            _ => _ = over.insert(key.clone(), value.clone()),
        }
    }
    over.extend(base.keys().filter(|key| !wanted.contains_key(*key)).map(|key| (key.clone(), false.into())));
    over
}

fn is_extra(setting: &toml::Value) -> bool {
    setting.get("extra").and_then(toml::Value::as_bool) == Some(true)
}

/// Whether it has a command and says what values it takes.
fn stands_alone(setting: &toml::Value) -> bool {
    let has_one_of = |keys: &[&str]| keys.iter().any(|key| setting.get(key).is_some_and(|value| !value.is_bool()));
    has_one_of(&["parts"])
        || (has_one_of(&["get", "set", "up"]) && has_one_of(&["range", "values", "numbers", "on", "fields", "type"]))
}
