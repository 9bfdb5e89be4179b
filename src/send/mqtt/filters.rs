//! Topics, and filters of topics.

use crate::error::{Error, Kind, Result};
use crate::text::quote;

/// A broker may close the connection of a client who sends one of these.
pub fn is_forbidden(letter: char) -> bool {
    let code = u32::from(letter);
    letter.is_control() || (0xFDD0..=0xFDEF).contains(&code) || code & 0xFFFE == 0xFFFE
}

fn wrong(text: &str, hint: &str) -> Error {
    Kind::Invalid.error(format!("{} is not a topic", quote(text))).hint(hint)
}

pub fn check_filter(text: &str) -> Result<()> {
    // Mosquitto's own limit on levels is 200.
    if text.is_empty() || text.len() > 1024 || text.split('/').count() > 100 || text.contains(is_forbidden) {
        Err(wrong(text, "write up to 1,024 plain letters, such as \"foyer/door\""))
    } else if !rumqttc::valid_filter(text) {
        Err(wrong(text, "+ stands alone between slashes, and # alone at the end"))
    } else {
        Ok(())
    }
}

pub fn check_topic(text: &str) -> Result<()> {
    if text.contains(['+', '#']) { Err(wrong(text, "+ and # are only for on_mqtt")) } else { check_filter(text) }
}

pub fn matches(topic: &str, filter: &str) -> bool {
    // The crate's own matches nothing under `$SYS`, even for a filter that names it.
    match (topic.strip_prefix('$'), filter.strip_prefix('$')) {
        (Some(topic), Some(filter)) => rumqttc::matches(topic, filter),
        _ => rumqttc::matches(topic, filter),
    }
}

/// A filter for all that either matches, if some topic matches both.
fn widen(one: &str, other: &str) -> Option<String> {
    if one.starts_with('$') != other.starts_with('$') {
        return None;
    }
    let (mut ones, mut others, mut levels) = (one.split('/'), other.split('/'), Vec::new());
    loop {
        match (ones.next(), others.next()) {
            (None, None) => return Some(levels.join("/")),
            (Some("#"), _) | (_, Some("#")) => return Some([&levels[..], &["#"]].concat().join("/")),
            (Some("+"), Some(_)) | (Some(_), Some("+")) => levels.push("+"),
            (Some(level), Some(same)) if level == same => levels.push(level),
            _ => return None,
        }
    }
}

pub fn overlap(one: &str, other: &str) -> bool {
    widen(one, other).is_some()
}

/// Filters that match all that these do, and no topic twice. Some brokers send a copy for each filter that matches.
pub fn without_overlaps(filters: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut kept: Vec<String> = Vec::new();
    for mut filter in filters {
        while let Some((at, wide)) = kept.iter().enumerate().find_map(|(at, it)| Some((at, widen(it, &filter)?))) {
            kept.remove(at);
            filter = wide;
        }
        kept.push(filter);
    }
    kept
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::tests::seeded(2000))]
        #[test]
        fn each_wanted_topic_comes_exactly_once(
            filters in prop::collection::vec("(\\$s|[ab+])(/[ab+]){0,2}(/#)?|#", 1..5),
            topic in "(\\$s|[ab])(/[ab]){0,3}",
        ) {
            let copies = without_overlaps(filters.clone()).iter().filter(|filter| matches(&topic, filter)).count();
            let is_wanted = filters.iter().any(|filter| matches(&topic, filter));
            prop_assert!(if is_wanted { copies == 1 } else { copies <= 1 }, "{copies}");
        }
    }
}
