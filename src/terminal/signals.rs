//! Ctrl-C and SIGTERM.

use std::sync::{Arc, Once};

use parking_lot::Mutex;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Interrupt,
    #[cfg_attr(not(unix), allow(dead_code))]
    Terminate,
}

impl Signal {
    pub fn exit_status(self) -> u8 {
        match self {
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

/// The first signal calls `stop`. A Ctrl-C after it leaves at once.
pub fn stop_gracefully(stop: impl Fn() + Send + Sync + 'static) {
    handle(move |signal| {
        let earlier = RECEIVED.lock().replace(signal);
        if earlier.is_some() && signal == Signal::Interrupt {
            leave(signal);
        }
        stop();
    });
}

/// The signal that `stop_gracefully` has acted on.
pub fn received() -> Option<Signal> {
    *RECEIVED.lock()
}

/// Acts as if the signal had come, for a terminal that delivers Ctrl-C as a key.
pub fn raise(signal: Signal) {
    let handler = HANDLER.lock().clone();
    handler.inspect(|handler| handler(signal));
}

pub fn leave(signal: Signal) {
    super::console::restore();
    std::process::exit(signal.exit_status().into());
}

/// If the handlers cannot be set, a signal ends the program in the system's own way.
#[cfg(unix)]
fn listen() {
    use signal_hook::consts::{SIGINT, SIGTERM};
    if let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) {
        std::thread::spawn(move || {
            signals
                .forever()
                .for_each(|number| raise(if number == SIGINT { Signal::Interrupt } else { Signal::Terminate }))
        });
    }
}

#[cfg(windows)]
fn listen() {
    ctrlc::set_handler(|| raise(Signal::Interrupt)).ok();
}
