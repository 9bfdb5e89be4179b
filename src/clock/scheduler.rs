//! The virtual clock's scheduler: coroutines on one thread, one at a time, in a fixed order.
//!
//! Threads would do the same job, but a rehearsed week switches tasks millions of times, and a
//! thread switch costs microseconds.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::ptr::NonNull;
use std::rc::Rc;
use std::time::Duration;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::cancel::{self, Cancel};
use super::{Load, Moment, Stack};

pub(super) type TaskId = usize;
/// A task suspends with the deadline at which it wants to run again.
type Suspender = Yielder<(), Option<Deadline>>;
/// A deadline, and a serial number that keeps equal deadlines in order.
type Alarm = (Deadline, u64);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Deadline {
    Steady(Moment),
    /// It moves on with each leap.
    Routine(Moment),
}

impl Deadline {
    fn moment(self) -> Moment {
        match self {
            Self::Steady(moment) => moment,
            Self::Routine(moment) => moment + LEAPT.get(),
        }
    }
}

thread_local! {
    static SCHEDULER: RefCell<Scheduler> = RefCell::default();
    static NOW: Cell<Moment> = const { Cell::new(Moment::START) };
    /// How far routine time is behind.
    static LEAPT: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static ENDING: Cell<bool> = const { Cell::new(false) };
    static WORK: Cell<Work> = const { Cell::new(Work::at(Moment::START)) };
    /// Several seconds of computing.
    pub(super) static BEARABLE: Cell<u64> = const { Cell::new(200_000_000) };
    static CURRENT: Cell<TaskId> = const { Cell::new(0) };
    static SUSPENDER: Cell<Option<NonNull<Suspender>>> = const { Cell::new(None) };
}

/// What has been computed with no wait in between.
#[derive(Clone, Copy)]
struct Work {
    steps: u64,
    began: Moment,
    /// Later than `began` only once it has proved endless.
    reached: Moment,
}

impl Work {
    const fn at(now: Moment) -> Self {
        Self { steps: 0, began: now, reached: now }
    }
}

struct Task {
    coroutine: Coroutine<(), Option<Deadline>, (), DefaultStack>,
    stack: Stack,
    scopes: Vec<Cancel>,
}

#[derive(Default)]
struct Scheduler {
    alarms_set: u64,
    ready: VecDeque<(TaskId, Box<Task>)>,
    /// By id. A task may be woken for no reason, so it does no harm that ids are used again.
    parked: Vec<Option<(Box<Task>, Option<Alarm>)>>,
    free_ids: Vec<TaskId>,
    alarms: BTreeMap<Alarm, TaskId>,
    /// Of each size.
    spare_stacks: [Vec<DefaultStack>; 2],
}

impl Scheduler {
    fn wake(&mut self, id: TaskId) {
        if let Some((task, alarm)) = self.parked.get_mut(id).and_then(Option::take) {
            alarm.and_then(|alarm| self.alarms.remove(&alarm));
            self.ready.push_back((id, task));
        }
    }

    fn park(&mut self, id: TaskId, task: Box<Task>, deadline: Option<Deadline>) {
        self.alarms_set += 1;
        let alarm = deadline.map(|deadline| (deadline, self.alarms_set));
        self.alarms.extend(alarm.map(|alarm| (alarm, id)));
        self.parked[id] = Some((task, alarm));
    }

    fn wake_all(&mut self) {
        (0..self.parked.len()).for_each(|id| self.wake(id));
    }

    /// Cancels whatever is left.
    fn end(&mut self) {
        if !ENDING.replace(true) {
            self.wake_all();
        }
    }

    fn first_alarm(&self) -> Option<(Moment, TaskId)> {
        let first_routine = self.alarms.range((Deadline::Routine(Moment::START), 0)..).next();
        let firsts = self.alarms.first_key_value().into_iter().chain(first_routine);
        let ((deadline, _), id) = firsts.min_by_key(|((deadline, serial), _)| (deadline.moment(), *serial))?;
        Some((deadline.moment(), *id))
    }

    fn next(&mut self) -> Option<(TaskId, Box<Task>)> {
        if self.ready.is_empty() {
            match self.first_alarm() {
                Some((moment, id)) => {
                    NOW.set(moment.max(NOW.get()));
                    self.wake(id);
                }
                // Everything waits for something that can no longer happen.
                None => self.end(),
            }
        }
        self.ready.pop_front()
    }
}

/// After a panic the other tasks are left as they are. Unwinding them as the thread ends would abort the process.
struct Abandon;

impl Drop for Abandon {
    fn drop(&mut self) {
        if std::thread::panicking() {
            std::mem::forget(SCHEDULER.take());
        }
    }
}

pub(super) fn run<T: 'static>(main: impl FnOnce() -> T + 'static) -> T {
    let _abandon = Abandon;
    NOW.set(Moment::START);
    LEAPT.set(Duration::ZERO);
    WORK.set(Work::at(Moment::START));
    let outcome = Rc::new(Cell::new(None));
    let filled = outcome.clone();
    let first = move || {
        filled.set(Some(main()));
        SCHEDULER.with_borrow_mut(Scheduler::end);
    };
    spawn(Stack::Script, Box::new(first)).expect("memory for the first task's stack");
    while let Some((id, mut task)) = SCHEDULER.with_borrow_mut(Scheduler::next) {
        CURRENT.set(id);
        let outer = cancel::swap_scopes(task.scopes);
        let step = task.coroutine.resume(());
        SUSPENDER.set(None);
        task.scopes = cancel::swap_scopes(outer);
        SCHEDULER.with_borrow_mut(|scheduler| match step {
            CoroutineResult::Yield(deadline) => scheduler.park(id, task, deadline),
            CoroutineResult::Return(()) => {
                scheduler.free_ids.push(id);
                scheduler.spare_stacks[task.stack as usize].push(task.coroutine.into_stack());
            }
        });
    }
    drop(SCHEDULER.take());
    ENDING.set(false);
    outcome.take().expect("every wait of the first task can be cancelled")
}

pub(super) fn spawn(stack: Stack, work: Box<dyn FnOnce()>) -> io::Result<()> {
    SCHEDULER.with_borrow_mut(|scheduler| {
        let memory = match scheduler.spare_stacks[stack as usize].pop() {
            Some(spare) => spare,
            None => DefaultStack::new(stack.bytes())?,
        };
        let coroutine = Coroutine::with_stack(memory, move |suspender: &Suspender, ()| {
            SUSPENDER.set(Some(NonNull::from(suspender)));
            work();
            SUSPENDER.set(None);
        });
        let id = scheduler.free_ids.pop().unwrap_or_else(|| {
            scheduler.parked.push(None);
            scheduler.parked.len() - 1
        });
        scheduler.ready.push_back((id, Box::new(Task { coroutine, stack, scopes: Vec::new() })));
        Ok(())
    })
}

#[allow(unsafe_code)]
pub(super) fn park(deadline: Option<Deadline>) {
    let suspender = SUSPENDER.take().expect("the virtual clock is used only by its own tasks");
    // SAFETY: the pointer is set only by the running coroutine, to its own yielder, which lives
    // until that coroutine returns; it is cleared before control goes anywhere else.
    unsafe { suspender.as_ref() }.suspend(deadline);
    SUSPENDER.set(Some(suspender));
}

pub(super) fn charge(steps: u64) -> Load {
    let mut work = if WORK.get().reached == now() { WORK.get() } else { Work::at(now()) };
    work.steps += steps;
    WORK.set(work);
    if work.steps > BEARABLE.get() { Load::Endless } else { Load::Bearable }
}

/// `park` is the clock's, which cancellation can end.
pub(super) fn give_way(park: impl FnOnce(Moment)) -> Load {
    let (load, work) = (charge(0), WORK.get());
    match load {
        Load::Bearable => park(now()),
        Load::Endless => {
            // What it waits for is overshot by a twentieth at most, and a year is over in 500 strides.
            park(now() + Duration::from_millis(1) + (now() - work.began) / 20);
            WORK.set(Work { reached: now(), ..work });
        }
    }
    load
}

pub(super) fn wake(id: TaskId) {
    SCHEDULER.with_borrow_mut(|scheduler| scheduler.wake(id));
}

pub(super) fn wake_all() {
    SCHEDULER.with_borrow_mut(Scheduler::wake_all);
}

pub(super) fn now() -> Moment {
    NOW.get()
}

pub(super) fn routine_now() -> Moment {
    Moment(NOW.get().0 - LEAPT.get())
}

/// When another task runs next, resting or not.
pub(super) fn next_alarm() -> Moment {
    SCHEDULER.with_borrow(|scheduler| match scheduler.first_alarm() {
        _ if !scheduler.ready.is_empty() => now(),
        Some((moment, _)) => moment,
        None => Moment::NEVER,
    })
}

pub(super) fn next_due() -> Option<Moment> {
    SCHEDULER.with_borrow(|scheduler| match scheduler.alarms.first_key_value() {
        _ if !scheduler.ready.is_empty() => Some(now()),
        Some(((Deadline::Steady(moment), _), _)) => Some(*moment),
        Some(((Deadline::Routine(_), _), _)) | None => None,
    })
}

pub(super) fn leap(span: Duration) {
    NOW.set(NOW.get() + span);
    LEAPT.set(LEAPT.get() + span);
}

pub(super) fn current() -> TaskId {
    CURRENT.get()
}

pub(super) fn is_ending() -> bool {
    ENDING.get()
}
