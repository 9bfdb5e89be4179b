//! Tells a console over OSC what has changed, so that its buttons and labels can follow.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use rosc::OscType;

use crate::clock::{Monitor, Stack};
use crate::error::Result;
use crate::report::{Backlog, CUE_STARTED, Change, Event, Report};
use crate::send::{Datagrams, Destination, Transport, osc};
use crate::show::Show;
use crate::value::Value;

const BACKLOG: usize = 1 << 20;
/// How long the end of a show waits for the last messages to leave. Only the look-up of a name can take so long.
const PARTING: Duration = Duration::from_millis(500);

enum News {
    StandbyMoved,
    Cue { id: String, state: &'static str },
    Setting { projector: String, setting: String, value: Value },
    Offline(String),
}

struct Inbox {
    news: Backlog<News>,
    /// Only the latest stand-by matters, so loading a thousand cues does not queue a thousand messages.
    has_standby_moved: bool,
    /// Some news has been taken out, and has yet to leave.
    is_telling: bool,
}

impl Inbox {
    fn put(&mut self, news: News) {
        match news {
            News::StandbyMoved => self.has_standby_moved = true,
            news => self.news.push(news, 0),
        }
    }

    /// The next news, and how many before it were dropped.
    fn take(&mut self) -> Option<(News, u64)> {
        let news = if std::mem::take(&mut self.has_standby_moved) { News::StandbyMoved } else { self.news.pop()? };
        self.is_telling = true;
        Some((news, self.news.take_dropped()))
    }

    fn is_all_told(&self) -> bool {
        self.news.is_empty() && !self.is_telling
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
            Report::CueBegan { id, .. } => Self::Cue { id: id.clone(), state: CUE_STARTED },
            Report::CueEnded { id, ending, .. } => Self::Cue { id: id.clone(), state: ending.name() },
            Report::Seen { projector, setting: name, value } => setting(projector, name, value),
            // These two may also come unasked.
            Report::Change(Change { event: Event::Power, projector, new, .. }) => setting(projector, "power", new),
            Report::Change(Change { event: Event::Fault, projector, new, .. }) => setting(projector, "faults", new),
            Report::Change(Change { event: Event::Offline, projector, .. }) => Self::Offline(projector.clone()),
            _ => return None,
        })
    }
}

/// One for each console, so that a name which cannot be found holds up no other. It starts no polls.
pub fn serve(show: &Arc<Show>, to: Destination) -> Result<()> {
    let inbox =
        Arc::new(Monitor::new(Inbox { news: Backlog::new(BACKLOG), has_standby_moved: true, is_telling: false }));
    let filled = inbox.clone();
    show.reports().want_values();
    show.reports().listen(move |report| {
        if let Some(news) = News::of(report) {
            filled.update(|inbox| inbox.put(news));
        }
    });
    let mut teller =
        Teller { show: show.clone(), to, datagrams: Datagrams::default(), standby: None, values: HashMap::new() };
    let (awaited, clock) = (inbox.clone(), show.clock().clone());
    show.before_leaving(Box::new(move || {
        let deadline = clock.now() + clock.span_of_real(PARTING);
        awaited.wait_until(&clock, deadline, |inbox| inbox.is_all_told().then_some(())).ok();
    }));
    // It outlasts the show's own tasks, so as to tell how the last cues end and what `on_exit` does.
    show.clock().spawn(Stack::Small, move || {
        let show = teller.show.clone();
        while let Ok((news, dropped)) = inbox.wait(show.clock(), Inbox::take) {
            if dropped > 0 {
                show.reports().warn(format!("OSC feedback has fallen behind, and {dropped} messages were dropped"));
            }
            teller.tell(news);
            inbox.update(|inbox| inbox.is_telling = false);
        }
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
            News::Cue { id, state } => self.send(&["cue", &id], vec![text(state)]),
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
        Value::Fraction(fraction) => OscType::Float(f64::from(*fraction) as f32),
        Value::Bool(on) => OscType::Bool(*on),
        other => text(&other.to_string()),
    }
}
