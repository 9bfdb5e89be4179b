//! Days and times as people write them, and the instants that they mean in one place. There is no clock here.

mod days;
mod half_day;
mod hours;
mod rules;
mod sun;
#[cfg(test)]
mod tests;
mod time_of_day;
mod when;
mod words;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, TimeZone};

pub use hours::{Exceptions, Hours, Period};
pub use sun::Location;
pub use when::When;

/// Where a show is.
#[derive(Clone)]
pub struct Place {
    pub zone: TimeZone,
    pub location: Option<Location>,
}

impl Place {
    /// A time that daylight saving skips comes as the clocks change, and one that it repeats comes the first time round.
    fn instant(&self, time: DateTime) -> Option<Timestamp> {
        let ambiguous = self.zone.to_ambiguous_timestamp(time);
        let earlier = ambiguous.earlier().ok()?;
        match ambiguous.offset() {
            AmbiguousOffset::Gap { .. } => {
                Some(self.zone.following(earlier - jiff::SignedDuration::from_secs(1)).next()?.timestamp())
            }
            _ => Some(earlier),
        }
    }
}
