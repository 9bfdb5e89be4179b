//! What the broker has been given to retain, so that only differences are sent, and what has gone is cleared.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::send::mqtt::Message;

/// Topics with their payloads. An empty payload clears its topic.
pub type Contents = Vec<(String, String)>;

/// Topics that come and go together.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Section {
    Projector(String),
    ProjectorEntities(String),
    Cues,
    CueEntities,
    Host,
}

pub fn fingerprint(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

#[derive(Default)]
struct Published {
    /// Of what the contents were made from.
    source: Option<u64>,
    payloads: HashMap<String, u64>,
}

#[derive(Default)]
pub struct Mirror(HashMap<Section, Published>);

impl Mirror {
    /// The messages that give the section these contents.
    pub fn update(&mut self, section: Section, contents: Contents) -> Vec<Message> {
        let published = &mut self.0.entry(section).or_default().payloads;
        let mut old = std::mem::take(published);
        let mut messages = Vec::new();
        for (topic, payload) in contents {
            let new = fingerprint(&payload);
            if old.remove(&topic) != Some(new) {
                messages.push(Message::retained(topic.clone(), payload));
            }
            published.insert(topic, new);
        }
        messages.extend(old.into_keys().map(|topic| Message::retained(topic, "")));
        messages
    }

    /// For contents that take long to make, and change only when `source` does.
    pub fn update_from(&mut self, section: Section, source: u64, contents: impl FnOnce() -> Contents) -> Vec<Message> {
        match self.0.entry(section.clone()).or_default().source.replace(source) {
            Some(old) if old == source => Vec::new(),
            _ => self.update(section, contents()),
        }
    }

    pub fn remove(&mut self, section: &Section) -> Vec<Message> {
        let topics = self.0.remove(section).unwrap_or_default().payloads.into_keys();
        topics.map(|topic| Message::retained(topic, "")).collect()
    }

    pub fn topics(&self) -> impl Iterator<Item = &String> {
        self.0.values().flat_map(|section| section.payloads.keys())
    }

    /// The next update of each section sends all of it.
    pub fn doubt(&mut self) {
        for section in self.0.values_mut() {
            section.source = None;
            section.payloads.values_mut().for_each(|payload| *payload = 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_differences_are_sent_and_what_has_gone_is_cleared() {
        let mut mirror = Mirror::default();
        let update = |mirror: &mut Mirror, contents: &[(&str, &str)]| {
            let contents = contents.iter().map(|(topic, payload)| (topic.to_string(), payload.to_string())).collect();
            let sent = mirror.update(Section::Cues, contents).into_iter();
            sent.map(|it| format!("{}={}", it.topic, it.payload.escape_ascii())).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(update(&mut mirror, &[("a", "1"), ("b", "2"), ("c", "")]), "a=1 b=2 c=");
        assert_eq!(update(&mut mirror, &[("b", "3"), ("c", "")]), "b=3 a=");
        mirror.doubt();
        assert_eq!(update(&mut mirror, &[("b", "3")]), "b=3 c=");
    }
}
