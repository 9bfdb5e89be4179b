//! Tells a console over OSC what has changed, so that its buttons and labels can follow.

use std::collections::HashMap;
use std::sync::Arc;

use rosc::OscType;

use crate::clock::{Monitor, Stack, uncancelled};
use crate::error::Result;
use crate::report::{Backlog, CUE_STARTED, Change, Ending, Event, Report};
use crate::send::{Datagrams, Destination, Transport, osc};
use crate::show::{Interest, Show};
use crate::value::Value;

const BACKLOG: usize = 1 << 20;

enum News {
    StandbyMoved,
    CueBegan(String),
    CueEnded(String, Ending),
    Setting { projector: String, setting: String, value: Value },
    Offline(String),
    Dropped(u64),
}

struct Inbox {
    news: Backlog<News>,
    /// Only the latest stand-by matters, so loading a thousand cues does not queue a thousand messages.
    has_standby_moved: bool,
    running_cues: usize,
}

impl Inbox {
    fn put(&mut self, news: News) {
        match news {
            News::StandbyMoved => return self.has_standby_moved = true,
            News::CueBegan(_) => self.running_cues += 1,
            News::CueEnded(..) => self.running_cues = self.running_cues.saturating_sub(1),
            News::Setting { .. } | News::Offline(_) | News::Dropped(_) => {}
        }
        self.news.push(news, 0);
    }

    fn take(&mut self) -> Option<News> {
        if std::mem::take(&mut self.has_standby_moved) {
            return Some(News::StandbyMoved);
        }
        match self.news.take_dropped() {
            0 => self.news.pop(),
            count => Some(News::Dropped(count)),
        }
    }

    fn expects_more(&self) -> bool {
        self.running_cues > 0 || !self.news.is_empty()
    }
}

impl News {
    fn of(report: &Report) -> Option<Self> {
        let setting = |projector: &String, setting: &str, value: &Value| Self::Setting {
            projector: projector.clone(),
            setting: setting.to_owned(),
            value: value.clone(),
        };
        Some(match report {
            Report::StandbyMoved => Self::StandbyMoved,
            Report::CueBegan { id, .. } => Self::CueBegan(id.clone()),
            Report::CueEnded { id, ending, .. } => Self::CueEnded(id.clone(), *ending),
            Report::Seen { projector, setting: name, value } => setting(projector, name, value),
            // These two may also come unasked.
            Report::Change(Change { event: Event::Power, projector, new, .. }) => setting(projector, "power", new),
            Report::Change(Change { event: Event::Fault, projector, new, .. }) => setting(projector, "faults", new),
            Report::Change(Change { event: Event::Offline, projector, .. }) => Self::Offline(projector.clone()),
            _ => return None,
        })
    }
}

/// One for each console, so that a name which cannot be found holds up no other.
pub fn serve(show: &Arc<Show>, to: Destination) -> Result<()> {
    let inbox = Arc::new(Monitor::new(Inbox { news: Backlog::new(BACKLOG), has_standby_moved: true, running_cues: 0 }));
    let filled = inbox.clone();
    show.reports().want_values();
    show.reports().listen(move |report| {
        if let Some(news) = News::of(report) {
            filled.update(|inbox| inbox.put(news));
        }
    });
    let mut teller =
        Teller { show: show.clone(), to, datagrams: Datagrams::default(), standby: None, values: HashMap::new() };
    show.launch(Stack::Small, move |show| {
        let _watch = show.watch(Interest::Display);
        while let Ok(news) = inbox.wait(show.clock(), Inbox::take) {
            teller.tell(news);
        }
        // The show is ending, and a console's button must not stay lit for a cue that ends with it.
        uncancelled(|| {
            while inbox.read(Inbox::expects_more)
                && let Ok(news) = inbox.wait(show.clock(), Inbox::take)
            {
                teller.tell(news);
            }
        });
    })
}

/// What the console has been told last.
struct Teller {
    show: Arc<Show>,
    to: Destination,
    datagrams: Datagrams,
    standby: Option<(String, String)>,
    /// By projector and setting.
    values: HashMap<String, HashMap<String, Value>>,
}

impl Teller {
    fn tell_standby(&mut self) {
        let standby = self.show.standby_cue();
        if standby != self.standby {
            let (id, label) = standby.clone().unwrap_or_default();
            self.send(&["standby"], vec![text(&id), text(&label)]);
            self.standby = standby;
        }
    }

    fn tell(&mut self, news: News) {
        match news {
            News::StandbyMoved => self.tell_standby(),
            News::CueBegan(id) => self.send(&["cue", &id], vec![text(CUE_STARTED)]),
            News::CueEnded(id, ending) => self.send(&["cue", &id], vec![text(ending.name())]),
            News::Setting { projector, setting, value } => {
                let known = self.values.entry(projector.clone()).or_default();
                if known.insert(setting.clone(), value.clone()).as_ref() != Some(&value) {
                    self.send(&["projector", &projector, &setting], vec![argument(&value)]);
                }
            }
            News::Offline(projector) => {
                // All is told afresh when it is back.
                self.values.remove(&projector);
                self.send(&["projector", &projector, "power"], vec![text("offline")]);
            }
            News::Dropped(count) => {
                self.show.reports().warn(format!("OSC feedback has fallen behind, and {count} messages were dropped"));
            }
        }
    }

    fn send(&self, parts: &[&str], arguments: Vec<OscType>) {
        let is_special = |letter: char| letter.is_whitespace() || letter.is_control() || "#*,/?[]{}".contains(letter);
        let address: String = parts.iter().map(|part| format!("/{}", part.replace(is_special, "_"))).collect();
        let packet = osc::encode(Transport::Udp, &format!("/beamcue{address}"), arguments);
        if let Err(error) = packet.and_then(|packet| self.datagrams.send(&self.to, &packet))
            && !self.show.has_ended()
        {
            self.show.reports().warn_once(format!("OSC feedback to {}: {error}", self.to));
        }
    }
}

fn text(text: &str) -> OscType {
    OscType::String(text.replace('\0', ""))
}

fn argument(value: &Value) -> OscType {
    match value {
        Value::Int(number) => osc::integer(*number),
        Value::Bool(on) => OscType::Bool(*on),
        other => text(&other.to_string()),
    }
}
