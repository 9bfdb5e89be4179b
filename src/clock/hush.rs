//! Puts off the waking of other threads for a moment, so that a cue's first command leaves before its log line is written.
//!
//! Waking a thread may mean waking a processor, which on a virtual machine can take milliseconds and hold up the
//! thread that asked. Setting a timer does not. Only Linux's timer is used; other systems wake at once.

use std::cell::Cell;
use std::sync::OnceLock;
use std::time::Duration;

use parking_lot::Mutex;

use super::alarm::Alarm;

/// Several times as long as a GO takes to reach the wire, and too short for anybody to notice.
const LENGTH: Duration = Duration::from_millis(2);

type Wake = Box<dyn FnOnce() + Send>;

static ALARM: OnceLock<Option<Alarm>> = OnceLock::new();
/// The alarm is set whenever there are any.
static PUT_OFF: Mutex<Vec<Wake>> = Mutex::new(Vec::new());

thread_local! {
    static IS_HUSHED: Cell<bool> = const { Cell::new(false) };
}

/// Until this has been called, nothing is put off. It costs a thread, which only a show with a console has a use for.
pub fn prepare() {
    ALARM.get_or_init(|| {
        Alarm::start(|| {
            let due = std::mem::take(&mut *PUT_OFF.lock());
            due.into_iter().for_each(|wake| wake());
        })
        .ok()
    });
}

/// Runs `work`, and puts off the waking of those that it has news for. It must not wait for any of them.
pub fn during(work: impl FnOnce()) {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_HUSHED.set(self.0);
        }
    }
    let _restore = Restore(IS_HUSHED.replace(true));
    work();
}

/// Runs `wake` at once, or inside [`during`] a moment later and on another thread. It must not wait.
pub fn wake(wake: impl FnOnce() + Send + 'static) {
    if IS_HUSHED.get()
        && let Some(Some(alarm)) = ALARM.get()
    {
        let mut put_off = PUT_OFF.lock();
        if !put_off.is_empty() || alarm.set(LENGTH).is_ok() {
            put_off.push(Box::new(wake));
            return;
        }
    }
    wake();
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;
    use std::thread;

    use super::*;

    #[test]
    fn every_wake_is_made_and_only_a_hushed_one_is_left_to_another_thread() {
        prepare();
        let (sender, wakers) = channel();
        let ask = || {
            let sender = sender.clone();
            wake(move || sender.send(thread::current().id()).unwrap());
        };
        let is_put_off = || wakers.recv_timeout(Duration::from_secs(60)).unwrap() != thread::current().id();
        for _ in 0..3 {
            during(|| (0..2).for_each(|_| ask()));
            assert_eq!([is_put_off(), is_put_off()], [cfg!(target_os = "linux"); 2]);
            ask();
            assert!(!is_put_off());
        }
    }
}
