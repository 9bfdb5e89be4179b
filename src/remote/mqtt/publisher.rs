//! Keeps the broker's retained topics in step with the show, for as long as one connection lasts.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use serde_json::json;

use super::claim::Leftovers;
use super::mirror::{Mirror, Section, fingerprint};
use super::state::{self, Host, Occasion};
use super::topics::{HOST, OFFLINE, ONLINE, STATUS};
use super::{Node, discovery};
use crate::device::Projector;
use crate::rig::Memberships;
use crate::send::mqtt::Message;

/// What is to be looked at again. However often it changes meanwhile, it is published once.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Subject {
    Projector(String),
    Cues,
}

pub struct Publisher {
    node: Arc<Node>,
    mirror: Mirror,
    projectors: IndexMap<String, Arc<Projector>>,
    groups: Memberships,
    due: IndexSet<Subject>,
    leftovers: Leftovers,
}

impl Publisher {
    pub(super) fn new(node: &Arc<Node>, leftovers: Leftovers) -> Self {
        let (mirror, projectors, due) = Default::default();
        Self { node: node.clone(), mirror, projectors, groups: node.show.rig.memberships(), due, leftovers }
    }

    /// Makes everything due, and gives the messages that clear projectors which have left.
    pub fn begin_round(&mut self) -> Vec<Message> {
        let in_rig = self.node.show.rig.projectors().into_iter().map(|it| (it.name().to_owned(), it)).collect();
        let before = std::mem::replace(&mut self.projectors, in_rig);
        self.due.extend([Subject::Cues].into_iter().chain(self.projectors.keys().cloned().map(Subject::Projector)));
        let gone = before.into_keys().filter(|name| !self.projectors.contains_key(name));
        let sections = gone.flat_map(|name| [Section::ProjectorEntities(name.clone()), Section::Projector(name)]);
        sections.flat_map(|section| self.mirror.remove(&section)).collect()
    }

    /// Somebody may have lost or overwritten what has been published.
    pub fn doubt(&mut self) {
        self.mirror.doubt();
    }

    pub fn note(&mut self, subjects: IndexSet<Subject>) {
        self.due.extend(subjects);
    }

    /// The messages for the next thing that is due. `None` if nothing is.
    pub fn step(&mut self) -> Option<Vec<Message>> {
        Some(match self.due.shift_remove_index(0)? {
            Subject::Projector(name) => self.tell_projector(name),
            Subject::Cues => self.tell_cues(),
        })
    }

    fn tell_projector(&mut self, name: String) -> Vec<Message> {
        let Some(projector) = self.projectors.get(&name) else { return Vec::new() };
        let contents = state::of_projector(&self.node.name, projector, &self.groups, Occasion::Running);
        let mut messages = self.mirror.update(Section::Projector(name.clone()), contents);
        if let Some(entities) = &self.node.discovery {
            let (section, source) = (Section::ProjectorEntities(name), discovery::signature(projector));
            messages.extend(self.mirror.update_from(section, source, || entities.of_projector(projector)));
        }
        messages
    }

    fn tell_cues(&mut self) -> Vec<Message> {
        let cues = self.node.show.cues();
        let mut messages = self.mirror.update(Section::Cues, state::of_cues(&self.node.name, &cues));
        if let Some(entities) = &self.node.discovery {
            let source = fingerprint(&cues.iter().map(|cue| (&cue.id, &cue.label)).collect::<Vec<_>>());
            messages.extend(self.mirror.update_from(Section::CueEntities, source, || entities.of_host(&cues)));
        }
        messages
    }

    pub fn host(&self) -> (String, String) {
        let host = Host {
            run: self.node.run,
            computer: gethostname::gethostname().to_string_lossy().into_owned(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            projectors: self.projectors.keys().cloned().collect(),
        };
        (self.node.name.topic(&[HOST]), json!(host).to_string())
    }

    /// For when nothing of a round is due any more. Only then is the node online, so that no old value passes for new.
    pub fn end_round(&mut self) -> Vec<Message> {
        let mut strays = std::mem::take(&mut self.leftovers.states);
        // An entity that is removed loses what its user has set for it, so a cue that is yet to come must be waited for.
        if self.node.has_shown_all() {
            strays.append(&mut self.leftovers.entities);
        }
        if !strays.is_empty() {
            let wanted: HashSet<&String> = self.mirror.topics().collect();
            strays.retain(|topic| !wanted.contains(topic));
        }
        let contents = vec![self.host(), (self.node.name.topic(&[STATUS]), ONLINE.to_owned())];
        let clearances = strays.into_iter().map(|topic| Message::retained(topic, ""));
        clearances.chain(self.mirror.update(Section::Host, contents)).collect()
    }

    /// A will can only be one message, but a show that ends in good order takes all of its values back.
    pub fn farewell(&mut self) -> Vec<Message> {
        let name = &self.node.name;
        let mut messages = vec![Message::retained(name.topic(&[STATUS]), OFFLINE)];
        for (key, projector) in &self.projectors {
            let contents = state::of_projector(name, projector, &self.groups, Occasion::Farewell);
            messages.extend(self.mirror.update(Section::Projector(key.clone()), contents));
        }
        messages.extend(self.mirror.remove(&Section::Cues));
        messages
    }
}
