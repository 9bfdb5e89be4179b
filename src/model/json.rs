//! Where a value stands in a JSON reply.

use serde::Deserialize;
use serde_json::Value as Json;

use super::schema::Texts;

/// A simulated reply has this many elements before the one that is meant.
const HIGHEST_INDEX: usize = 255;

#[derive(Clone, Debug, PartialEq)]
enum Step {
    Key(String),
    Index(usize),
    /// Each element of an array.
    Every,
}

/// Written as `result.inputs.0`, or as a list of the steps where a key has a dot in it.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Texts")]
pub struct JsonPath(Vec<Step>);

impl TryFrom<Texts> for JsonPath {
    type Error = &'static str;

    fn try_from(texts: Texts) -> Result<Self, Self::Error> {
        let step = |text: &str| match (text, text.parse()) {
            ("", _) => Err("write the keys that lead to the value, such as \"status.power\"; \".\" is the whole reply"),
            ("*", _) => Ok(Step::Every),
            _ if text.ends_with(']') && matches!(texts, Texts::One(_)) => {
                Err("write an element of an array with a dot, as in \"outputs.0.input\"")
            }
            (_, Ok(index)) if index <= HIGHEST_INDEX => Ok(Step::Index(index)),
            _ => Ok(Step::Key(text.to_owned())),
        };
        let steps: Result<_, _> = match &texts {
            Texts::One(path) if path == "." => Ok(Vec::new()),
            Texts::One(path) => path.split('.').map(step).collect(),
            Texts::Many(steps) => steps.iter().map(|text| step(text)).collect(),
        };
        steps.map(Self)
    }
}

impl JsonPath {
    /// The texts, numbers and booleans that it leads to, as text. `None` if `reply` is not of this form.
    pub(super) fn find(&self, reply: &str) -> Option<Vec<String>> {
        find(&serde_json::from_str(reply).ok()?, &self.0)
    }

    /// The same, where it may also lead to an array of them.
    pub(super) fn find_words(&self, reply: &str) -> Option<Vec<String>> {
        self.find(reply).or_else(|| Self([&self.0[..], &[Step::Every]].concat()).find(reply))
    }

    /// A reply with `values` in this place. Without a `*` there is room only for the first.
    pub(super) fn wrap(&self, values: &[Json]) -> String {
        wrap(values, &self.0).to_string()
    }
}

fn find(json: &Json, steps: &[Step]) -> Option<Vec<String>> {
    match (steps.split_first(), json) {
        (None, Json::String(text)) => Some(vec![text.clone()]),
        (None, Json::Number(_) | Json::Bool(_)) => Some(vec![json.to_string()]),
        (Some((Step::Key(key), rest)), Json::Object(members)) => {
            let in_any_case = || members.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, it)| it);
            find(members.get(key).or_else(in_any_case)?, rest)
        }
        (Some((Step::Index(index), rest)), Json::Array(elements)) => find(elements.get(*index)?, rest),
        (Some((Step::Index(index), rest)), Json::Object(members)) => find(members.get(&index.to_string())?, rest),
        // An element that is left out could be a fault.
        (Some((Step::Every, [])), Json::Array(elements)) => {
            elements.iter().map(|element| find(element, &[])?.pop()).collect()
        }
        (Some((Step::Every, rest)), Json::Array(elements)) => {
            let found: Vec<String> = elements.iter().filter_map(|element| find(element, rest)).flatten().collect();
            // An array of other things is another question's answer, and must not pass for an empty list.
            (elements.is_empty() || !found.is_empty()).then_some(found)
        }
        _ => None,
    }
}

fn wrap(values: &[Json], steps: &[Step]) -> Json {
    match steps.split_first() {
        None => values.first().cloned().unwrap_or(Json::Array(Vec::new())),
        Some((Step::Key(key), rest)) => Json::Object([(key.clone(), wrap(values, rest))].into_iter().collect()),
        Some((Step::Index(index), rest)) => {
            std::iter::repeat_n(Json::Null, *index).chain([wrap(values, rest)]).collect()
        }
        Some((Step::Every, rest)) => values.iter().map(|value| wrap(std::slice::from_ref(value), rest)).collect(),
    }
}

/// One reply that holds all that these do. `None` unless each is JSON.
pub fn merge_json_replies<'a>(replies: impl Iterator<Item = &'a String>) -> Option<String> {
    let parsed: Vec<Json> = replies.map(|reply| serde_json::from_str(reply).ok()).collect::<Option<_>>()?;
    parsed.into_iter().reduce(merge).map(|json| json.to_string())
}

fn merge(one: Json, other: Json) -> Json {
    match (one, other) {
        (Json::Object(mut members), Json::Object(more)) => {
            for (key, value) in more {
                let slot = members.entry(key).or_insert(Json::Null);
                *slot = merge(slot.take(), value);
            }
            Json::Object(members)
        }
        (Json::Array(mut elements), Json::Array(more)) => {
            elements.resize(elements.len().max(more.len()), Json::Null);
            for (slot, value) in elements.iter_mut().zip(more) {
                *slot = merge(slot.take(), value);
            }
            Json::Array(elements)
        }
        (Json::Null, other) => other,
        (one, _) => one,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(text: &str) -> JsonPath {
        Texts::One(text.to_owned()).try_into().unwrap()
    }

    #[test]
    fn a_path_finds_its_value_whatever_the_order_and_the_spacing() {
        let found = |text: &str, reply: &str| path(text).find(reply).map(|values| values.join("|"));
        assert_eq!(found("a.b", r#"{ "c": 1, "A": { "b": "x\"y" } }"#).as_deref(), Some("x\"y"));
        assert_eq!(found("*.light", r#"[{"all":3400},{"light":2300},{"old":1}]"#).as_deref(), Some("2300"));
        assert_eq!(found("1", "[false, true]").as_deref(), Some("true"));
        assert_eq!(found("*", r#"["fan","cover"]"#).as_deref(), Some("fan|cover"));
        assert_eq!(found("*", "[]").as_deref(), Some(""));
        assert_eq!(found(".", "7").as_deref(), Some("7"));
        for (text, reply) in [("*", r#"[{"a":1}]"#), ("a", r#"{"a":null}"#), ("a", r#"{"a":1"#), ("a", r#"{"a":[1]}"#)]
        {
            assert_eq!(found(text, reply), None, "{reply}");
        }
    }

    #[test]
    fn replies_for_several_paths_merge_into_one() {
        let replies = [path("zone.1.level").wrap(&[5.into()]), path("zone.0.mute").wrap(&[true.into()])];
        assert_eq!(merge_json_replies(replies.iter()).unwrap(), r#"{"zone":[{"mute":true},{"level":5}]}"#);
    }
}
