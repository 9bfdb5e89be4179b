//! Every node's projectors, as the broker has them: `status --mqtt`.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use serde_json::{Value as Json, json};
use tokio::time::timeout;

use super::state::{Host, host_is_offline};
use super::topics::{HOST, NodeName, ONLINE, PING, ROOT, STATUS, SUMMARY};
use crate::error::{Error, Kind, Result};
use crate::remote::views::SHOWN;
use crate::send::mqtt::{Broker, Connection, Incoming, Message};
use crate::send::within;
use crate::terminal::Status;
use crate::text::suggest;

const LIMIT: Duration = Duration::from_secs(30);
/// How long a node gets to show that it is alive, and a broker to send what it has kept.
const ROLL_CALL: Duration = Duration::from_secs(2);
/// Mosquitto drops what is past a thousand messages for one client.
const BATCH: usize = 500;

#[derive(Default, PartialEq)]
enum Sign {
    #[default]
    Offline,
    /// A broker that was down while the host died says so for ever.
    SaidToBeOnline,
    Answered,
}

#[derive(Default)]
struct Seen {
    sign: Sign,
    projectors: Vec<String>,
}

#[derive(Default)]
struct Roll {
    nodes: BTreeMap<String, Seen>,
    summaries: HashMap<String, Json>,
    /// If our pings do not come back, the broker's access list has dropped them, and silence proves nothing.
    has_ping_echo: bool,
}

pub struct Census {
    pub status: Status,
    /// The broker's word had to be taken for who is online.
    pub is_unverified: bool,
}

impl Roll {
    fn take(&mut self, incoming: Incoming) {
        let Incoming::Message(Message { topic, payload, retain }) = incoming else { return };
        match topic.split('/').collect::<Vec<_>>()[..] {
            _ if payload.is_empty() => {}
            [ROOT, node, STATUS] => {
                let sign = match (payload == ONLINE, retain) {
                    (false, _) => Sign::Offline,
                    (true, true) => Sign::SaidToBeOnline,
                    (true, false) => Sign::Answered,
                };
                self.nodes.entry(node.to_owned()).or_default().sign = sign;
            }
            [ROOT, node, HOST] => {
                let seen = self.nodes.entry(node.to_owned()).or_default();
                seen.projectors = serde_json::from_slice::<Host>(&payload).unwrap_or_default().projectors;
                if !retain {
                    seen.sign = Sign::Answered;
                }
            }
            [ROOT, _, PING] => self.has_ping_echo = true,
            [ROOT, _, _, SUMMARY] => {
                _ = self.summaries.insert(topic, serde_json::from_slice(&payload).unwrap_or_default())
            }
            _ => {}
        }
    }

    fn named(&self) -> impl Iterator<Item = (NodeName, &Seen)> {
        self.nodes.iter().filter_map(|(name, seen)| Some((NodeName::parse(name).ok()?, seen)))
    }

    fn summary_topics(&self) -> Vec<String> {
        let topics = |(node, seen): (NodeName, &Seen)| -> Vec<String> {
            seen.projectors.iter().map(|name| node.topic(&[name, SUMMARY])).collect()
        };
        self.named().flat_map(topics).collect()
    }

    fn is_anyone_awaited(&self) -> bool {
        self.has_ping_echo && self.named().any(|(_, seen)| seen.sign == Sign::SaidToBeOnline)
    }

    /// Takes what comes until `is_done`, or for as long as a roll call lasts.
    async fn wait(&mut self, connection: &mut Connection, is_done: impl Fn(&Self) -> bool) -> Result<()> {
        let listen = async {
            while !is_done(self) {
                self.take(connection.next().await?);
            }
            Ok(())
        };
        timeout(ROLL_CALL, listen).await.unwrap_or(Ok(()))
    }

    async fn call(&mut self, connection: &mut Connection) -> Result<()> {
        for leaf in [STATUS, HOST, PING] {
            connection.subscribe(&format!("{ROOT}/+/{leaf}"));
            connection.settle(|incoming| self.take(incoming)).await?;
        }
        // Not every broker sends what it has kept before it answers a ping.
        self.wait(connection, |roll| !roll.nodes.is_empty()).await
    }

    async fn fill_in(&mut self, connection: &mut Connection) -> Result<()> {
        for (node, _) in self.named().filter(|(_, seen)| seen.sign == Sign::SaidToBeOnline) {
            connection.publish(Message::passing(node.topic(&[PING]), "?"));
        }
        connection.settle(|incoming| self.take(incoming)).await?;
        let topics = self.summary_topics();
        for batch in topics.chunks(BATCH) {
            batch.iter().for_each(|topic| connection.subscribe(topic));
            connection.settle(|incoming| self.take(incoming)).await?;
        }
        self.wait(connection, |roll| !roll.is_anyone_awaited() && roll.summaries.len() >= topics.len()).await
    }

    fn entries(&self) -> Vec<Json> {
        let mut entries = Vec::new();
        for (node, seen) in self.named() {
            let is_gone = seen.sign == Sign::Offline || (seen.sign == Sign::SaidToBeOnline && self.has_ping_echo);
            let outage = is_gone.then(|| host_is_offline(node.as_str()));
            let summary = |name: &str| self.summaries.get(&node.topic(&[name, SUMMARY]));
            entries.extend(seen.projectors.iter().map(|name| entry(&node, name, summary(name), outage.clone())));
            if seen.projectors.is_empty() && is_gone {
                entries.push(entry(&node, "", None, outage));
            }
        }
        entries
    }
}

/// Anybody can write to a broker, and one bad message must not cost the whole list.
fn entry(node: &NodeName, name: &str, summary: Option<&Json>, outage: Option<Error>) -> Json {
    let (mut entry, outage) = match summary.filter(|it| it.is_object() && Status::of(vec![(*it).clone()]).is_ok()) {
        Some(summary) => (summary.clone(), outage),
        None => {
            let untold = Kind::Unreachable.error("the broker has nothing of it").hint("see the broker's access list");
            (json!({ "name": name, "model": "", "port": "", "simulated": false }), outage.or(Some(untold)))
        }
    };
    entry["node"] = node.as_str().into();
    if let Some(error) = outage {
        SHOWN.iter().for_each(|setting| entry[setting] = Json::Null);
        entry["unread"] = json!({});
        (entry["online"], entry["error"]) = (false.into(), error.on(name).to_json());
    }
    entry
}

/// Of all nodes, or `only` of that one.
pub fn census(broker: &Broker, only: Option<&str>) -> Result<Census> {
    let count = async {
        let (mut connection, mut roll) = (Connection::open(broker, None).await?, Roll::default());
        roll.call(&mut connection).await?;
        let hint = match only {
            _ if roll.nodes.is_empty() => "start each with --mqtt, and see the broker's access list".to_owned(),
            _ => suggest(only.unwrap_or_default(), roll.nodes.keys().map(String::as_str)),
        };
        let is_meant = |name: &String| only.is_none_or(|only| only == name);
        roll.nodes.retain(|name, _| is_meant(name));
        if roll.nodes.is_empty() {
            return Err(Kind::Unreachable.error(format!("it knows no node {}", only.unwrap_or("at all"))).hint(hint));
        }
        roll.fill_in(&mut connection).await?;
        roll.nodes.retain(|name, _| is_meant(name));
        connection.close(ROLL_CALL).await;
        Ok(Census {
            status: Status::of(roll.entries()).expect("each entry has been tried"),
            is_unverified: !roll.has_ping_echo && roll.named().any(|(_, seen)| seen.sign == Sign::SaidToBeOnline),
        })
    };
    within(LIMIT, count).map_err(|error| broker.name_in(error))
}
