//! Handlers of events and of OSC messages. Each takes its own in order, and holds up no other.

use std::sync::Arc;

use super::{Action, Input, Interest, Show, Watch};
use crate::clock::{Monitor, Stack};
use crate::error::{Kind, Result};
use crate::report::{Backlog, Change, Event};
use crate::text::{quote, same_name, suggest};

const MOST_HANDLERS: usize = 256;
/// Room for 16,000 events.
const BACKLOG: usize = 1 << 20;

#[derive(PartialEq)]
enum Trigger {
    Event(Event),
    Osc(String),
}

pub(super) struct Handler {
    trigger: Trigger,
    queue: Arc<Monitor<Backlog<Input>>>,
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
        let queue = Arc::new(Monitor::new(Backlog::new(BACKLOG)));
        let own = queue.clone();
        self.launch(Stack::Small, move |show| {
            let mut last_failure = None;
            while let Ok((input, dropped)) = own.wait(show.clock(), |queue| Some((queue.pop()?, queue.take_dropped())))
            {
                if dropped > 0 {
                    show.reports()
                        .warn(format!("{origin} has fallen behind, and {dropped} of its events were dropped"));
                }
                show.perform_apart(&origin, &action, input, &mut last_failure);
            }
        })?;
        self.state.update(|state| state.handlers.push(Handler { trigger, queue, _watch: watch }));
        Ok(())
    }

    /// Says whether any handler wants it. One that has fallen far behind loses its oldest input.
    fn dispatch(&self, trigger: &Trigger, input: &Input) -> bool {
        let bytes = match input {
            Input::Osc(arguments) => arguments.iter().map(|argument| argument.as_str().map_or(8, str::len)).sum(),
            Input::Nothing | Input::Change(_) => 0,
        };
        let deliver = |handler: &Handler| handler.queue.update(|queue| queue.push(input.clone(), bytes));
        self.state
            .read(|state| state.handlers.iter().filter(|handler| handler.trigger == *trigger).map(deliver).count() > 0)
    }

    pub(super) fn dispatch_change(&self, change: &Change) {
        self.dispatch(&Trigger::Event(change.event), &Input::Change(change.clone()));
    }

    /// Says whether the script has a handler for the address.
    pub(super) fn dispatch_osc(&self, address: &str, arguments: &[serde_json::Value]) -> bool {
        self.dispatch(&Trigger::Osc(address.to_owned()), &Input::Osc(arguments.to_vec()))
    }

    pub(super) fn has_event_handlers(state: &super::State) -> bool {
        state.handlers.iter().any(|handler| matches!(handler.trigger, Trigger::Event(_)))
    }
}
