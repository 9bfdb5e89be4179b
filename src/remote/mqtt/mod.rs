//! A show as a node at an MQTT broker: retained state, commands with results, and Home Assistant's discovery.
//!
//! It has a thread of its own. The show only leaves it [`News`], and so never waits for the broker.

mod census;
mod claim;
mod commands;
mod discovery;
mod mirror;
mod publisher;
mod session;
mod state;
mod topics;

use std::pin::pin;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use futures_util::future::{Either, select};
use indexmap::IndexSet;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::sleep;

pub use census::census;

use super::complaints::Complaints;
use crate::clock::hush;
use crate::error::{Error, Kind, Result};
use crate::report::{Backlog, Change, Report};
use crate::send::mqtt::{Broker, Connection, Message, Outbox, Service, filters};
use crate::show::{Interest, Show};
use claim::{Claim, Leftovers};
use discovery::Discovery;
use publisher::Subject;
use session::{Parting, Session};
use state::RunId;
use topics::{NodeName, OFFLINE, STATUS};

const USUAL_PREFIX: &str = "homeassistant";
const RESULTS_KEPT: usize = 1 << 20;
/// The pause between two tries doubles from the first to the second.
const SHORTEST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
/// A connection that has lasted so long ends an outage.
const STEADY: Duration = Duration::from_secs(10);
/// How long the end of a show waits for the broker to take the last messages.
const PARTING: Duration = Duration::from_secs(1);
/// The prompt reads its file only after remote control has begun.
const SETTLING: Duration = Duration::from_secs(1);

#[derive(clap::Args, Default)]
#[group(id = "broker")]
pub struct Flags {
    /// Publish the state to this broker, and take commands from it; the log-in is in BEAMCUE_MQTT_USER and BEAMCUE_MQTT_PASSWORD
    #[arg(long, value_name = "mqtt[s]://HOST[:PORT]")]
    mqtt: Option<String>,
    /// This host's name at the broker [default: the computer's]
    #[arg(long, value_name = "NAME", requires = "mqtt")]
    node: Option<String>,
    /// Home Assistant's discovery prefix, or off [default: homeassistant]
    #[arg(long, value_name = "PREFIX", requires = "mqtt")]
    mqtt_discovery: Option<String>,
}

/// The flags, checked.
pub struct Membership {
    broker: Broker,
    name: NodeName,
    discovery: Option<Discovery>,
}

impl Flags {
    pub fn is_wanted(&self) -> bool {
        self.mqtt.is_some()
    }

    pub fn check(&self) -> Result<Option<Membership>> {
        let Some(url) = &self.mqtt else { return Ok(None) };
        let name = self.node.as_deref().map_or_else(NodeName::of_this_computer, NodeName::parse)?;
        let discovery = match self.mqtt_discovery.as_deref().unwrap_or(USUAL_PREFIX).trim_end_matches('/') {
            "off" => None,
            prefix => {
                filters::check_topic(prefix).map_err(|error| error.hint("--mqtt-discovery takes a word, or off"))?;
                Some(Discovery { prefix: prefix.to_owned(), node: name.clone() })
            }
        };
        Ok(Some(Membership { broker: Broker::parse(url)?, name, discovery }))
    }
}

/// It stays small however long the broker is away.
struct News {
    changed: IndexSet<Subject>,
    results: Backlog<Message>,
}

struct Node {
    show: Arc<Show>,
    broker: Broker,
    name: NodeName,
    discovery: Option<Discovery>,
    run: RunId,
    began: Instant,
    complaints: Complaints,
    outbox: Arc<Outbox>,
    news: Mutex<News>,
    /// True once the show has ended.
    leaving: watch::Sender<bool>,
}

impl Membership {
    /// Keeps the show at the broker in the background, until it has ended.
    pub fn serve(self, show: &Arc<Show>) -> std::io::Result<()> {
        Node::new(show, self).start()
    }
}

impl Node {
    fn new(show: &Arc<Show>, Membership { broker, name, discovery }: Membership) -> Arc<Self> {
        let dice = getrandom::u32().unwrap_or_else(|_| std::process::id());
        let node = Arc::new(Self {
            show: show.clone(),
            broker,
            name,
            discovery,
            run: RunId { started: jiff::Timestamp::now().as_millisecond(), dice },
            began: Instant::now(),
            complaints: Complaints::new(show.reports()),
            outbox: show.rig.site.outside.outbox(),
            news: Mutex::new(News { changed: IndexSet::new(), results: Backlog::new(RESULTS_KEPT) }),
            leaving: watch::Sender::new(false),
        });
        let listener = node.clone();
        show.reports().want_values();
        show.reports().listen(move |report| listener.hear(report));
        node
    }

    fn start(self: Arc<Self>) -> std::io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let ((running, ended), node) = (mpsc::channel::<()>(), self.clone());
        hush::prepare();
        std::thread::Builder::new().spawn(move || {
            let _kept = (running, node.show.watch(Interest::Everything));
            node.show.await_opening();
            runtime.block_on(node.stay_connected());
            // The look-up of a name cannot be interrupted, and is not waited for.
            runtime.shutdown_background();
        })?;
        self.show.clone().before_leaving(Box::new(move || {
            self.leaving.send_replace(true);
            self.outbox.bell.notify_one();
            ended.recv_timeout(PARTING * 2).ok();
        }));
        Ok(())
    }

    fn hear(&self, report: &Report) {
        let subject = match report {
            Report::Seen { projector, .. }
            | Report::Change(Change { projector, .. })
            | Report::Pressed { projector, .. } => Subject::Projector(projector.clone()),
            Report::StandbyMoved | Report::CueBegan { .. } | Report::CueEnded { .. } | Report::Reloaded(_) => {
                Subject::Cues
            }
            _ => return,
        };
        self.post(|news| _ = news.changed.insert(subject));
    }

    fn post(&self, add: impl FnOnce(&mut News)) {
        add(&mut self.news.lock());
        let outbox = self.outbox.clone();
        hush::wake(move || outbox.bell.notify_one());
    }

    fn is_leaving(&self) -> bool {
        *self.leaving.borrow()
    }

    fn has_shown_all(&self) -> bool {
        self.show.has_defined_all() && self.began.elapsed() >= SETTLING
    }

    /// `None` if the show ends first.
    async fn unless_leaving<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut leaving = self.leaving.subscribe();
        match select(pin!(leaving.wait_for(|is_leaving| *is_leaving)), pin!(work)).await {
            Either::Left(_) => None,
            Either::Right((outcome, _)) => Some(outcome),
        }
    }

    async fn join(&self) -> Result<(Connection, Leftovers)> {
        let will = Message::retained(self.name.topic(&[STATUS]), OFFLINE);
        let mut connection = Connection::open(&self.broker, Some(will)).await?;
        match self.claim(&mut connection).await? {
            Claim::Free(leftovers) => Ok((connection, leftovers)),
            Claim::Taken(rival) => {
                connection.close(PARTING).await;
                Err(self.name_is_taken(&rival))
            }
        }
    }

    async fn stay_connected(self: &Arc<Self>) {
        let (mut pause, mut told) = (SHORTEST_PAUSE, None);
        while let Some(joined) = self.unless_leaving(self.join()).await {
            let error = match joined {
                Ok((connection, leftovers)) => {
                    let since = Instant::now();
                    let Some(error) = self.attend(connection, leftovers).await else { return };
                    told = None;
                    if since.elapsed() >= STEADY {
                        pause = SHORTEST_PAUSE;
                    }
                    error
                }
                Err(error) => error,
            };
            let error = self.broker.name_in(error);
            // A cue that publishes fails in the same way, whatever the cause.
            self.outbox.set_service(Service::Down(Error { kind: Kind::Unreachable, ..error.clone() }));
            if told.as_ref() != Some(&error) {
                self.show.reports().refuse(format!("{error}. The show goes on, and tries again"));
                told = Some(error);
            }
            self.unless_leaving(sleep(pause)).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    /// Gives why the connection has ended, unless the show has.
    async fn attend(self: &Arc<Self>, connection: Connection, leftovers: Leftovers) -> Option<Error> {
        self.outbox.set_service(Service::Open);
        let note = format!("connected to the broker {} as {}", self.broker, self.name.as_str());
        self.show.reports().send(Report::Note(note));
        match Session::new(self, connection, leftovers).run().await {
            Ok(Parting::ShowEnded) => None,
            Ok(Parting::NameTaken(rival)) => Some(self.name_is_taken(&rival)),
            Err(error) => Some(error),
        }
    }
}
