//! Looking at the show's state, which takes long on a large rig and so is shared, and what has changed between two looks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_json::{Map, Value};

use crate::remote::views;
use crate::show::Show;

/// The least time between two looks, however much news there is.
pub const SHORTEST_REST: Duration = Duration::from_millis(20);
/// The rest after a look is at least this many times as long as the look.
const REST_PER_WORK: u32 = 8;
/// The lists in the state, and what tells their entries apart.
const LISTS: [(&str, &[&str]); 2] = [("cues", &["id"]), ("projectors", &["name", "model"])];

pub struct Look {
    pub state: Value,
    pub taken_at: Instant,
    rest_until: Instant,
}

#[derive(Default)]
pub struct Looks(Mutex<Option<Arc<Look>>>);

impl Looks {
    /// A look that was taken at `since` or later. The error says when there can be one.
    pub fn since(&self, show: &Show, since: Instant) -> Result<Arc<Look>, Instant> {
        let (mut latest, taken_at) = (self.0.lock(), Instant::now());
        match &*latest {
            Some(look) if look.taken_at >= since => return Ok(look.clone()),
            Some(look) if taken_at < look.rest_until => return Err(look.rest_until),
            _ => {}
        }
        let state = views::state(show);
        let rest_until = taken_at + SHORTEST_REST.max(taken_at.elapsed() * REST_PER_WORK);
        Ok(latest.insert(Arc::new(Look { state, taken_at, rest_until })).clone())
    }
}

/// The keys that differ, and of a list only the entries that do. `None` if a list has other entries than before.
pub fn changes(old: &Value, new: &Value) -> Option<Map<String, Value>> {
    let mut changes = Map::new();
    for (key, value) in new.as_object()? {
        let changed = match LISTS.iter().find(|(list, _)| list == key) {
            Some((_, identity)) => {
                let entries = changed_entries(old[key].as_array()?, value.as_array()?, identity)?;
                (!entries.is_empty()).then(|| entries.into())
            }
            None => (old[key] != *value).then(|| value.clone()),
        };
        changes.extend(changed.map(|value| (key.clone(), value)));
    }
    Some(changes)
}

fn changed_entries(old: &[Value], new: &[Value], identity: &[&str]) -> Option<Vec<Value>> {
    if old.len() != new.len() {
        return None;
    }
    let changed = old.iter().zip(new).filter(|(old, new)| old != new);
    changed.map(|(old, new)| identity.iter().all(|key| old[key] == new[key]).then(|| new.clone())).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_what_differs_is_a_change_until_a_list_has_other_entries() {
        let state = |standby: Value, names: &[&str], power: &str| {
            let entry = |name: &&str| json!({ "name": name, "power": if *name == "b" { power } else { "off" } });
            json!({ "standby": standby, "cues": [], "projectors": names.iter().map(entry).collect::<Value>() })
        };
        let old = state(json!("1"), &["a", "b"], "off");
        assert_eq!(json!(changes(&old, &old)), json!({}));
        assert_eq!(
            json!(changes(&old, &state(json!(null), &["a", "b"], "on"))),
            json!({ "standby": null, "projectors": [{ "name": "b", "power": "on" }] })
        );
        for names in [&["b", "a"][..], &["a"], &["a", "b", "c"]] {
            assert_eq!(changes(&old, &state(json!("1"), names, "off")), None);
        }
    }
}
