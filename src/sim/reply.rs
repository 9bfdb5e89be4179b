//! The answer to a query that several settings share.

use crate::model::{Role, Setting, merge_json_replies};
use crate::value::Value;

/// Marks the places in a reply that one setting leaves to others.
const UNFILLED: char = '\0';

/// One reply that reports each of these values rightly. `filler` goes where none of them has anything to say.
pub fn joint_reply(values: &[(&Setting, Value)], filler: char) -> String {
    if let [(only, value)] = values {
        return only.replies(value, filler).into_iter().next().unwrap_or_default();
    }
    let options: Vec<Vec<String>> = values.iter().map(|(way, value)| way.replies(value, UNFILLED)).collect();
    let usual = || options.iter().filter_map(|replies| replies.first());
    let merged = match values.iter().all(|(way, _)| way.json.is_some()) {
        true => merge_json_replies(usual()),
        false => usual().cloned().reduce(overlay),
    };
    let fill = |reply: &String| reply.replace(UNFILLED, &filler.to_string());
    let reads_right = |reply: &String| values.iter().all(|(way, value)| way.read(reply).as_ref() == Some(value));
    if let Some(reply) = merged.iter().chain(options.iter().flatten()).map(fill).find(reads_right) {
        return reply;
    }
    // A unit that names only the input that it has locked on to names none without a signal.
    if let Some((signal, none)) =
        values.iter().find(|(way, value)| way.role == Role::Signal && *value == Value::Bool(false))
        && let Some(reply) = signal.replies(none, filler).into_iter().next()
    {
        return reply;
    }
    let lines: Vec<String> = usual().map(fill).collect();
    let has_one_reader = |line: &String| values.iter().filter(|(way, _)| way.read(line).is_some()).count() == 1;
    // Forms that have nothing in common are the lines of a list.
    if lines.iter().all(has_one_reader) { lines.join("\n") } else { fill(&merged.unwrap_or_default()) }
}

fn overlay(one: String, other: String) -> String {
    one.chars().zip(other.chars()).map(|(one, other)| if one == UNFILLED { other } else { one }).collect()
}
