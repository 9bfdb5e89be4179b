//! The event stream. Each client has a backlog of its own, and is told what had to be dropped from it.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use axum::response::IntoResponse;
use axum::response::sse::{Event, Sse};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::sync::Notify;
use tokio::time::timeout;

use super::views;
use crate::clock::hush;
use crate::error::{Kind, Result};
use crate::report::{Backlog, Report};
use crate::show::{Interest, Show, Watch};

const MOST_STREAMS: usize = 32;
const BACKLOG: usize = 4 << 20;
/// The state is looked at this often while there is no news,...
const QUIET_PACE: Duration = Duration::from_millis(200);
/// ...and no more often than this however much there is, since that takes long on a large rig.
const BUSY_PACE: Duration = Duration::from_millis(20);
/// The state is sent this often even if it has not changed, so that a client can tell when it is cut off.
const HEARTBEAT: Duration = Duration::from_secs(1);
/// How many items are sent between two looks at the state.
const BATCH: usize = 256;

struct Item {
    name: String,
    data: String,
}

impl Item {
    fn new(name: &str, data: &Value) -> Arc<Self> {
        Arc::new(Self { name: name.to_owned(), data: data.to_string() })
    }
}

struct Seat {
    backlog: Mutex<Backlog<Arc<Item>>>,
    has_news: Notify,
}

#[derive(Clone, Default)]
pub struct Audience(Arc<Mutex<Vec<Weak<Seat>>>>);

impl Audience {
    pub fn of(show: &Show) -> Self {
        let audience = Self::default();
        let listener = audience.clone();
        show.reports().listen(move |report| listener.tell(report));
        audience
    }

    fn tell(&self, report: &Report) {
        let seats: Vec<Arc<Seat>> = self.0.lock().iter().filter_map(Weak::upgrade).collect();
        if seats.is_empty() || matches!(report, Report::Bytes { .. } | Report::Failure { lasting: true, .. }) {
            return;
        }
        let Some(data) = report.to_json() else { return };
        let item = Item::new(data["event"].as_str().unwrap_or_default(), &data);
        for seat in seats {
            seat.backlog.lock().push(item.clone(), item.data.len());
            hush::wake(move || seat.has_news.notify_one());
        }
    }

    /// A stream for one more client. Its seat is free again once the connection has closed.
    pub fn admit(&self, show: &Arc<Show>) -> Result<impl IntoResponse + use<>> {
        let seat = Arc::new(Seat { backlog: Mutex::new(Backlog::new(BACKLOG)), has_news: Notify::new() });
        let mut seats = self.0.lock();
        seats.retain(|seat| seat.strong_count() > 0);
        if seats.len() >= MOST_STREAMS {
            return Err(Kind::Busy.error(format!("{MOST_STREAMS} clients are following the events already")));
        }
        seats.push(Arc::downgrade(&seat));
        drop(seats);
        let _watch = show.watch(Interest::Display);
        let follower = Follower { show: show.clone(), seat, ready: VecDeque::new(), state: None, _watch };
        Ok(Sse::new(futures_util::stream::unfold(follower, async |mut follower| {
            let item = follower.next().await;
            Some((Ok::<_, Infallible>(Event::default().event(&item.name).data(&item.data)), follower))
        })))
    }
}

struct SentState {
    value: Value,
    sent_at: Instant,
    looked_at: Instant,
}

struct Follower {
    show: Arc<Show>,
    seat: Arc<Seat>,
    ready: VecDeque<Arc<Item>>,
    state: Option<SentState>,
    _watch: Watch,
}

impl Follower {
    async fn next(&mut self) -> Arc<Item> {
        loop {
            if let Some(item) = self.ready.pop_front() {
                return item;
            }
            let has_looked = self.look_at_state();
            self.take_news();
            if self.ready.is_empty() {
                // The end of the GO guard is no report, and the panel's button is waiting for it.
                let is_guarded = self.state.as_ref().is_some_and(|sent| sent.value["guarded"] == true);
                let pace = if has_looked && !is_guarded { QUIET_PACE } else { BUSY_PACE };
                timeout(pace, self.seat.has_news.notified()).await.ok();
            }
        }
    }

    /// False if it is too soon.
    fn look_at_state(&mut self) -> bool {
        if self.state.as_ref().is_some_and(|state| state.looked_at.elapsed() < BUSY_PACE) {
            return false;
        }
        let (value, now) = (views::state(&self.show), Instant::now());
        match &mut self.state {
            Some(sent) if sent.value == value && now < sent.sent_at + HEARTBEAT => sent.looked_at = now,
            state => {
                self.ready.push_back(Item::new("state", &value));
                *state = Some(SentState { value, sent_at: now, looked_at: now });
            }
        }
        true
    }

    fn take_news(&mut self) {
        let mut backlog = self.seat.backlog.lock();
        let count = backlog.take_dropped();
        if count > 0 {
            let message = format!("{count} events were dropped, as they were not read in time");
            self.ready
                .push_back(Item::new("dropped", &json!({ "event": "dropped", "count": count, "message": message })));
        }
        self.ready.extend(std::iter::from_fn(|| backlog.pop()).take(BATCH));
    }
}
