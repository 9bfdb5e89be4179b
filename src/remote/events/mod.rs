//! The event stream. Each client has a backlog of its own, and is told what had to be dropped from it.

mod follower;
mod log;
mod looks;

use std::convert::Infallible;
use std::sync::{Arc, Weak};
use std::time::Instant;

use axum::response::IntoResponse;
use axum::response::sse::{Event, Sse};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::sync::Notify;

use crate::clock::hush;
use crate::error::{Error, Kind, Result};
use crate::report::{Backlog, Report};
use crate::rig::Rig;
use crate::show::Show;
use follower::Follower;
use log::RecentLog;
use looks::Looks;

const MOST_STREAMS: usize = 32;
const BACKLOG: usize = 4 << 20;

/// How a client is kept up to date.
#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    /// With all of the state at each change.
    Whole,
    /// With what has changed, and with the log, the models and outcomes: all that a panel needs.
    Changes,
}

struct Item {
    name: String,
    data: String,
    /// It must not arrive before the state as it was at this time.
    after_state: Option<Instant>,
}

impl Item {
    fn new(name: &str, data: &Value) -> Self {
        Self { name: name.to_owned(), data: data.to_string(), after_state: None }
    }
}

struct Seat {
    manner: Manner,
    backlog: Mutex<Backlog<Arc<Item>>>,
    has_news: Notify,
}

impl Seat {
    fn hand(self: Arc<Self>, item: &Arc<Item>) {
        self.backlog.lock().push(item.clone(), item.data.len());
        hush::wake(move || self.has_news.notify_one());
    }
}

/// Under one lock, so that a new client gets each line of the log once.
#[derive(Default)]
struct House {
    seats: Vec<Weak<Seat>>,
    log: RecentLog,
}

impl House {
    fn seats(&self) -> impl Iterator<Item = Arc<Seat>> {
        self.seats.iter().filter_map(Weak::upgrade)
    }

    fn tell_panels(&self, item: &Arc<Item>) {
        self.seats().filter(|seat| seat.manner == Manner::Changes).for_each(|seat| seat.hand(item));
    }
}

#[derive(Clone, Default)]
pub struct Audience {
    house: Arc<Mutex<House>>,
    looks: Arc<Looks>,
}

impl Audience {
    /// The log is kept from now on.
    pub fn attend(&self, show: &Show) {
        let (audience, rig) = (self.clone(), Arc::downgrade(&show.rig));
        show.reports().listen(move |report| {
            if let Some(rig) = rig.upgrade() {
                audience.tell(report, &rig);
            }
        });
    }

    fn tell(&self, report: &Report, rig: &Rig) {
        if matches!(report, Report::Bytes { .. } | Report::Seen { .. } | Report::Failure { lasting: true, .. }) {
            return;
        }
        let mut house = self.house.lock();
        if let Some(line) = house.log.add(report, rig) {
            house.tell_panels(&line);
        }
        if house.seats().next().is_some()
            && let Some(data) = report.to_json()
        {
            let item = Arc::new(Item::new(data["event"].as_str().unwrap_or_default(), &data));
            house.seats().for_each(|seat| seat.hand(&item));
        }
    }

    /// Tells how the command of that `id` has ended on one projector, or without one, on all.
    pub fn tell_outcome(&self, id: &str, projector: Option<&str>, error: Option<&Error>) {
        let data = json!({ "event": "outcome", "id": id, "projector": projector, "error": error.map(Error::to_json) });
        // Or a control would go back to its old value for a moment.
        let item = Item { after_state: Some(Instant::now()), ..Item::new("outcome", &data) };
        self.house.lock().tell_panels(&Arc::new(item));
    }

    /// A stream for one more client. Its seat is free again once the connection has closed.
    pub fn admit(&self, show: &Arc<Show>, manner: Manner) -> Result<impl IntoResponse + use<>> {
        let seat = Arc::new(Seat { manner, backlog: Mutex::new(Backlog::new(BACKLOG)), has_news: Notify::new() });
        let mut house = self.house.lock();
        house.seats.retain(|seat| seat.strong_count() > 0);
        if house.seats.len() >= MOST_STREAMS {
            return Err(Kind::Busy.error(format!("{MOST_STREAMS} clients are following the events already")));
        }
        house.seats.push(Arc::downgrade(&seat));
        if manner == Manner::Changes {
            house.log.lines().for_each(|line| seat.clone().hand(line));
        }
        drop(house);
        Ok(Sse::new(futures_util::stream::unfold(Follower::new(show, seat, &self.looks), async |mut follower| {
            let item = follower.next().await;
            Some((Ok::<_, Infallible>(Event::default().event(&item.name).data(&item.data)), follower))
        })))
    }
}
