//! What one client of the event stream gets next.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::json;
use tokio::time::{sleep_until, timeout_at};

use super::looks::{Look, Looks, SHORTEST_REST, changes};
use super::{Item, Manner, Seat};
use crate::remote::views;
use crate::show::{Interest, Show, Watch};

/// The state is looked at this often while there is no news.
const QUIET_PACE: Duration = Duration::from_millis(200);
/// The state is sent this often even if it has not changed, so that a client can tell when it is cut off.
const HEARTBEAT: Duration = Duration::from_secs(1);
/// How many items are sent between two looks at the state.
const BATCH: usize = 256;

struct Told {
    look: Arc<Look>,
    /// When the client was last sent anything of the state.
    at: Instant,
}

pub(super) struct Follower {
    show: Arc<Show>,
    seat: Arc<Seat>,
    looks: Arc<Looks>,
    /// These go before the news.
    updates: VecDeque<Item>,
    news: VecDeque<Arc<Item>>,
    told: Option<Told>,
    _watch: Watch,
}

impl Follower {
    pub fn new(show: &Arc<Show>, seat: Arc<Seat>, looks: &Arc<Looks>) -> Self {
        let (updates, news, _watch) = (VecDeque::new(), VecDeque::new(), show.watch(Interest::Display));
        Self { show: show.clone(), seat, looks: looks.clone(), updates, news, told: None, _watch }
    }

    pub async fn next(&mut self) -> Arc<Item> {
        if self.told.is_none() {
            self.catch_up(Instant::now()).await;
        }
        loop {
            if let Some(time) = self.news.front().and_then(|item| item.after_state) {
                self.catch_up(time).await;
            }
            if let Some(item) = self.updates.pop_front().map(Arc::new).or_else(|| self.news.pop_front()) {
                return item;
            }
            self.gather().await;
        }
    }

    /// Waits for news, or for a change of the state. News never waits for a look.
    async fn gather(&mut self) {
        // What was just sent may have changed the state, so the first look is due at once.
        let mut wanted_since = Instant::now();
        loop {
            let wake_at = match self.looks.since(&self.show, wanted_since) {
                Ok(look) => {
                    // The end of the GO guard is no report, and the panel's button is waiting for it.
                    let pace = if look.state["guarded"] == true { SHORTEST_REST } else { QUIET_PACE };
                    // Any look after this one will do, also another client's.
                    wanted_since = Instant::now();
                    self.tell(look);
                    wanted_since + pace
                }
                Err(rest_ends) => rest_ends,
            };
            self.take_news();
            if !self.updates.is_empty() || !self.news.is_empty() {
                return;
            }
            timeout_at(wake_at.into(), self.seat.has_news.notified()).await.ok();
        }
    }

    /// Tells the state as it was at `time` or later.
    async fn catch_up(&mut self, time: Instant) {
        while self.told.as_ref().is_none_or(|told| told.look.taken_at < time) {
            match self.looks.since(&self.show, time) {
                Ok(look) => self.tell(look),
                Err(rest_ends) => sleep_until(rest_ends.into()).await,
            }
        }
    }

    fn tell(&mut self, look: Arc<Look>) {
        let changes = self.told.as_ref().and_then(|told| changes(&told.look.state, &look.state));
        match (&mut self.told, changes, self.seat.manner) {
            (Some(told), Some(changes), _) if changes.is_empty() && told.at.elapsed() < HEARTBEAT => {
                told.look = look;
                return;
            }
            (_, _, Manner::Whole) => self.updates.push_back(Item::new("state", &look.state)),
            (_, Some(changes), Manner::Changes) => self.updates.push_back(Item::new("changes", &changes.into())),
            (_, None, Manner::Changes) => {
                self.updates.extend([Item::new("models", &views::models(&self.show)), Item::new("state", &look.state)]);
            }
        }
        self.told = Some(Told { look, at: Instant::now() });
    }

    fn take_news(&mut self) {
        let mut backlog = self.seat.backlog.lock();
        let count = backlog.take_dropped();
        if count > 0 {
            let message = format!("{count} events were dropped, as they were not read in time");
            let notice = json!({ "event": "dropped", "count": count, "message": message });
            self.news.push_back(Arc::new(Item::new("dropped", &notice)));
        }
        self.news.extend(std::iter::from_fn(|| backlog.pop()).take(BATCH));
    }
}
