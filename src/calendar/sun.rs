//! When the sun rises and sets, on a flat horizon at sea level.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use parking_lot::Mutex;
use solar_positioning::{Horizon, HorizonState, SolarEvents};

use crate::error::{Kind, Result};

const UNIX_EPOCH_AS_JULIAN: f64 = 2_440_587.5;
const SECONDS_A_DAY: f64 = 86_400.0;
/// How far the earth's rotation is behind atomic time, in seconds. A minute of error moves a sunset by less than a second.
const DELTA_T: f64 = 69.0;
const MOST_KEPT: usize = 2048;

/// What has been worked out, for the one time zone that a rig has.
type Almanac = HashMap<(SunEvent, Date), Option<Crossing>>;

#[derive(Clone)]
pub struct Location {
    point: solar_positioning::Location,
    almanac: Arc<Mutex<Almanac>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SunEvent {
    Rise,
    Set,
}

/// What becomes of a sunrise or a sunset on one day.
#[derive(Clone, Copy)]
pub enum Crossing {
    At(Timestamp),
    /// The polar day, with the instant at which one day of it gives way to the next.
    StaysUp(Timestamp),
    /// The polar night, with the instant at which the sun comes nearest to rising.
    StaysDown(Timestamp),
}

fn julian(time: Timestamp) -> f64 {
    time.as_second() as f64 / SECONDS_A_DAY + UNIX_EPOCH_AS_JULIAN
}

/// To the second.
fn timestamp(julian: f64) -> Option<Timestamp> {
    Timestamp::from_second(((julian - UNIX_EPOCH_AS_JULIAN) * SECONDS_A_DAY).round() as i64).ok()
}

impl Location {
    pub fn new(latitude: f64, longitude: f64) -> Result<Self> {
        if (-90.0..=90.0).contains(&latitude) && (-180.0..=180.0).contains(&longitude) {
            return Ok(Self { point: solar_positioning::Location { latitude, longitude }, almanac: Arc::default() });
        }
        Err(Kind::Invalid
            .error(format!("there is no place at {latitude}, {longitude}"))
            .hint("the latitude comes first, from -90 to 90, and then the longitude, from -180 to 180"))
    }

    /// When the sun stands highest.
    fn noon(&self, date: Date, zone: &TimeZone) -> Option<f64> {
        let midday = julian(zone.to_timestamp(date.at(12, 0, 0, 0)).ok()?);
        SolarEvents::new().next_transit_from_julian(midday - 0.5, midday + 0.6, self.point.longitude, DELTA_T).ok()?
    }

    /// A day's sunset is the one after its noon, even if that is past midnight. `None` after the year 6000.
    pub(super) fn crossing(&self, event: SunEvent, date: Date, zone: &TimeZone) -> Option<Crossing> {
        let mut almanac = self.almanac.lock();
        if almanac.len() >= MOST_KEPT {
            almanac.clear();
        }
        *almanac.entry((event, date)).or_insert_with(|| self.work_out(event, date, zone))
    }

    fn work_out(&self, event: SunEvent, date: Date, zone: &TimeZone) -> Option<Crossing> {
        let noon = self.noon(date, zone)?;
        let neighbour = if event == SunEvent::Rise { date.yesterday() } else { date.tomorrow() };
        // Both days arrive at the same instant, so that their hours touch.
        let midnight = noon.midpoint(self.noon(neighbour.ok()?, zone)?);
        let (start, end) = (noon.min(midnight), noon.max(midnight));
        let half_day = SolarEvents::new()
            .for_interval_from_julian(start, end, self.point, DELTA_T, Horizon::SunriseSunset)
            .ok()?;
        let crossings = if event == SunEvent::Rise { half_day.rises } else { half_day.sets };
        Some(match (crossings.first(), half_day.state_at_start) {
            (Some(crossing), _) => Crossing::At(timestamp(*crossing)?),
            (None, HorizonState::Above) => Crossing::StaysUp(timestamp(midnight)?),
            (None, _) => Crossing::StaysDown(timestamp(noon)?),
        })
    }
}
