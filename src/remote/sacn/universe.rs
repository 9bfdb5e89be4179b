//! The sources of one universe, and the levels that they come to. It has no I/O and no clock.

use std::time::{Duration, Instant};

use super::packet::{Content, Packet};

const SOURCE_TIMEOUT: Duration = Duration::from_millis(2500);
const MOST_SOURCES: usize = 16;

struct Source {
    id: [u8; 16],
    name: String,
    priority: u8,
    sequence: u8,
    heard_at: Instant,
    levels: Vec<u8>,
}

/// Each has the source's name.
#[derive(Debug, PartialEq)]
pub enum News {
    Arrived(String),
    Ended(String),
    Lost(String),
    OneTooMany,
}

#[derive(Default)]
pub struct Universe {
    sources: Vec<Source>,
    /// They change only when a source sends levels. When one goes, the others may be about to go too.
    levels: Vec<u8>,
}

impl Universe {
    pub fn handle_packet(&mut self, now: Instant, packet: &Packet<'_>) -> Option<News> {
        let Some(index) = self.sources.iter().position(|source| source.id == packet.source) else {
            return self.admit(now, packet);
        };
        let source = &mut self.sources[index];
        // A packet that is a little behind has been overtaken. One that is far behind comes from a desk that has restarted.
        if (-19..=0).contains(&packet.sequence.wrapping_sub(source.sequence).cast_signed()) {
            return None;
        }
        source.sequence = packet.sequence;
        match packet.content {
            Content::Levels(levels) => {
                (source.priority, source.heard_at, source.levels) = (packet.priority, now, levels.to_vec());
                self.levels = self.merged();
            }
            Content::Terminated => return Some(News::Ended(self.sources.remove(index).name)),
            Content::Other => {}
        }
        None
    }

    fn admit(&mut self, now: Instant, packet: &Packet<'_>) -> Option<News> {
        let Packet { source: id, priority, sequence, content: Content::Levels(levels), .. } = *packet else {
            return None;
        };
        if self.sources.len() >= MOST_SOURCES {
            return Some(News::OneTooMany);
        }
        let name = String::from_utf8_lossy(packet.name.split(|byte| *byte == 0).next()?).into_owned();
        self.sources.push(Source {
            id,
            name: name.clone(),
            priority,
            sequence,
            heard_at: now,
            levels: levels.to_vec(),
        });
        self.levels = self.merged();
        Some(News::Arrived(name))
    }

    pub fn handle_timeout(&mut self, now: Instant) -> Vec<News> {
        let lost = self.sources.extract_if(.., |source| now >= source.heard_at + SOURCE_TIMEOUT);
        lost.map(|source| News::Lost(source.name)).collect()
    }

    pub fn has_source(&self) -> bool {
        !self.sources.is_empty()
    }

    pub fn levels(&self) -> Vec<u8> {
        self.levels.clone()
    }

    /// Those of the highest priority; among equals, the highest of each channel.
    fn merged(&self) -> Vec<u8> {
        let (top, mut merged) = (self.sources.iter().map(|source| source.priority).max(), Vec::new());
        for source in self.sources.iter().filter(|source| Some(source.priority) == top) {
            merged.resize(merged.len().max(source.levels.len()), 0);
            merged.iter_mut().zip(&source.levels).for_each(|(all, own)| *all = (*all).max(*own));
        }
        merged
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn packet(source: u8, priority: u8, sequence: u8, content: Content<'_>) -> Packet<'_> {
        Packet { source: [source; 16], name: b"desk\0\0", universe: 1, priority, sequence, content }
    }

    #[test]
    fn the_highest_priority_rules_until_it_ends_or_is_lost() {
        let (mut universe, start) = (Universe::default(), Instant::now());
        let at = |millis: u64| start + Duration::from_millis(millis);
        let mut levels_after = |millis: u64, packet: Packet<'_>| {
            universe.handle_timeout(at(millis));
            universe.handle_packet(at(millis), &packet);
            universe.levels()
        };
        assert_eq!(levels_after(0, packet(1, 100, 0, Content::Levels(&[10, 90]))), [10, 90]);
        assert_eq!(levels_after(0, packet(2, 100, 0, Content::Levels(&[50, 50, 7]))), [50, 90, 7]);
        assert_eq!(levels_after(0, packet(3, 150, 0, Content::Levels(&[0]))), [0]);
        assert_eq!(levels_after(2400, packet(1, 100, 1, Content::Levels(&[255]))), [0]);
        assert_eq!(levels_after(2500, packet(1, 100, 2, Content::Other)), [0]);
        assert_eq!(levels_after(2500, packet(1, 100, 3, Content::Levels(&[255]))), [255]);
    }

    #[test]
    fn the_levels_hold_when_a_desk_and_its_backup_end_together() {
        let (mut universe, now) = (Universe::default(), Instant::now());
        universe.handle_packet(now, &packet(1, 150, 0, Content::Levels(&[255])));
        universe.handle_packet(now, &packet(2, 100, 0, Content::Levels(&[0])));
        for (source, sequence) in [(1, 1), (1, 2), (2, 1), (2, 2)] {
            universe.handle_packet(now, &packet(source, 100, sequence, Content::Terminated));
            assert_eq!(universe.levels(), [255]);
        }
        assert!(!universe.has_source());
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(1000))]
        #[test]
        fn only_a_packet_that_has_just_been_overtaken_is_dropped(first in any::<u8>(), behind in any::<u8>()) {
            let (mut universe, now) = (Universe::default(), Instant::now());
            universe.handle_packet(now, &packet(1, 100, first, Content::Levels(&[1])));
            universe.handle_packet(now, &packet(1, 100, first.wrapping_sub(behind), Content::Levels(&[2])));
            prop_assert_eq!(universe.levels(), [if behind < 20 { 1 } else { 2 }]);
        }
    }
}
