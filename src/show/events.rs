//! Handlers of events and of OSC messages. Each takes its own in order, and holds up no other.

use std::sync::Arc;

use super::definitions::Edition;
use super::{Action, Forecast, Input, Interest, Show, Watch};
use crate::clock::{Monitor, Stack};
use crate::error::{Kind, Result};
use crate::report::{Backlog, CUE_STARTED, Event, Report};
use crate::send::osc;
use crate::text::{quote, same_name, suggest};

const MOST_HANDLERS: usize = 256;
/// Room for 16,000 events.
const BACKLOG: usize = 1 << 20;

#[derive(PartialEq)]
enum Trigger {
    Event(Event),
    Osc(String),
}

struct Inbox {
    backlog: Backlog<Input>,
    /// An input has been taken out, and its run has not ended.
    is_running: bool,
}

impl Inbox {
    /// The next input, and how many before it were dropped.
    fn take(&mut self) -> Option<(Input, u64)> {
        let input = self.backlog.pop()?;
        self.is_running = true;
        Some((input, self.backlog.take_dropped()))
    }
}

pub(super) struct Handler {
    trigger: Trigger,
    inbox: Arc<Monitor<Inbox>>,
    pub forecast: Forecast,
    pub edition: Arc<Edition>,
    _watch: Option<Watch>,
}

impl Handler {
    pub fn is_for_projectors(&self) -> bool {
        matches!(self.trigger, Trigger::Event(_)) && !self.is_for_cues()
    }

    /// Such a one can run only after a cue has, and so is no reason for a show to stay up.
    pub fn is_for_cues(&self) -> bool {
        self.trigger == Trigger::Event(Event::Cue)
    }

    pub fn is_busy(&self) -> bool {
        self.inbox.read(|inbox| inbox.is_running || !inbox.backlog.is_empty())
    }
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
            Event::Input => Some(Interest::Input),
            Event::Fault => Some(Interest::Faults),
            Event::Power | Event::Offline | Event::Online => Some(Interest::Power),
            Event::Cue => None,
        };
        let watch = interest.map(|interest| self.watch(interest));
        self.add_handler(format!("on({:?})", event.name()), Trigger::Event(event), watch, action)
    }

    pub fn on_osc(self: &Arc<Self>, address: &str, action: Action) -> Result<()> {
        osc::check_address(address)?;
        self.add_handler(format!("on_osc({address:?})"), Trigger::Osc(address.to_owned()), None, action)
    }

    fn add_handler(
        self: &Arc<Self>,
        origin: String,
        trigger: Trigger,
        watch: Option<Watch>,
        action: Action,
    ) -> Result<()> {
        let inbox = Arc::new(Monitor::new(Inbox { backlog: Backlog::new(BACKLOG), is_running: false }));
        let forecast = self.forecast(&action);
        self.state
            .update(|state| {
                let edition = state.author()?;
                let rivals =
                    state.defined.handlers.iter().filter(|other| other.edition.is_draft() == edition.is_draft());
                if rivals.count() >= MOST_HANDLERS {
                    return Err(Kind::Invalid
                        .error(format!("a show has at most {MOST_HANDLERS} handlers"))
                        .hint("register each once, not inside a loop or a timer"));
                }
                state.has_background = true;
                let handler =
                    Handler { trigger, inbox: inbox.clone(), forecast, edition: edition.clone(), _watch: watch };
                state.defined.handlers.push(handler);
                Ok(edition.life.clone())
            })
            .and_then(|life| {
                self.launch(Stack::Small, move |show| life.scope(|| show.handle(&origin, &inbox, &action)))
            })
    }

    fn handle(self: &Arc<Self>, origin: &str, inbox: &Monitor<Inbox>, action: &Action) {
        let mut last_failure = None;
        while let Ok((input, dropped)) = inbox.wait(self.clock(), Inbox::take) {
            if dropped > 0 {
                self.reports().warn(format!("{origin} has fallen behind, and {dropped} of its events were dropped"));
            }
            self.perform_apart(origin, action, input, &mut last_failure);
            // By way of the state, whose waiters ask whether a handler is busy.
            self.state.update(|_| inbox.update(|inbox| inbox.is_running = false));
        }
    }

    /// Says whether any handler wants it. One that has fallen far behind loses its oldest input.
    fn dispatch(&self, trigger: &Trigger, input: &Input) -> bool {
        let bytes = match input {
            Input::Osc(arguments) => arguments.iter().map(|argument| argument.as_str().map_or(8, str::len)).sum(),
            Input::Cue { id, label, .. } => id.len() + label.len(),
            Input::Nothing | Input::Change(_) => 0,
        };
        let deliver = |handler: &Handler| handler.inbox.update(|inbox| inbox.backlog.push(input.clone(), bytes));
        let wants_it = |handler: &&Handler| handler.trigger == *trigger && !handler.edition.is_draft();
        self.state.read(|state| state.defined.handlers.iter().filter(wants_it).map(deliver).count() > 0)
    }

    pub(super) fn dispatch_report(&self, report: &Report) {
        let of_cue = |id: &String, label: &String, state| Input::Cue { id: id.clone(), label: label.clone(), state };
        let (event, input) = match report {
            Report::Change(change) => (change.event, Input::Change(change.clone())),
            Report::CueBegan { id, label } => (Event::Cue, of_cue(id, label, CUE_STARTED)),
            Report::CueEnded { id, label, ending, .. } => (Event::Cue, of_cue(id, label, ending.name())),
            _ => return,
        };
        self.dispatch(&Trigger::Event(event), &input);
    }

    /// Says whether the script has a handler for the address.
    pub(super) fn dispatch_osc(&self, address: &str, arguments: &[serde_json::Value]) -> bool {
        self.dispatch(&Trigger::Osc(address.to_owned()), &Input::Osc(arguments.to_vec()))
    }
}
