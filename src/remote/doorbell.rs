//! Calls the next thread of a crew to its console, but not before there is something to hear.
//!
//! Waking a thread may mean waking a processor, which on a virtual machine can take milliseconds and hold up the GO
//! that is being played. Linux can be left to wake it when input comes. Other systems call it at once.

pub use system::{Doorbell, Source};

/// When the next thread is needed.
pub enum Needed<'a> {
    Now,
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    OnInput(&'a dyn Source),
}

#[cfg(target_os = "linux")]
mod system {
    use std::io;
    use std::mem::MaybeUninit;
    pub use std::os::fd::AsFd as Source;
    use std::os::fd::OwnedFd;

    use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};
    use rustix::event::{EventfdFlags, eventfd};
    use rustix::io::Errno;

    use super::Needed;

    /// Each call lets one thread through.
    pub struct Doorbell {
        epoll: OwnedFd,
        /// Nobody reads it, so it always has input.
        always_ready: OwnedFd,
    }

    impl Doorbell {
        /// The first thread is let through at once.
        pub fn new() -> io::Result<Self> {
            let bell =
                Self { epoll: epoll::create(CreateFlags::CLOEXEC)?, always_ready: eventfd(1, EventfdFlags::CLOEXEC)? };
            bell.ring_on_input(&bell.always_ready)?;
            Ok(bell)
        }

        pub fn call(&self, needed: Needed<'_>) {
            // Some devices cannot be watched.
            if let Needed::OnInput(source) = needed
                && self.ring_on_input(source).is_ok()
            {
                return;
            }
            self.ring_on_input(&self.always_ready).expect("it has been watched since `new`");
        }

        /// The end of the source, and an error on it, count as input.
        fn ring_on_input(&self, source: &dyn Source) -> rustix::io::Result<()> {
            let (data, once) = (EventData::new_u64(0), EventFlags::IN | EventFlags::ONESHOT);
            match epoll::modify(&self.epoll, source, data, once) {
                Err(Errno::NOENT) => epoll::add(&self.epoll, source, data, once),
                outcome => outcome,
            }
        }

        pub fn wait(&self) {
            while !self.answer(None) {}
        }

        /// False if there has been no call in time, or a signal has ended the wait.
        pub(super) fn answer(&self, limit: Option<&rustix::event::Timespec>) -> bool {
            let mut room = [MaybeUninit::uninit()];
            match epoll::wait(&self.epoll, &mut room, limit) {
                Ok((events, _)) => !events.is_empty(),
                Err(Errno::INTR) => false,
                // A thread too many does no harm, as it then waits for the console's lock.
                Err(_) => true,
            }
        }
    }
}

/// Every thread is let through, and waits for the console's lock.
#[cfg(not(target_os = "linux"))]
mod system {
    use super::Needed;

    pub trait Source {}

    impl<T> Source for T {}

    pub struct Doorbell;

    impl Doorbell {
        pub fn new() -> std::io::Result<Self> {
            Ok(Self)
        }

        pub fn call(&self, _: Needed<'_>) {}

        pub fn wait(&self) {}
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::io::{Read, Write};

    use super::*;

    fn lets_through(bell: &Doorbell) -> usize {
        let (no_wait, mut threads) = (rustix::event::Timespec::default(), 0);
        // A bell that kept ringing would let any number through.
        while threads < 5 && bell.answer(Some(&no_wait)) {
            threads += 1;
        }
        threads
    }

    fn answered_bell() -> Doorbell {
        let bell = Doorbell::new().unwrap();
        assert_eq!(lets_through(&bell), 1);
        bell
    }

    #[test]
    fn one_thread_is_called_and_only_once_there_is_input() {
        let (bell, (mut source, mut desk)) = (answered_bell(), io_pair());
        for _ in 0..2 {
            bell.call(Needed::OnInput(&source));
            assert_eq!(lets_through(&bell), 0);
            desk.write_all(b"go").unwrap();
            assert_eq!(lets_through(&bell), 1);
            source.read_exact(&mut [0; 2]).unwrap();
        }
        bell.call(Needed::Now);
        assert_eq!(lets_through(&bell), 1);
    }

    #[test]
    fn input_that_came_before_the_call_is_not_missed() {
        let (bell, (source, mut desk)) = (answered_bell(), io_pair());
        desk.write_all(b"stop").unwrap();
        bell.call(Needed::OnInput(&source));
        assert_eq!(lets_through(&bell), 1);
    }

    #[test]
    fn a_source_that_ends_or_cannot_be_watched_calls_a_thread() {
        let (bell, (source, desk)) = (answered_bell(), io_pair());
        bell.call(Needed::OnInput(&source));
        desk.shutdown(std::net::Shutdown::Both).unwrap();
        assert_eq!(lets_through(&bell), 1);
        bell.call(Needed::OnInput(&tempfile::tempfile().unwrap()));
        assert_eq!(lets_through(&bell), 1);
    }

    fn io_pair() -> (std::os::unix::net::UnixStream, std::os::unix::net::UnixStream) {
        std::os::unix::net::UnixStream::pair().unwrap()
    }
}
