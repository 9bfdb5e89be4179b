//! What a script can listen for, and which handlers hear what.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde_json::Value as Json;

use super::handlers::Handler;
use super::pattern::Pattern;
use super::{Action, Input, Interest, Show};
use crate::clock::Moment;
use crate::error::{Kind, Result};
use crate::model::Model;
use crate::report::{CUE_STARTED, Change, Event, Report};
use crate::send::mqtt::{Message, filters};
use crate::send::osc;
use crate::text::{Diagnostic, quote, same_name, suggest};
use crate::value::{Power, Share};

/// What `on` is given.
#[derive(PartialEq)]
pub enum Topic {
    Named(Event),
    /// As the script spells it.
    Setting(String),
}

#[derive(PartialEq)]
pub(super) enum Trigger {
    Event(Topic),
    Osc(Pattern),
    Fader(Pattern),
    Dmx(DmxAddress),
    Mqtt(Subscription),
}

/// Whether a handler also gets the message that the broker has kept from earlier.
#[derive(Clone, Copy, PartialEq)]
pub enum Retained {
    Ignored,
    Taken,
}

#[derive(Clone, PartialEq)]
pub struct Subscription {
    pub filter: String,
    pub retained: Retained,
    /// No two handlers have the same, so that a reload's new one is known to need the retained messages again.
    number: u64,
}

/// A way in that a script may listen to, and that a run may have been started without.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    Sacn,
    Mqtt,
}

#[derive(Clone, Copy, PartialEq)]
pub struct DmxAddress {
    pub universe: u16,
    /// From 1.
    pub channel: u16,
}

/// A fader's position, from the arguments of its OSC message.
pub fn fader_share(arguments: &[Json]) -> Result<Share> {
    let position = arguments.first().and_then(|first| first.as_f64().or(first.as_bool().map(f64::from)));
    position.and_then(Share::of_fader).ok_or_else(|| {
        Kind::Invalid
            .error("a fader needs a number from 0 to 1")
            .hint("set that as the range of the control that sends it")
    })
}

/// It is a setting if one of `models` can read it.
pub fn parse_event(name: &str, models: &[Arc<Model>]) -> Result<Topic> {
    if let Some(event) = Event::NAMED.into_iter().find(|event| same_name(event.name(), name)) {
        return Ok(Topic::Named(event));
    }
    let mut refusal = None;
    for model in models {
        match model.setting(name).and_then(|setting| model.check_readable(setting)) {
            Ok(()) => return Ok(Topic::Setting(name.to_owned())),
            Err(error) if error.kind == Kind::Unsupported => refusal = Some(error),
            Err(_) => {}
        }
    }
    let settings = models.iter().flat_map(|model| model.settings.values()).filter(|setting| setting.is_readable());
    let known = Event::NAMED.map(Event::name).into_iter().chain(settings.map(|setting| setting.name.as_str()));
    let error = Kind::Invalid.error(format!("there is no event {}", quote(name)));
    Err(match refusal {
        Some(refusal) => error.hint(format!("no projector of the rig can be asked for it: {}", refusal.message)),
        None => error.hint(suggest(name, known)),
    })
}

/// The errors that handlers have lately been given, by origin and projector. A handler may fire a cue that fails in its turn,
/// and the two must not spin.
#[derive(Default)]
pub(super) struct ToldErrors(VecDeque<(Moment, (String, Option<String>))>);

impl ToldErrors {
    fn admit(&mut self, now: Moment, source: (String, Option<String>)) -> bool {
        const WINDOW: Duration = Duration::from_secs(60);
        const MOST: usize = 5;
        self.0.retain(|(at, _)| now < *at + WINDOW);
        let has_room = self.0.iter().filter(|(_, earlier)| *earlier == source).count() < MOST;
        if has_room {
            self.0.push_back((now, source));
        }
        has_room
    }
}

/// Whether a projector can now take what it could not before.
fn is_revival(change: &Change) -> bool {
    match change.event {
        Event::Power => Power::of(&change.new).is_some_and(|power| power.destination() == Power::On),
        event => event == Event::Online,
    }
}

impl Show {
    pub fn on(self: &Arc<Self>, topic: Topic, action: Action) -> Result<()> {
        let (name, interest) = match &topic {
            Topic::Setting(name) => (name.as_str(), Some(Interest::Setting(name.clone()))),
            Topic::Named(event @ Event::Input) => (event.name(), Some(Interest::Input)),
            Topic::Named(event @ Event::Fault) => (event.name(), Some(Interest::Faults)),
            Topic::Named(event @ (Event::Cue | Event::Error)) => (event.name(), None),
            Topic::Named(event) => (event.name(), Some(Interest::Power)),
        };
        let watch = interest.map(|interest| self.note_interest(interest));
        self.add_handler(format!("on({name:?})"), Trigger::Event(topic), watch, action)?;
        // Only now, so that the handler does not have to wait for the second poll to hear what the first finds.
        self.start_polling(&self.rig.projectors());
        Ok(())
    }

    pub fn on_osc(self: &Arc<Self>, address: &str, action: Action) -> Result<()> {
        osc::check_address(address)?;
        self.add_handler(format!("on_osc({address:?})"), Trigger::Osc(Pattern::new(address)), None, action)
    }

    pub fn on_fader(self: &Arc<Self>, address: &str, action: Action) -> Result<()> {
        osc::check_address(address)?;
        self.add_handler(format!("on_fader({address:?})"), Trigger::Fader(Pattern::new(address)), None, action)
    }

    pub fn on_dmx(self: &Arc<Self>, address: DmxAddress, action: Action) -> Result<()> {
        self.warn_if_lacking(Source::Sacn);
        self.add_handler(
            format!("on_dmx({}, {})", address.universe, address.channel),
            Trigger::Dmx(address),
            None,
            action,
        )
    }

    pub fn on_mqtt(self: &Arc<Self>, filter: &str, retained: Retained, action: Action) -> Result<()> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        filters::check_filter(filter)?;
        self.warn_if_lacking(Source::Mqtt);
        let number = COUNT.fetch_add(1, Ordering::Relaxed);
        let trigger = Trigger::Mqtt(Subscription { filter: filter.to_owned(), retained, number });
        self.add_handler(format!("on_mqtt({filter:?})"), trigger, None, action)
    }

    pub fn note_lack_of(&self, source: Source) {
        self.state.update(|state| state.lacking_sources.push(source));
    }

    fn warn_if_lacking(&self, source: Source) {
        let (function, flag) = match source {
            Source::Sacn => ("on_dmx", "--sacn"),
            Source::Mqtt => ("on_mqtt", "--mqtt"),
        };
        if self.state.read(|state| state.lacking_sources.contains(&source)) {
            self.reports().warn_once(format!("{function} hears nothing, as beamcue was started without {flag}"));
        }
    }

    pub(super) fn visit_handlers(&self, visit: impl FnMut(&Handler)) {
        self.state
            .read(|state| state.defined.handlers.iter().filter(|handler| !handler.edition.is_draft()).for_each(visit));
    }

    /// `note_told` is called for each handler that gets it.
    pub(super) fn deliver_report(&self, report: &Report, mut note_told: impl FnMut(&Handler)) {
        let of_cue = |id: &String, label: &String, state| Input::Cue { id: id.clone(), label: label.clone(), state };
        let (topic, input) = match report {
            Report::Change(change) => (Topic::Named(change.event), Input::Change(change.clone())),
            Report::SettingChanged { watched_as, change, .. } => {
                (Topic::Setting(watched_as.clone()), Input::Change(change.clone()))
            }
            Report::CueBegan { id, label } => (Topic::Named(Event::Cue), of_cue(id, label, CUE_STARTED)),
            Report::CueEnded { id, label, ending, .. } => (Topic::Named(Event::Cue), of_cue(id, label, ending.name())),
            _ => return,
        };
        let trigger = Trigger::Event(topic);
        self.visit_handlers(|handler| {
            if handler.trigger == trigger {
                handler.deliver(&input);
                note_told(handler);
            } else if matches!(report, Report::Change(change) if is_revival(change)) {
                handler.note_new_chance();
            }
        });
    }

    pub(super) fn dispatch_error(&self, origin: &str, mut diagnostic: Diagnostic) {
        let source = (origin.to_owned(), diagnostic.projector.clone());
        if self.error_handling.is_current()
            || !self.state.update(|state| state.told_errors.admit(self.clock().now(), source))
        {
            return;
        }
        // A handler is likely to send it elsewhere.
        self.reports().secrets().hide_in_diagnostic(&mut diagnostic);
        let input = Input::Error { origin: origin.to_owned(), diagnostic };
        self.visit_handlers(|handler| {
            if handler.trigger == Trigger::Event(Topic::Named(Event::Error)) {
                handler.deliver(&input);
            }
        });
    }

    /// Says whether the script has a handler for the address. A value that is no fader's costs only the faders.
    pub(super) fn dispatch_osc(&self, address: &str, arguments: &[Json]) -> Result<bool> {
        let (mut is_heard, mut outcome) = (false, Ok(()));
        self.visit_handlers(|handler| {
            let input = match &handler.trigger {
                Trigger::Osc(pattern) if pattern.matches(address) => {
                    Ok(Input::Osc { address: address.to_owned(), arguments: arguments.to_vec() })
                }
                Trigger::Fader(pattern) if pattern.matches(address) => fader_share(arguments).map(Input::Level),
                _ => return,
            };
            is_heard = true;
            match input {
                Ok(input) => handler.deliver(&input),
                Err(error) => outcome = Err(error),
            }
        });
        outcome.map(|()| is_heard)
    }

    /// Whether the script listens to that very address, and not by way of a pattern.
    pub fn has_osc_handler(&self, address: &str) -> bool {
        let mut has_one = false;
        self.visit_handlers(|handler| {
            has_one |= matches!(&handler.trigger, Trigger::Osc(own) if own.is_exactly(address))
        });
        has_one
    }

    /// `levels` start at channel 1, and may end before 512.
    pub(super) fn dispatch_dmx(&self, universe: u16, levels: &[u8]) {
        self.visit_handlers(|handler| {
            if let Trigger::Dmx(address) = handler.trigger
                && address.universe == universe
                && let Some(level) = levels.get(usize::from(address.channel) - 1)
            {
                handler.deliver(&Input::Level(Share::of_dmx(*level)));
            }
        });
    }

    pub(super) fn dispatch_mqtt(&self, Message { topic, payload, retain }: &Message) {
        self.visit_handlers(|handler| {
            if let Trigger::Mqtt(Subscription { filter, retained, .. }) = &handler.trigger
                && (!retain || *retained == Retained::Taken)
                && filters::matches(topic, filter)
            {
                let payload = String::from_utf8_lossy(payload).into_owned();
                handler.deliver(&Input::Mqtt { topic: topic.clone(), payload });
            }
        });
    }

    pub fn mqtt_subscriptions(&self) -> Vec<Subscription> {
        let mut subscriptions = Vec::new();
        self.visit_handlers(|handler| {
            if let Trigger::Mqtt(subscription) = &handler.trigger {
                subscriptions.push(subscription.clone());
            }
        });
        subscriptions
    }

    /// Those that the script listens to.
    pub fn dmx_universes(&self) -> BTreeSet<u16> {
        let mut universes = BTreeSet::new();
        self.visit_handlers(|handler| {
            if let Trigger::Dmx(address) = handler.trigger {
                universes.insert(address.universe);
            }
        });
        universes
    }
}
