//! A node's life on one connection.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::{Either, select};
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::claim::Leftovers;
use super::commands::Age;
use super::publisher::Publisher;
use super::state::Host;
use super::topics::{HOST, OFFLINE, ONLINE, PING, STATUS};
use super::{Node, PARTING, commands};
use crate::error::Result;
use crate::send::mqtt::{Assurance, Connection, Incoming, Letter, Message, filters};
use crate::show::{Command, Retained, Subscription};
use crate::text::quote;

/// A script's new handler has its subscription within this.
const TICK: Duration = Duration::from_millis(100);
/// All is compared with what has been published this often, since not every change is reported.
const ROUND: Duration = Duration::from_secs(2);

/// If one turn of the loop takes so long, the program or its computer has been held up.
const STALL: Duration = Duration::from_secs(3);

enum Round {
    UnderWay,
    NextAt(Instant),
}

/// Why a connection that still works is given up.
pub enum Parting {
    ShowEnded,
    NameTaken(Host),
}

pub struct Session {
    node: Arc<Node>,
    connection: Connection,
    publisher: Publisher,
    round: Round,
    /// The script's, as they were when `filters` were subscribed to.
    handlers: Vec<Subscription>,
    filters: Vec<String>,
    /// For the script's messages that the broker has yet to acknowledge.
    receipts: HashMap<u16, oneshot::Sender<Result<()>>>,
}

impl Session {
    pub(super) fn new(node: &Arc<Node>, connection: Connection, leftovers: Leftovers) -> Self {
        Self {
            node: node.clone(),
            connection,
            publisher: Publisher::new(node, leftovers),
            round: Round::NextAt(Instant::now()),
            handlers: Vec::new(),
            filters: Vec::new(),
            receipts: HashMap::new(),
        }
    }

    pub async fn run(mut self) -> Result<Parting> {
        let parting = self.serve().await?;
        if let Parting::ShowEnded = parting {
            let results = std::iter::from_fn(|| self.node.news.lock().results.pop()).collect();
            let farewell = self.publisher.farewell();
            [results, farewell].into_iter().for_each(|messages| self.publish(messages));
        }
        self.connection.close(PARTING).await;
        Ok(parting)
    }

    async fn serve(&mut self) -> Result<Parting> {
        let outbox = self.node.outbox.clone();
        let (mut last_turn, mut age) = (Instant::now(), Age::Fresh);
        while !self.node.is_leaving() {
            // Before the script's messages, so that it hears an answer to one.
            self.subscribe();
            self.send_what_is_due();
            let incoming = {
                let (next, bell) = (pin!(self.connection.next()), pin!(outbox.bell.notified()));
                match timeout(TICK, select(next, bell)).await {
                    Ok(Either::Left((incoming, _))) => incoming?,
                    Ok(Either::Right(_)) | Err(_) => Incoming::Progress,
                }
            };
            if std::mem::replace(&mut last_turn, Instant::now()).elapsed() > STALL {
                // All that has piled up comes before the answer.
                self.connection.ping();
                age = Age::Doubtful;
            } else if self.connection.is_settled() {
                age = Age::Fresh;
            }
            if let Some(rival) = self.take(incoming, age) {
                return Ok(Parting::NameTaken(rival));
            }
        }
        Ok(Parting::ShowEnded)
    }

    fn publish(&mut self, messages: Vec<Message>) {
        messages.into_iter().for_each(|message| self.connection.publish(message));
    }

    fn subscribe(&mut self) {
        let (node, handlers) = (&self.node, self.node.show.mqtt_subscriptions());
        if handlers == self.handlers && !self.filters.is_empty() {
            return;
        }
        let own = commands::FILTERS.into_iter().chain([STATUS, HOST, PING]).map(|levels| node.name.filter(levels));
        let birth = node.discovery.as_ref().map(|discovery| discovery.birth_topic());
        let wanted = filters::without_overlaps(own.chain(birth).chain(handlers.iter().map(|it| it.filter.clone())));
        // A broker sends what it has retained at each subscription, also one that it has already.
        let is_awaited = |filter: &str| {
            let mut new = handlers.iter().filter(|it| it.retained == Retained::Taken && !self.handlers.contains(it));
            new.any(|handler| filters::overlap(&handler.filter, filter))
        };
        self.filters.iter().filter(|old| !wanted.contains(old)).for_each(|old| self.connection.unsubscribe(old));
        for filter in wanted.iter().filter(|filter| !self.filters.contains(filter) || is_awaited(filter)) {
            self.connection.subscribe(filter);
        }
        (self.handlers, self.filters) = (handlers, wanted);
    }

    /// Only as much as the connection has room for, so that a slow broker costs no memory.
    fn send_what_is_due(&mut self) {
        if matches!(self.round, Round::NextAt(time) if time <= Instant::now()) {
            let clearances = self.publisher.begin_round();
            self.publish(clearances);
            self.round = Round::UnderWay;
        }
        // In one step, so that a state is published before the result of the command that has changed it.
        let mut news = self.node.news.lock();
        let (changed, results) = (std::mem::take(&mut news.changed), news.results.iter().len());
        drop(news);
        self.publisher.note(changed);
        while self.connection.has_room() {
            match self.publisher.step() {
                Some(messages) => self.publish(messages),
                None => return self.send_after_state(results),
            }
        }
    }

    fn send_after_state(&mut self, results: usize) {
        if let Round::UnderWay = self.round {
            let last = self.publisher.end_round();
            self.publish(last);
            self.round = Round::NextAt(Instant::now() + ROUND);
        }
        let mut news = self.node.news.lock();
        let (results, dropped) =
            ((0..results).filter_map(|_| news.results.pop()).collect(), news.results.take_dropped());
        drop(news);
        self.publish(results);
        if dropped > 0 {
            self.node
                .complaints
                .mention("dropped", format!("MQTT has fallen behind, and {dropped} results were dropped"));
        }
        while self.connection.has_room()
            && let Some(Letter { publication, receipt }) = self.node.outbox.take()
        {
            match publication.assurance {
                Assurance::Sent => {
                    self.connection.publish(publication.message);
                    receipt.send(Ok(())).ok();
                }
                Assurance::TakenByBroker => {
                    self.receipts.insert(self.connection.publish_with_receipt(publication.message), receipt);
                }
            }
        }
    }

    /// Gives the host that has the better right to our name, if one has shown itself.
    fn take(&mut self, incoming: Incoming, age: Age) -> Option<Host> {
        let complaints = &self.node.complaints;
        match incoming {
            Incoming::Message(message) => return self.take_message(message, age),
            Incoming::Taken(number) => _ = self.receipts.remove(&number)?.send(Ok(())),
            Incoming::Refused(filter) => {
                complaints
                    .refuse(format!("the broker refuses a subscription to {}; see its access list", quote(&filter)));
            }
            Incoming::TooLarge => complaints.mention("large", "an MQTT message of over 1 MiB was dropped".to_owned()),
            Incoming::Progress => {}
        }
        None
    }

    fn take_message(&mut self, message: Message, age: Age) -> Option<Host> {
        let node = self.node.clone();
        node.obey(&message, age);
        node.show.obey(Command::Mqtt(message.clone())).ok();
        if message.retain {
            return None;
        }
        let is = |leaf: &str| message.topic == node.name.topic(&[leaf]);
        let is_birth = node.discovery.as_ref().is_some_and(|it| message.topic == it.birth_topic());
        match node.rival_in(&message) {
            // Both have connected at once, as after a restart of the broker.
            Some(rival) if rival.run < node.run => return Some(rival),
            Some(_) => self.publish_afresh(),
            // That is the will of a connection before this one.
            None if is(STATUS) && message.payload == OFFLINE => self.publish_afresh(),
            None if is_birth && message.payload == ONLINE => self.publish_afresh(),
            None if is(PING) && self.connection.has_room() => {
                let (topic, host) = self.publisher.host();
                self.connection.publish(Message::retained(topic, host));
            }
            None => {}
        }
        None
    }

    fn publish_afresh(&mut self) {
        self.publisher.doubt();
        self.round = Round::NextAt(Instant::now());
    }
}
