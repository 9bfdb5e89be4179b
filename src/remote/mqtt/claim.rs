//! The first steps of a connection: is the node's name free, and what has an earlier run left at the broker?

use std::collections::HashSet;
use std::time::Duration;

use tokio::time::timeout;

use super::Node;
use super::state::Host;
use super::topics::{HOST, ONLINE, PING, STATUS, SUMMARY};
use crate::error::{Error, Kind, Result};
use crate::send::mqtt::{Connection, Incoming, Message};

/// How long a host that the broker takes to be online gets to show that it is.
const RIVAL_TIME: Duration = Duration::from_millis(1500);

/// Retained topics of ours, which may be of projectors and cues that have left the rig.
#[derive(Default)]
pub struct Leftovers {
    pub states: Vec<String>,
    pub entities: Vec<String>,
}

pub enum Claim {
    Free(Leftovers),
    Taken(Host),
}

impl Node {
    /// The host that has sent this, if that is another with our name.
    pub(super) fn rival_in(&self, message: &Message) -> Option<Host> {
        if message.topic != self.name.topic(&[HOST]) {
            return None;
        }
        serde_json::from_slice(&message.payload).ok().filter(|host: &Host| host.run != self.run)
    }

    pub(super) fn name_is_taken(&self, rival: &Host) -> Error {
        let (name, computer) = (self.name.as_str(), &rival.computer);
        Kind::Refused
            .error(format!("a beamcue on {computer} is the node {name} already"))
            .hint("give each host a name of its own with --node")
    }

    /// Two hosts with one name would both obey each command. Many small computers come with the same name.
    pub(super) async fn claim(&self, connection: &mut Connection) -> Result<Claim> {
        let filters = [self.name.topic(&[STATUS]), self.name.topic(&[HOST])];
        filters.iter().for_each(|filter| connection.subscribe(filter));
        let (mut is_online, mut has_rival) = (false, false);
        let note = |incoming| {
            if let Incoming::Message(message) = incoming {
                is_online |= message.payload == ONLINE;
                has_rival |= self.rival_in(&message).is_some();
            }
        };
        connection.settle(note).await?;
        if is_online && has_rival {
            connection.publish(Message::passing(self.name.topic(&[PING]), "?"));
            if let Ok(rival) = timeout(RIVAL_TIME, self.await_rival(connection)).await {
                return Ok(Claim::Taken(rival?));
            }
        }
        filters.iter().for_each(|filter| connection.unsubscribe(filter));
        self.sweep(connection).await.map(Claim::Free)
    }

    async fn await_rival(&self, connection: &mut Connection) -> Result<Host> {
        loop {
            if let Incoming::Message(message @ Message { retain: false, .. }) = connection.next().await?
                && let Some(rival) = self.rival_in(&message)
            {
                return Ok(rival);
            }
        }
    }

    async fn sweep(&self, connection: &mut Connection) -> Result<Leftovers> {
        let mut leftovers = Leftovers::default();
        if let Some(discovery) = &self.discovery {
            leftovers.entities = retained_topics(connection, &discovery.filter()).await?;
        }
        leftovers.states = retained_topics(connection, &self.name.filter("cue/+/state")).await?;
        // A script may keep topics of its own beside ours, but only a projector has a summary.
        let found = retained_topics(connection, &self.name.filter("+/+")).await?;
        let levels = found.iter().filter_map(|topic| topic.rsplit_once('/'));
        let ours: HashSet<&str> = levels.filter(|(_, leaf)| *leaf == SUMMARY).map(|(stem, _)| stem).collect();
        let is_ours = |topic: &&String| topic.rsplit_once('/').is_some_and(|(stem, _)| ours.contains(stem));
        leftovers.states.extend(found.iter().filter(is_ours).cloned());
        Ok(leftovers)
    }
}

async fn retained_topics(connection: &mut Connection, filter: &str) -> Result<Vec<String>> {
    let mut topics = Vec::new();
    connection.subscribe(filter);
    let note = |incoming| {
        if let Incoming::Message(Message { topic, retain: true, .. }) = incoming {
            topics.push(topic);
        }
    };
    connection.settle(note).await?;
    connection.unsubscribe(filter);
    Ok(topics)
}
