//! Notices that come as datagrams. Each only brings the next poll forward.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, ToSocketAddrs};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use super::Projector;
use crate::clock::{Cancelled, Moment, Monitor};
use crate::link::udp;
use crate::protocol::search::{self, Datagram};
use crate::report::Report;

/// However many notices come, they bring about no more than one poll in this time.
const LEAST_PERIOD: Duration = Duration::from_secs(1);

/// Whether a notice has come since the last poll began.
type Flag = Monitor<bool>;

/// Who waits for notices, by the address that they come from.
#[derive(Default)]
pub(super) struct Subscribers {
    flags: Arc<Mutex<HashMap<IpAddr, Vec<Weak<Flag>>>>>,
    /// This computer's addresses at which listening has been tried.
    tried: Mutex<HashSet<IpAddr>>,
}

/// One poller's wait for notices.
pub struct Notices(Arc<Flag>);

impl Subscribers {
    /// Only the address that faces the projector is listened on, so no other network gets an open port.
    fn listen_at(&self, own: IpAddr) -> std::io::Result<()> {
        if !self.tried.lock().insert(own) {
            return Ok(());
        }
        let flags = self.flags.clone();
        udp::serve(udp::bind_shared((own, search::PORT).into())?, move |datagram, from| {
            if search::read(datagram) == Datagram::Notice {
                let waiting = flags.lock().get(&from.ip()).cloned().unwrap_or_default();
                waiting.iter().filter_map(Weak::upgrade).for_each(|flag| flag.update(|has_come| *has_come = true));
            }
        })
    }
}

impl Projector {
    /// `None` if it sends no datagrams. A host's name is looked up anew each time.
    pub fn await_notices(&self) -> Option<Notices> {
        if !self.protocol().has_datagrams() || self.is_simulated() {
            return None;
        }
        let host = self.config.address.host()?;
        let (subscribers, flag) = (&self.site.subscribers, Arc::new(Flag::default()));
        for peer in (host, search::PORT).to_socket_addrs().into_iter().flatten() {
            let Ok(own) = udp::own_address_towards(peer) else { continue };
            if let Err(cause) = subscribers.listen_at(own) {
                let port = search::PORT;
                let note =
                    format!("notices to UDP port {port} of {own} are not heard, so changes wait for a poll: {cause}");
                self.site.reports.send(Report::Note(note));
            }
            let mut flags = subscribers.flags.lock();
            let waiting = flags.entry(peer.ip()).or_default();
            waiting.retain(|flag| flag.strong_count() > 0);
            waiting.push(Arc::downgrade(&flag));
        }
        Some(Notices(flag))
    }

    /// Sleeps until `next`, or until a notice calls for a poll. The last began at `polled_at`.
    pub fn rest_until_notice(&self, notices: &Notices, polled_at: Moment, next: Moment) -> Result<(), Cancelled> {
        notices.0.wait_until(self.clock(), next, |has_come| has_come.then_some(()))?;
        self.clock().sleep_until(next.min(polled_at + LEAST_PERIOD))?;
        notices.0.update(|has_come| *has_come = false);
        Ok(())
    }
}
