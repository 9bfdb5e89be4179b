//! Ctrl-C, SIGTERM and SIGHUP.

use std::sync::{Arc, Once};

use parking_lot::Mutex;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Interrupt,
    #[cfg_attr(not(unix), allow(dead_code))]
    Terminate,
    Hangup,
}

impl Signal {
    pub fn exit_status(self) -> u8 {
        match self {
            Self::Hangup => 129,
            Self::Interrupt => 130,
            Self::Terminate => 143,
        }
    }
}

type Handler = Arc<dyn Fn(Signal) + Send + Sync>;

static HANDLER: Mutex<Option<Handler>> = Mutex::new(None);
static RECEIVED: Mutex<Option<Signal>> = Mutex::new(None);

/// Calls `handler` for each signal from now on, on a thread of its own.
pub fn handle(handler: impl Fn(Signal) + Send + Sync + 'static) {
    static LISTENING: Once = Once::new();
    *HANDLER.lock() = Some(Arc::new(handler));
    LISTENING.call_once(listen);
}

/// Notes that the program is ending on a signal, and gives the one that it was ending on already.
pub fn note(signal: Signal) -> Option<Signal> {
    RECEIVED.lock().replace(signal)
}

/// The signal that the program is ending on.
pub fn received() -> Option<Signal> {
    *RECEIVED.lock()
}

/// Acts as if the signal had come, for a terminal that delivers Ctrl-C as a key.
pub fn raise(signal: Signal) {
    let handler = HANDLER.lock().clone();
    handler.inspect(|handler| handler(signal));
}

/// False if the program was started with SIGHUP ignored, as `nohup` does.
#[cfg(unix)]
#[allow(unsafe_code)]
pub fn heeds_hangup() -> bool {
    let mut action = std::mem::MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action the call only writes the present one, into memory of that type, for which all zeros
    // are a valid value too.
    unsafe {
        libc::sigaction(libc::SIGHUP, std::ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction != libc::SIG_IGN
    }
}

#[cfg(not(unix))]
pub fn heeds_hangup() -> bool {
    true
}

/// If the handlers cannot be set, a signal ends the program in the system's own way.
#[cfg(unix)]
fn listen() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    // A limit on the size of files is then an error like a full disk, and not the end of the show.
    signal_hook::flag::register(SIGXFSZ, Arc::default()).ok();
    let numbers = [SIGINT, SIGTERM].into_iter().chain(heeds_hangup().then_some(SIGHUP));
    if let Ok(mut signals) = signal_hook::iterator::Signals::new(numbers) {
        std::thread::spawn(move || {
            for number in signals.forever() {
                raise(match number {
                    SIGINT => Signal::Interrupt,
                    SIGHUP => Signal::Hangup,
                    _ => Signal::Terminate,
                });
            }
        });
    }
}

#[cfg(windows)]
fn listen() {
    ctrlc::set_handler(|| raise(Signal::Interrupt)).ok();
}
