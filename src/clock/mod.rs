//! The one clock that every wait goes through, in a real and a virtual form.
//!
//! Work that runs side by side is a *task*: a thread on the real clock, a coroutine on the
//! virtual one. A task blocks only in [`Clock::sleep_until`], a [`Monitor`] or a [`Turnstile`],
//! and holds no ordinary lock while it does.

mod alarm;
mod baton;
mod cancel;
pub mod hush;
mod pause;
mod scheduler;
mod sync;
#[cfg(test)]
mod tests;
mod workers;

use std::collections::VecDeque;
use std::ops::{Add, Sub};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::Mutex;

pub use baton::{Baton, Place, about_to_wait};
pub use cancel::{Cancel, Cancelled, Marker, check_cancelled, may_be_superseded, undisturbed};
pub use pause::Stopwatch;
pub use sync::{Monitor, Priority, Turn, Turnstile};

use crate::error::{Error, Kind, Result};
use scheduler::Deadline;

/// The longest span that a user can ask for: ten years.
const LONGEST_SECONDS: f64 = 10.0 * 366.0 * 86_400.0;

/// The real calendar is looked at this often, since nothing tells when it jumps.
const CALENDAR_PACE: Duration = Duration::from_secs(5);

/// Turns seconds from a user into a duration, refusing the absurd.
pub fn seconds(count: f64) -> Result<Duration> {
    if (0.0..=LONGEST_SECONDS).contains(&count) {
        Ok(Duration::from_secs_f64(count))
    } else {
        Err(Kind::Invalid
            .error(format!("{count:?} is not a usable number of seconds"))
            .hint("give 0 or more, up to ten years"))
    }
}

/// A point on a clock's steady time line, which no change of the date disturbs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(Duration);

impl Moment {
    pub const START: Self = Self(Duration::ZERO);
    pub const NEVER: Self = Self(Duration::MAX);

    /// No earlier than the start.
    pub fn before(self, span: Duration) -> Self {
        Self(self.0.saturating_sub(span))
    }
}

impl Add<Duration> for Moment {
    type Output = Self;
    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span))
    }
}

/// Zero if `earlier` is in fact later.
impl Sub for Moment {
    type Output = Duration;
    fn sub(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

/// How much has been computed since a wait last moved the virtual clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Load {
    Bearable,
    /// So much that it is evidently waiting for the clock, or will never end.
    Endless,
}

/// How much stack a task needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stack {
    Small,
    /// Enough for a script at its nesting limits. Only the part in use takes memory.
    Script,
}

impl Stack {
    fn bytes(self) -> usize {
        match self {
            Self::Small => 512 << 10,
            Self::Script if cfg!(target_pointer_width = "64") => 64 << 20,
            Self::Script => 16 << 20,
        }
    }
}

/// Runs `job` on this thread, with a stack that is deep enough for a script.
pub fn with_script_stack<T>(job: impl FnOnce() -> T) -> Result<T> {
    let stack = corosensei::stack::DefaultStack::new(Stack::Script.bytes()).map_err(cannot_start)?;
    Ok(corosensei::on_stack(stack, job))
}

fn cannot_start(cause: std::io::Error) -> Error {
    Kind::Busy.error(format!("the system cannot start another task: {cause}")).hint("run fewer things at once")
}

#[derive(Clone)]
pub struct Clock(Arc<Form>);

enum Form {
    Real { start: Instant, date: Timestamp, speed: f64 },
    Virtual { date: Mutex<Timestamp> },
}

impl Clock {
    /// The real clock, run `speed` times as fast.
    pub fn real(speed: f64) -> Self {
        Self(Arc::new(Form::Real { start: Instant::now(), date: Timestamp::now(), speed }))
    }

    /// Runs `main` on a virtual clock that jumps to the next deadline
    /// whenever every task is waiting. Tasks that outlive `main` are cancelled.
    pub fn simulate<T: 'static>(main: impl FnOnce(Self) -> T + 'static) -> T {
        let clock = Self(Arc::new(Form::Virtual { date: Mutex::new(Timestamp::UNIX_EPOCH) }));
        scheduler::run(move || main(clock))
    }

    pub fn is_virtual(&self) -> bool {
        matches!(*self.0, Form::Virtual { .. })
    }

    pub fn now(&self) -> Moment {
        match *self.0 {
            Form::Real { start, speed, .. } => Moment(start.elapsed().mul_f64(speed)),
            Form::Virtual { .. } => scheduler::now(),
        }
    }

    /// The calendar time. Unlike [`Self::now`], it can jump either way.
    pub fn date(&self) -> Timestamp {
        match &*self.0 {
            Form::Real { speed: 1.0, .. } => Timestamp::now(),
            _ => self.date_at(self.now()),
        }
    }

    /// The calendar time of a moment, going by the date at the start.
    pub fn date_at(&self, moment: Moment) -> Timestamp {
        let start = match &*self.0 {
            Form::Real { date, .. } => *date,
            Form::Virtual { date } => *date.lock(),
        };
        start.checked_add(moment.0).unwrap_or(Timestamp::MAX)
    }

    /// When the computer started, going by the calendar as it is now. So it moves when that is stepped, but not in a
    /// night's sleep. Only Linux tells the two apart.
    pub fn date_of_boot(&self) -> Option<Timestamp> {
        match *self.0 {
            Form::Virtual { .. } => Some(self.date_at(Moment::START)),
            #[cfg(target_os = "linux")]
            Form::Real { speed: 1.0, .. } => {
                let uptime = rustix::time::clock_gettime(rustix::time::ClockId::Boottime);
                Timestamp::now().checked_sub(Duration::try_from(uptime).ok()?).ok()
            }
            Form::Real { .. } => None,
        }
    }

    /// Sets a virtual calendar, as a time server or a night's sleep would.
    pub fn set_date(&self, now: Timestamp) {
        if let Form::Virtual { date } = &*self.0 {
            *date.lock() = now - self.now().0;
            scheduler::wake_all();
        }
    }

    /// Whether it keeps the time that real projectors keep.
    pub fn is_lifelike(&self) -> bool {
        matches!(*self.0, Form::Real { speed: 1.0, .. })
    }

    /// How long the operating system must wait for this clock to reach `moment`.
    pub fn real_time_until(&self, moment: Moment) -> Duration {
        match *self.0 {
            Form::Real { speed, .. } => (moment - self.now()).div_f64(speed),
            Form::Virtual { .. } => Duration::ZERO,
        }
    }

    /// How far this clock moves in a span of real time.
    pub fn span_of_real(&self, span: Duration) -> Duration {
        match *self.0 {
            Form::Real { speed, .. } => span.mul_f64(speed),
            Form::Virtual { .. } => span,
        }
    }

    pub fn sleep(&self, span: Duration) -> Result<(), Cancelled> {
        self.sleep_until(self.now() + span)
    }

    pub fn sleep_until(&self, moment: Moment) -> Result<(), Cancelled> {
        check_cancelled()?;
        while self.now() < moment {
            self.park(Some(moment))?;
        }
        Ok(())
    }

    /// The time that polling keeps. It is [`Self::now`], except that it stands still in a [`Self::leap`].
    pub fn routine_now(&self) -> Moment {
        if self.is_virtual() { scheduler::routine_now() } else { self.now() }
    }

    /// Sleeps until a moment of routine time.
    pub fn rest_until(&self, moment: Moment) -> Result<(), Cancelled> {
        if !self.is_virtual() {
            return self.sleep_until(moment);
        }
        let _watching = cancel::watch(&self.waker());
        while check_cancelled().is_ok() && self.routine_now() < moment {
            scheduler::park(Some(Deadline::Routine(moment)));
        }
        check_cancelled()
    }

    /// On the virtual clock, when the next task runs that is not resting.
    pub fn next_due(&self) -> Option<Moment> {
        if self.is_virtual() { scheduler::next_due() } else { None }
    }

    /// For a task that looks every `pace`, until `end`, at what others may do: when its next look is. The virtual clock
    /// knows when another task runs next, and leaves out the looks before that. It keeps the last, so that tasks which
    /// end together do so in the same order.
    pub fn next_look(&self, pace: Duration, end: Moment) -> Moment {
        let now = self.now();
        if !self.is_virtual() {
            return now + pace;
        }
        let looks_until = |moment: Moment| (moment - now).as_nanos().div_ceil(pace.as_nanos());
        let count = looks_until(scheduler::next_alarm()).min(looks_until(end).saturating_sub(1)).max(1);
        now + pace * u32::try_from(count).unwrap_or(1)
    }

    /// Moves the virtual clock on, no further than [`Self::next_due`].
    pub fn leap(&self, span: Duration) {
        if self.is_virtual() {
            scheduler::leap(span);
        }
    }

    /// Sleeps towards a time of the calendar that is `span` away. It returns early whenever the calendar may have jumped.
    pub fn sleep_by_calendar(&self, span: Duration) -> Result<(), Cancelled> {
        if self.is_virtual() { self.park(Some(self.now() + span)) } else { self.sleep(span.min(CALENDAR_PACE)) }
    }

    /// Tells the virtual clock of steps that a script has computed. They take no time.
    pub fn charge(&self, steps: u64) -> Load {
        if self.is_virtual() { scheduler::charge(steps) } else { Load::Bearable }
    }

    /// Lets the other tasks run that can. A virtual clock would stand still for ever under an endless load, so then it
    /// moves on a little.
    pub fn give_way(&self) -> Load {
        if self.is_virtual() { scheduler::give_way(|until| _ = self.park(Some(until))) } else { Load::Bearable }
    }

    /// Lowers the number of steps that count as endless, to spare tests the seconds that it takes to reach.
    #[cfg(test)]
    pub fn bear_only(&self, steps: u64) {
        scheduler::BEARABLE.set(steps);
    }

    /// Starts a task that the caller's cancellation does not reach.
    pub fn spawn(&self, stack: Stack, work: impl FnOnce() + Send + 'static) -> Result<()> {
        let started = match *self.0 {
            Form::Real { .. } => workers::run(stack, Box::new(work)),
            Form::Virtual { .. } => scheduler::spawn(stack, Box::new(work)),
        };
        started.map_err(cannot_start)
    }

    /// Makes ready for that many tasks to start at once.
    pub fn prepare(&self, stack: Stack, count: usize) {
        if !self.is_virtual() {
            workers::prepare(stack, count);
        }
    }

    /// Runs the jobs side by side and waits for all. Cancelling the caller cancels them.
    pub fn parallel<T, F>(&self, stack: Stack, jobs: impl IntoIterator<Item = F>) -> Vec<Result<T>>
    where
        T: Send + 'static,
        F: FnOnce() -> T + Send + 'static,
    {
        let start = |job: F| {
            let slot = Arc::new(Monitor::new(None));
            let (filled, scopes, place) = (slot.clone(), cancel::current_scopes(), baton::kept());
            self.spawn(stack, move || {
                cancel::swap_scopes(scopes);
                let outcome = catch_unwind(AssertUnwindSafe(|| baton::keep(place, job)));
                filled.update(|slot| *slot = Some(outcome));
            })
            .map(|()| slot)
        };
        let slots: Vec<_> = jobs.into_iter().map(start).collect();
        let finish = |slot: Arc<Monitor<Option<thread::Result<T>>>>| {
            slot.wait_regardless(self, Option::take).unwrap_or_else(|panic| resume_unwind(panic))
        };
        slots.into_iter().map(|slot| slot.map(finish)).collect()
    }

    /// Runs one job as a task with a script's stack, and waits for it.
    pub fn on_script_stack<T: Send + 'static>(&self, job: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        self.parallel(Stack::Script, [job]).remove(0)
    }

    /// Blocks until the deadline, a wake-up or cancellation. It may also return for no reason.
    fn park(&self, deadline: Option<Moment>) -> Result<(), Cancelled> {
        let _watching = cancel::watch(&self.waker());
        check_cancelled()?;
        self.park_regardless(deadline);
        check_cancelled()
    }

    fn park_regardless(&self, deadline: Option<Moment>) {
        about_to_wait();
        match (&*self.0, deadline) {
            (Form::Virtual { .. }, _) => scheduler::park(deadline.map(Deadline::Steady)),
            (_, Some(moment)) => thread::park_timeout(self.real_time_until(moment)),
            (_, None) => thread::park(),
        }
    }

    fn waker(&self) -> Waker {
        match *self.0 {
            Form::Real { .. } => Waker::Thread(thread::current()),
            Form::Virtual { .. } => Waker::Coroutine(scheduler::current()),
        }
    }
}

#[derive(Clone)]
enum Waker {
    Thread(thread::Thread),
    Coroutine(scheduler::TaskId),
}

impl Waker {
    fn wake(self) {
        match self {
            Self::Thread(thread) => hush::wake(move || thread.unpark()),
            Self::Coroutine(id) => scheduler::wake(id),
        }
    }
}

/// Parked tasks, woken in the order in which they came.
#[derive(Default)]
struct Waiters {
    tickets: u64,
    /// One that leaves stays as a gap for a while, since closing it up at once would move thousands of others.
    parked: VecDeque<(u64, Option<Waker>)>,
    gaps: usize,
}

impl Waiters {
    fn add(&mut self, waker: Waker) -> u64 {
        self.tickets += 1;
        self.parked.push_back((self.tickets, Some(waker)));
        self.tickets
    }

    fn remove(&mut self, ticket: u64) {
        if let Ok(index) = self.parked.binary_search_by_key(&ticket, |(ticket, _)| *ticket) {
            self.gaps += usize::from(self.parked[index].1.take().is_some());
        }
        if self.gaps * 2 > self.parked.len() {
            self.parked.retain(|(_, waker)| waker.is_some());
            self.gaps = 0;
        }
    }

    fn wake_all(&mut self) {
        self.gaps = 0;
        self.parked.drain(..).filter_map(|(_, waker)| waker).for_each(Waker::wake);
    }
}
