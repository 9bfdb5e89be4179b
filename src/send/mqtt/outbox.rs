//! A script's messages on their way to the connection, which has a thread of its own.

use std::collections::VecDeque;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};

use super::Message;
use crate::error::{Error, Kind, Result};
use crate::send::network;
use crate::text::span;

#[derive(Clone, Copy, PartialEq)]
pub enum Assurance {
    /// Quality of service 0.
    Sent,
    /// Quality of service 1.
    TakenByBroker,
}

#[derive(Clone)]
pub struct Publication {
    pub message: Message,
    pub assurance: Assurance,
    pub timeout: Duration,
}

pub struct Letter {
    pub publication: Publication,
    /// Dropping it fails the call.
    pub receipt: oneshot::Sender<Result<()>>,
}

#[derive(Default)]
pub enum Service {
    /// No broker has been named.
    #[default]
    None,
    /// It is connected, or on its first try.
    Open,
    Down(Error),
}

#[derive(Default)]
pub struct Outbox {
    /// Nothing is kept for a broker that is away: it would arrive when it is no longer true.
    queue: Mutex<(Service, VecDeque<Letter>)>,
    /// Wakes the connection's thread.
    pub bell: Notify,
}

impl Outbox {
    pub(in crate::send) fn publish(&self, publication: &Publication) -> Result<()> {
        let (receipt, outcome) = oneshot::channel();
        match &mut *self.queue.lock() {
            (Service::None, _) => {
                let error = Kind::Unreachable.error("there is no broker");
                return Err(error.hint("start the show with --mqtt mqtt://HOST"));
            }
            (Service::Down(error), _) => return Err(error.clone()),
            (Service::Open, letters) => {
                letters.retain(|letter| !letter.receipt.is_closed());
                letters.push_back(Letter { publication: publication.clone(), receipt });
            }
        }
        self.bell.notify_one();
        let lost =
            |_| Kind::Unreachable.error("the broker was lost, and may or may not have the message").hint("see its log");
        let unanswered = |error: Error| match error.kind {
            Kind::Timeout => Kind::Timeout
                .error(format!("the broker has not taken it within {}, and may still", span(publication.timeout)))
                .hint("see that the broker is running, and check the network"),
            _ => error,
        };
        network::within(publication.timeout, async { outcome.await.map_err(lost)? }).map_err(unanswered)
    }

    pub fn set_service(&self, service: Service) {
        let (current, letters) = &mut *self.queue.lock();
        if let Service::Down(error) = &service {
            letters.drain(..).for_each(|letter| drop(letter.receipt.send(Err(error.clone()))));
        }
        *current = service;
    }

    /// Leaves out those whose senders have given up.
    pub fn take(&self) -> Option<Letter> {
        let (_, letters) = &mut *self.queue.lock();
        std::iter::from_fn(|| letters.pop_front()).find(|letter| !letter.receipt.is_closed())
    }
}
