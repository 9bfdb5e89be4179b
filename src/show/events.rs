//! Handlers of events and of OSC messages. Each takes its own in order, and holds up no other.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Action, Input, Interest, Show, Watch};
use crate::clock::{Monitor, Stack};
use crate::error::{Kind, Result};
use crate::report::{Change, Event};
use crate::text::{quote, same_name, suggest};

const MOST_HANDLERS: usize = 256;
const LONGEST_QUEUE: usize = 8192;

#[derive(PartialEq)]
enum Trigger {
    Event(Event),
    Osc(String),
}

pub(super) struct Handler {
    trigger: Trigger,
    queue: Arc<Monitor<VecDeque<Input>>>,
    _watch: Option<Watch>,
}

pub fn parse_event(name: &str) -> Result<Event> {
    let unknown = || {
        Kind::Invalid
            .error(format!("there is no event {}", quote(name)))
            .hint(suggest(name, Event::ALL.map(Event::name)))
    };
    Event::ALL.into_iter().find(|event| same_name(event.name(), name)).ok_or_else(unknown)
}

impl Show {
    pub fn on(self: &Arc<Self>, event: Event, action: Action) -> Result<()> {
        let interest = match event {
            Event::Input => Interest::Input,
            Event::Fault => Interest::Faults,
            Event::Power | Event::Offline | Event::Online => Interest::Power,
        };
        self.add_handler(format!("on({:?})", event.name()), Trigger::Event(event), Some(self.watch(interest)), action)
    }

    pub fn on_osc(self: &Arc<Self>, address: &str, action: Action) -> Result<()> {
        Self::check_osc_address(address)?;
        self.add_handler(format!("on_osc({address:?})"), Trigger::Osc(address.to_owned()), None, action)
    }

    pub fn check_osc_address(address: &str) -> Result<()> {
        if address.starts_with('/') && !address.contains(char::is_whitespace) {
            return Ok(());
        }
        Err(Kind::Invalid
            .error(format!("{} is not an OSC address", quote(address)))
            .hint("it starts with a slash and has no spaces, like \"/house/lights\""))
    }

    fn add_handler(
        self: &Arc<Self>,
        origin: String,
        trigger: Trigger,
        watch: Option<Watch>,
        action: Action,
    ) -> Result<()> {
        if self.state.read(|state| state.handlers.len()) >= MOST_HANDLERS {
            return Err(Kind::Invalid
                .error(format!("a show has at most {MOST_HANDLERS} handlers"))
                .hint("register each once, not inside a loop or a timer"));
        }
        let queue = Arc::new(Monitor::<VecDeque<Input>>::default());
        let own = queue.clone();
        self.launch(Stack::Small, move |show| {
            let mut last_failure = None;
            while let Ok(input) = own.wait(show.clock(), VecDeque::pop_front) {
                show.perform_apart(&origin, &action, input, &mut last_failure);
            }
        })?;
        self.state.update(|state| state.handlers.push(Handler { trigger, queue, _watch: watch }));
        Ok(())
    }

    /// Says whether any handler wants it. One that has fallen far behind loses its oldest input.
    fn dispatch(&self, trigger: &Trigger, input: &Input) -> bool {
        let deliver = |handler: &Handler| {
            handler.queue.update(|queue| {
                queue.drain(..queue.len().saturating_sub(LONGEST_QUEUE - 1));
                queue.push_back(input.clone());
            });
        };
        self.state
            .read(|state| state.handlers.iter().filter(|handler| handler.trigger == *trigger).map(deliver).count() > 0)
    }

    pub(super) fn dispatch_change(&self, change: &Change) {
        self.dispatch(&Trigger::Event(change.event), &Input::Change(change.clone()));
    }

    /// Says whether the script has a handler for the address.
    pub fn dispatch_osc(&self, address: &str, arguments: &[serde_json::Value]) -> bool {
        self.dispatch(&Trigger::Osc(address.to_owned()), &Input::Osc(arguments.to_vec()))
    }

    pub(super) fn has_event_handlers(state: &super::State) -> bool {
        state.handlers.iter().any(|handler| matches!(handler.trigger, Trigger::Event(_)))
    }
}
