//! How soon a hold may act again. There is no clock here.

use std::time::Duration;

use crate::clock::Moment;

/// The pause after a pass doubles from the first of these to the second, for as long as further passes are needed.
const SHORTEST_PAUSE: Duration = Duration::from_secs(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// After so long without a pass, what goes astray is a new matter.
const CALM: Duration = Duration::from_secs(600);
const LAMP_REST: Duration = Duration::from_secs(600);
const MOST_STARTS_IN_VAIN: u32 = 3;

/// What a poll has seen.
#[derive(Clone, Copy, PartialEq)]
pub enum Sight {
    Away,
    Lit,
    Dark,
    /// It says that it is off, or will not say, though the hold has switched it on.
    WentOut,
}

#[derive(Clone, Copy)]
enum Rest {
    Pause {
        until: Moment,
    },
    /// Each failed start wears a lamp.
    Lamp {
        until: Moment,
    },
}

pub struct Pace {
    rest: Rest,
    /// What the next pass leaves after it.
    pause: Duration,
    was_away: bool,
    /// Passes that seemed to switch it on, since a poll last saw it lit.
    starts_in_vain: u32,
}

impl Pace {
    pub fn new(now: Moment) -> Self {
        Self { rest: Rest::Pause { until: now }, pause: SHORTEST_PAUSE, was_away: false, starts_in_vain: 0 }
    }

    pub fn not_before(&self) -> Moment {
        let (Rest::Pause { until } | Rest::Lamp { until }) = self.rest;
        until
    }

    pub fn is_at_its_slowest(&self, now: Moment) -> bool {
        self.pause == LONGEST_PAUSE && now < self.not_before() + CALM
    }

    /// For one that a pass has overtaken.
    pub fn handle_stale_poll(&mut self, sight: Sight) {
        self.was_away |= sight == Sight::Away;
    }

    pub fn handle_poll(&mut self, now: Moment, sight: Sight) {
        let has_come_back = std::mem::replace(&mut self.was_away, sight == Sight::Away) && sight != Sight::Away;
        match (self.rest, sight) {
            // The reason for waiting has gone.
            (Rest::Lamp { .. }, Sight::Lit) => *self = Self::new(now),
            _ if has_come_back => *self = Self::new(now),
            (_, Sight::Lit) => self.starts_in_vain = 0,
            // Some are silent in standby.
            (_, Sight::WentOut | Sight::Away) if self.starts_in_vain >= MOST_STARTS_IN_VAIN => self.rest_lamp(now),
            _ => {}
        }
    }

    pub fn begin_pass(&mut self, now: Moment) {
        if now >= self.not_before() + CALM {
            self.pause = SHORTEST_PAUSE;
        }
    }

    pub fn end_pass(&mut self, now: Moment) {
        self.rest = Rest::Pause { until: now + self.pause };
        self.pause = LONGEST_PAUSE.min(self.pause * 2);
    }

    pub fn note_start(&mut self) {
        self.starts_in_vain += 1;
    }

    /// The unit has answered the pass, so what it says as the last start dies away is no return from an outage.
    pub fn note_failed_start(&mut self, now: Moment) {
        self.was_away = false;
        self.rest_lamp(now);
    }

    fn rest_lamp(&mut self, now: Moment) {
        self.rest = Rest::Lamp { until: now + LAMP_REST };
        self.starts_in_vain = 0;
    }
}
