//! Which recorded exchange answers a request. There is no I/O and no clock here.
//!
//! A run need not repeat the recorded one: polls fall differently, and a script may ask in another order. So each
//! command is answered as it was, and each question as it was after the last command that has been played.

use std::collections::HashMap;
use std::time::Duration;

use super::numbers::unnumbered;
use super::privacy::{self, HIDDEN};
use super::{Entry, Event, Meaning, Reaction};
use crate::error::Kind;
use crate::protocol::Protocol;

#[derive(Default)]
pub struct Exchange {
    /// As it went,...
    recorded: Vec<u8>,
    /// ...and without its number.
    request: Vec<u8>,
    is_question: bool,
    reactions: Vec<(Duration, Reaction)>,
    /// How many of those belong to the try. The rest came later, unasked.
    answered_by: Option<usize>,
    pub meaning: Option<Meaning>,
    pub unsent: Option<Kind>,
}

/// One exchange, as it is to be played now.
pub struct Cue<'a> {
    pub recorded: &'a [u8],
    pub(super) reactions: &'a [(Duration, Reaction)],
    pub unsent: Option<Kind>,
}

/// The times that one request was made.
#[derive(Default)]
struct Occasions {
    /// Places among the exchanges, in order.
    places: Vec<usize>,
    /// Which of those is next,...
    next: usize,
    /// ...and the last one that may be played before a command has moved things on.
    last: usize,
    /// The one before `next` has been played, and would be a repeat.
    is_spent: bool,
}

pub struct Playlist {
    pub exchanges: Vec<Exchange>,
    occasions: HashMap<Vec<u8>, Occasions>,
}

fn exchanges_of(entries: &[Entry], protocol: &dyn Protocol) -> Vec<Exchange> {
    let (mut exchanges, mut began) = (Vec::<Exchange>::new(), Duration::ZERO);
    for Entry { at, event } in entries {
        match (event, exchanges.last_mut()) {
            (Event::Asked(bytes) | Event::Sent(bytes), _) => {
                let is_question = matches!(event, Event::Asked(_));
                let (recorded, request) = (bytes.clone(), unnumbered(protocol, bytes));
                exchanges.push(Exchange { recorded, request, is_question, ..Exchange::default() });
                began = *at;
            }
            (Event::Heard(bytes), Some(last)) => {
                last.reactions.push((at.saturating_sub(began), Reaction::Bytes(bytes.clone())));
            }
            (Event::Closed, Some(last)) => last.reactions.push((at.saturating_sub(began), Reaction::Close)),
            (Event::Meant(meaning), Some(last)) => {
                last.answered_by = Some(last.reactions.len());
                last.meaning = Some(meaning.clone());
            }
            (Event::Unsent(kind), Some(last)) => last.unsent = Some(*kind),
            (Event::LeftOut(_), _) | (_, None) => {}
        }
    }
    // Its answer was a secret. Silence in its place would be untrue.
    exchanges.retain(|it| !(it.reactions.is_empty() && it.meaning == Some(Meaning::Answered)));
    // The end of the run cut it short, which says nothing of the unit.
    exchanges.pop_if(|last| last.reactions.is_empty() && last.meaning.is_none() && last.unsent.is_none());
    exchanges
}

/// Whether `request` is the recorded one, in which a secret has been hidden.
fn fills_in(recorded: &[u8], request: &[u8]) -> bool {
    let Some(hidden) = privacy::find(recorded, HIDDEN.as_bytes()) else { return recorded == request };
    let Some(rest) = request.strip_prefix(&recorded[..hidden.start]) else { return false };
    let after = &recorded[hidden.end..];
    match privacy::find(after, HIDDEN.as_bytes()) {
        None => rest.ends_with(after),
        Some(next) => privacy::find(rest, &after[..next.start]).is_some_and(|it| fills_in(after, &rest[it.start..])),
    }
}

impl Playlist {
    pub fn new(entries: &[Entry], protocol: &dyn Protocol) -> Self {
        let (exchanges, mut occasions) = (exchanges_of(entries, protocol), HashMap::<_, Occasions>::new());
        for (place, exchange) in exchanges.iter().enumerate() {
            occasions.entry(exchange.request.clone()).or_default().places.push(place);
        }
        // Until a command has been played, a question gets the answers of the first stretch that has any.
        let commands: Vec<usize> = (0..exchanges.len()).filter(|place| !exchanges[*place].is_question).collect();
        for times in occasions.values_mut() {
            let first = times.places[0];
            let end = match exchanges[first].is_question {
                true => commands.get(commands.partition_point(|place| *place < first)).copied(),
                false => None,
            };
            times.last = times.places.partition_point(|place| end.is_none_or(|end| *place < end)) - 1;
        }
        Self { exchanges, occasions }
    }

    fn key_for(&self, request: &[u8]) -> Option<Vec<u8>> {
        if self.occasions.contains_key(request) {
            return Some(request.to_vec());
        }
        self.exchanges.iter().map(|it| &it.request).find(|recorded| fills_in(recorded, request)).cloned()
    }

    /// The exchange that [`Self::play`] would give.
    pub fn peek(&self, request: &[u8]) -> Option<&Exchange> {
        let times = &self.occasions[&self.key_for(request)?];
        Some(&self.exchanges[times.places[times.next]])
    }

    /// Each occasion is played once, and then the last one over and over.
    pub fn play(&mut self, request: &[u8]) -> Option<Cue<'_>> {
        let key = self.key_for(request)?;
        let times = self.occasions.get_mut(&key)?;
        let (place, is_repeat) = (times.places[times.next], times.is_spent);
        if times.next < times.last {
            times.next += 1;
        } else {
            times.is_spent = true;
        }
        if !self.exchanges[place].is_question {
            self.move_on_to(place + 1);
        }
        let exchange = &self.exchanges[place];
        let length = match exchange.answered_by {
            Some(length) if is_repeat => length,
            _ => exchange.reactions.len(),
        };
        Some(Cue { recorded: &exchange.recorded, reactions: &exchange.reactions[..length], unsent: exchange.unsent })
    }

    /// The questions from `start` to the next command are answered from there now. Others keep their answers.
    fn move_on_to(&mut self, start: usize) {
        let stretch = self.exchanges[start..].iter().take_while(|exchange| exchange.is_question);
        let end = start + stretch.clone().count();
        for exchange in stretch {
            if let Some(times) = self.occasions.get_mut(&exchange.request) {
                times.next = times.places.partition_point(|place| *place < start);
                times.last = times.places.partition_point(|place| *place < end) - 1;
                times.is_spent = false;
            }
        }
    }
}

impl Exchange {
    /// How long its first reply took.
    pub fn delay(&self) -> Option<Duration> {
        self.reactions.first().map(|(delay, _)| *delay)
    }
}
