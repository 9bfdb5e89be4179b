//! Tells a key that is pressed again from one that is held down. A terminal reports neither a release nor a repeat as
//! such, so only the timing can.

use std::time::{Duration, Instant};

/// Keyboards repeat at least this often,...
const REPEAT: Duration = Duration::from_millis(120);
/// ...and begin to within this long. That is often later than the GO guard ends.
const FIRST_REPEAT: Duration = Duration::from_millis(1100);
/// Presses that come closer together than this are one, however many they are.
const STUTTER: Duration = Duration::from_millis(400);

#[derive(Debug, PartialEq)]
pub enum Press {
    New,
    /// It may be the first repeat. [`HeldKey::take_due`] gives it, unless more follow.
    Doubtful,
    /// The second tap of a double one.
    TooSoon,
    Repeat,
}

enum State {
    Up,
    Pressed(Instant),
    Doubtful(Instant),
    Held(Instant),
}

pub struct HeldKey {
    /// Zero turns all of this off.
    stutter: Duration,
    state: State,
}

impl HeldKey {
    pub fn new(go_guard: Duration) -> Self {
        Self { stutter: go_guard.min(STUTTER), state: State::Up }
    }

    pub fn press(&mut self, now: Instant) -> Press {
        let (state, press) = match self.state {
            _ if self.stutter.is_zero() => (State::Up, Press::New),
            State::Doubtful(_) => (State::Held(now), Press::Repeat),
            State::Held(last) if now < last + self.stutter.max(REPEAT) => (State::Held(now), Press::Repeat),
            State::Pressed(last) if now < last + self.stutter => (State::Pressed(now), Press::TooSoon),
            State::Pressed(last) if now < last + FIRST_REPEAT => (State::Doubtful(now), Press::Doubtful),
            State::Up | State::Pressed(_) | State::Held(_) => (State::Pressed(now), Press::New),
        };
        self.state = state;
        press
    }

    /// When a doubtful press will have proved real.
    pub fn deadline(&self) -> Option<Instant> {
        if let State::Doubtful(at) = self.state { Some(at + REPEAT) } else { None }
    }

    /// Whether a doubtful press has now proved real.
    pub fn take_due(&mut self, now: Instant) -> bool {
        let State::Doubtful(at) = self.state else { return false };
        if now >= at + REPEAT {
            self.state = State::Pressed(at);
        }
        now >= at + REPEAT
    }

    /// Another key ends all repeating. True if a doubtful press has thereby proved real.
    pub fn interrupt(&mut self) -> bool {
        matches!(std::mem::replace(&mut self.state, State::Up), State::Doubtful(_))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds at which GO is given.
    fn gos(guard: u64, presses: impl IntoIterator<Item = u64>) -> Vec<u64> {
        let (mut key, start) = (HeldKey::new(Duration::from_millis(guard)), Instant::now());
        let presses: Vec<u64> = presses.into_iter().collect();
        let gives_go = |millis: &u64| {
            let now = start + Duration::from_millis(*millis);
            key.take_due(now) | (presses.contains(millis) && key.press(now) == Press::New)
        };
        (0..6000).filter(gives_go).collect()
    }

    #[test]
    fn a_held_key_fires_once_whatever_the_keyboards_timing() {
        for (delay, pace) in [(30, 30), (250, 33), (500, 90), (660, 40), (1000, 100), (200, 200)] {
            let presses = [0].into_iter().chain((delay..4000).step_by(pace)).chain([5000]);
            assert_eq!(gos(400, presses).len(), 2, "{delay} {pace}");
        }
    }

    #[test]
    fn a_double_tap_fires_once_and_quick_gos_all_fire() {
        assert_eq!(gos(400, [0, 150, 3000, 3390]), [0, 3000]);
        assert_eq!(gos(400, [0, 500, 1000, 3000]), [0, 620, 1120, 3000]);
        assert_eq!(gos(0, [0, 30, 60]), [0, 30, 60]);
    }
}
