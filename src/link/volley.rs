//! The first commands of one call on a large group, written back to back. Left to themselves, the members' tasks would
//! do the rest of their work between the writes, and spread a blackout over milliseconds.

use std::cell::RefCell;
use std::io::{self, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

/// It goes without the rest once no member has joined for this long, since those are connecting, busy or dead,...
const LULL: Duration = Duration::from_millis(1);
/// ...and after so many of those spans in any case.
const MOST_LOOKS: usize = 10;

thread_local! {
    static TICKET: RefCell<Option<Ticket>> = const { RefCell::new(None) };
}

struct Shot {
    stream: Arc<TcpStream>,
    bytes: Vec<u8>,
    outcome: SyncSender<io::Result<()>>,
}

struct State {
    /// The members that may yet join.
    awaited: usize,
    /// `None` once it has gone.
    shots: Option<Vec<Shot>>,
}

/// For the real clock only, where a task is a thread.
pub struct Volley {
    state: Mutex<State>,
    is_complete: Condvar,
}

/// One member's place. The volley waits for it until it is used or dropped.
pub struct Ticket(Arc<Volley>);

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        state.awaited -= 1;
        if state.awaited == 0 {
            self.0.is_complete.notify_one();
        }
    }
}

impl Ticket {
    /// Runs `work` so that its first TCP write joins the volley.
    pub fn scope<T>(self, work: impl FnOnce() -> T) -> T {
        struct Entered;
        impl Drop for Entered {
            fn drop(&mut self) {
                TICKET.take();
            }
        }
        TICKET.set(Some(self));
        let _entered = Entered;
        work()
    }
}

impl Volley {
    pub fn tickets(count: usize) -> Vec<Ticket> {
        let state = Mutex::new(State { awaited: count, shots: Some(Vec::new()) });
        let volley = Arc::new(Self { state, is_complete: Condvar::new() });
        (0..count).map(|_| Ticket(volley.clone())).collect()
    }

    /// The part of the first member to join.
    fn gather_and_fire(&self) {
        let mut state = self.state.lock();
        for _ in 0..MOST_LOOKS {
            let awaited = state.awaited;
            self.is_complete.wait_while_for(&mut state, |state| state.awaited > 0, LULL);
            if state.awaited == 0 || state.awaited == awaited {
                break;
            }
        }
        let shots = state.shots.take().unwrap_or_default();
        drop(state);
        // No member is woken before the last write.
        let outcomes: Vec<io::Result<()>> = shots.iter().map(|shot| (&*shot.stream).write_all(&shot.bytes)).collect();
        for (shot, outcome) in shots.into_iter().zip(outcomes) {
            shot.outcome.send(outcome).ok();
        }
    }
}

/// Writes with the present task's volley, and gives the outcome. `None` if it has none, or that has gone.
pub(super) fn join(stream: &Arc<TcpStream>, bytes: &[u8]) -> Option<io::Result<()>> {
    let ticket = TICKET.take()?;
    let volley = ticket.0.clone();
    let (outcome, written) = sync_channel(1);
    let is_first = {
        let mut state = volley.state.lock();
        let shots = state.shots.as_mut()?;
        shots.push(Shot { stream: stream.clone(), bytes: bytes.to_vec(), outcome });
        shots.len() == 1
    };
    drop(ticket);
    if is_first {
        volley.gather_and_fire();
    }
    Some(written.recv().unwrap_or_else(|_| Err(io::ErrorKind::BrokenPipe.into())))
}

#[cfg(test)]
mod tests {
    use std::io::Read;
    use std::net::{Shutdown, TcpListener};

    use super::*;
    use crate::clock::Clock;
    use crate::link::Link;
    use crate::link::tcp::Tcp;

    #[test]
    fn each_member_gets_its_own_bytes_once_and_its_own_failure_though_one_never_joins() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut tickets = Volley::tickets(21);
        let _absent = tickets.pop();
        let start = |(number, ticket): (u8, Ticket)| {
            let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
            if number == 3 {
                stream.shutdown(Shutdown::Write).unwrap();
            }
            let mut link = Tcp::new(stream, &Clock::real(1.0)).unwrap();
            let write_twice =
                move || link.write(&[number], Duration::ZERO).and_then(|()| link.write(b"!", Duration::ZERO));
            (std::thread::spawn(|| ticket.scope(write_twice)), listener.accept().unwrap().0)
        };
        let members: Vec<_> = (0..).zip(tickets).map(start).collect();
        for (number, (member, mut far_end)) in (0..).zip(members) {
            let mut received = Vec::new();
            far_end.read_to_end(&mut received).unwrap();
            let expected = if number == 3 { (false, Vec::new()) } else { (true, vec![number, b'!']) };
            assert_eq!((member.join().unwrap().is_ok(), received), expected);
        }
    }
}
