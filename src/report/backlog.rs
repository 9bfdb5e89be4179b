//! What one listener has yet to take. It is bounded, so that a listener who stalls holds nobody up.

use std::collections::VecDeque;

/// What an item costs besides its own bytes.
const OVERHEAD: usize = 64;

pub struct Backlog<T> {
    items: VecDeque<(T, usize)>,
    bytes: usize,
    most_bytes: usize,
    dropped: u64,
}

impl<T> Backlog<T> {
    pub const fn new(most_bytes: usize) -> Self {
        Self { items: VecDeque::new(), bytes: 0, most_bytes, dropped: 0 }
    }

    /// The oldest items make room, and are counted. The newest is always kept, however large.
    pub fn push(&mut self, item: T, bytes: usize) {
        while self.bytes + bytes + OVERHEAD > self.most_bytes && self.pop().is_some() {
            self.dropped += 1;
        }
        self.bytes += bytes + OVERHEAD;
        self.items.push_back((item, bytes + OVERHEAD));
    }

    pub fn pop(&mut self) -> Option<T> {
        let (item, bytes) = self.items.pop_front()?;
        self.bytes -= bytes;
        Some(item)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &T> + ExactSizeIterator {
        self.items.iter().map(|(item, _)| item)
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// How many items have been dropped since this was last asked. The listener owes its reader that number.
    pub fn take_dropped(&mut self) -> u64 {
        std::mem::take(&mut self.dropped)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_is_either_kept_in_order_or_counted() {
        let mut backlog = Backlog::new(3 * (OVERHEAD + 10));
        (0..10).for_each(|number| backlog.push(number, 10));
        assert_eq!((backlog.take_dropped(), backlog.take_dropped()), (7, 0));
        assert_eq!(backlog.iter().copied().collect::<Vec<_>>(), [7, 8, 9]);
        backlog.push(10, 9999);
        assert_eq!((backlog.take_dropped(), backlog.pop(), backlog.bytes()), (3, Some(10), 0));
    }
}
