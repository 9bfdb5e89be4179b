//! Getting one command through: trying again where that is safe, and waiting where the projector asks.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::Projector;
use super::port::{Answer, Attempt, Request, Trouble};
use crate::clock::{Moment, Priority};
use crate::error::{Kind, Result};
use crate::model::{Ack, Setting};
use crate::protocol::{Command, Refusal, Verb};
use crate::text::span;
use crate::value::Power;

/// A dead projector fails a command within this, unless its `timeout` is set longer.
const BUDGET: Duration = Duration::from_millis(9500);
/// How long "busy, try later" is put up with.
const BUSY_PATIENCE: Duration = Duration::from_secs(30);
const BUSY_PAUSE: Duration = Duration::from_secs(1);
/// The pauses before asking again after a refusal that may have been a passing one.
const REFUSAL_PAUSES: [Duration; 3] = [Duration::from_millis(250), Duration::from_millis(500), Duration::from_secs(1)];
const RECONNECT_PAUSE: Duration = Duration::from_millis(250);
const MOST_RECONNECTS: u32 = 5;

static CALLS: AtomicU64 = AtomicU64::new(0);

/// A request, and how it may be handled.
pub(super) struct Ask {
    pub request: Arc<Request>,
    /// What it is for, as an error says it: "reading brightness".
    pub what: String,
    /// Whether sending it twice does no harm.
    pub repeatable: bool,
    pub timeout: Duration,
    pub optional: bool,
}

/// How hard to try.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub tries: u32,
    pub priority: Priority,
    pub may_fence: bool,
    /// See [`Attempt::gives_way`].
    pub gives_way: Option<Duration>,
}

impl Effort {
    pub const FULL: Self = Self { tries: 3, priority: Priority::User, may_fence: true, gives_way: None };
    pub const BRIEF: Self = Self { tries: 2, ..Self::FULL };
    pub const ONCE: Self = Self { tries: 1, ..Self::FULL };
}

impl Projector {
    pub(super) fn read_request(&self, way: &Arc<Setting>) -> Option<Request> {
        Some(Request {
            command: Command { verb: Verb::Read, body: way.get.clone()?, id: self.config.id },
            setting: Some(way.clone()),
        })
    }

    pub(super) fn ask_read(&self, way: &Arc<Setting>) -> Result<Ask> {
        self.model().check_readable(way)?;
        Ok(self.ask(Verb::Read, way.get.clone().unwrap_or_default(), Some(way), format!("reading {}", way.name)))
    }

    pub(super) fn ask(&self, verb: Verb, body: String, way: Option<&Arc<Setting>>, what: String) -> Ask {
        let optional = verb == Verb::Write && self.model().ack == Ack::Optional;
        let own_timeout = way.and_then(|way| way.timeout).filter(|_| verb == Verb::Write);
        Ask {
            request: Arc::new(Request { command: Command { verb, body, id: self.config.id }, setting: way.cloned() }),
            what,
            repeatable: true,
            timeout: if optional {
                self.config.ack_wait
            } else {
                own_timeout.unwrap_or_default().max(self.config.timeout)
            },
            optional,
        }
    }

    /// A key press, a toggle or a step: it may have acted even if no answer comes.
    pub(super) fn ask_once(&self, body: &str, what: String) -> Ask {
        let ask = self.ask(Verb::Write, body.to_owned(), None, what);
        // It gets the time that a second try would have had.
        Ask { repeatable: false, timeout: if ask.optional { ask.timeout } else { ask.timeout * 2 }, ..ask }
    }

    /// When a command that starts now must have given up.
    pub(super) fn deadline(&self) -> Moment {
        // Where a write may go unanswered, it is its read-back that finds the projector dead.
        let spent = if self.model().ack == Ack::Optional {
            self.config.ack_wait + Duration::from_secs(1)
        } else {
            Duration::ZERO
        };
        self.clock().now() + BUDGET.saturating_sub(spent).max(self.config.timeout * 2)
    }

    /// Waits, without holding the port, while the projector must be left alone after power-on.
    pub(super) fn await_quiet(&self) -> Result<()> {
        loop {
            let (now, until) = (self.clock().now(), self.state.lock().quiet_until);
            if now >= until {
                return Ok(());
            }
            let _waiting = self.waiting("waiting while it starts and takes no commands".to_owned(), until - now, false);
            self.clock().sleep_until(until)?;
        }
    }

    pub(super) fn attempt<'a>(&self, ask: &'a Ask, deadline: Moment) -> Attempt<'a> {
        Attempt {
            request: &ask.request,
            call: CALLS.fetch_add(1, Ordering::Relaxed),
            timeout: ask.timeout,
            deadline,
            repeatable: ask.repeatable,
            optional: ask.optional,
            may_fence: true,
            trusting: false,
            gives_way: None,
        }
    }

    /// Sends a request, again after silence or a broken link, until the tries or the time run out.
    /// Time spent queueing for the port moves the deadline on.
    pub(super) fn exchange(&self, ask: &Ask, effort: Effort, deadline: &mut Moment) -> Result<Answer, Trouble> {
        self.check_not_locked_out(effort.priority)?;
        let (clock, mut first) =
            (self.clock(), Attempt { may_fence: effort.may_fence, ..self.attempt(ask, *deadline) });
        let (mut tries, mut breaks, mut strays, mut worn) = (0, 0, 0, false);
        loop {
            let (port, queued_at) = (self.port(), clock.now());
            let mut line = port.enter(clock, effort.priority)?;
            if effort.priority == Priority::Poll && line.free_at() > clock.now() {
                // A poll waits out the gap without the port, so that a user's command can have the next slot.
                let free_at = line.free_at();
                drop(line);
                clock.sleep_until(free_at)?;
                *deadline = *deadline + (clock.now() - queued_at);
                continue;
            }
            if self.state.lock().quiet_until > clock.now() {
                drop(line);
                self.await_quiet()?;
                *deadline = *deadline + (clock.now() - queued_at);
                continue;
            }
            let entered_at = clock.now();
            *deadline = *deadline + (entered_at - queued_at);
            let outcome = line.exchange(
                self,
                &Attempt { deadline: *deadline, gives_way: effort.gives_way.map(|after| (&*port, after)), ..first },
            );
            let has_time = *deadline - clock.now() > Duration::from_millis(300);
            let waited_in_full = clock.now() >= (entered_at + ask.timeout.min(self.config.timeout)).min(*deadline);
            let socket_timed_out =
                self.config.address.is_socket() && waited_in_full && matches!(outcome, Err(Trouble::Silent { .. }));
            let (again, pause) = match &outcome {
                Err(Trouble::Doubt) => {
                    first = Attempt { trusting: true, ..self.attempt(ask, *deadline) };
                    (*deadline, tries) = (self.deadline(), 0);
                    (true, Duration::ZERO)
                }
                // The projector is alive, and the next try has a better chance.
                Err(Trouble::Silent { sent: true, .. })
                    if line.answer_went_astray && ask.repeatable && strays < MOST_RECONNECTS =>
                {
                    (*deadline, strays) = (self.deadline(), strays + 1);
                    (true, Duration::ZERO)
                }
                Err(Trouble::Silent { sent, .. }) => {
                    // A connection that has worked may have died unnoticed, which a new one cures.
                    let stale = socket_timed_out && line.is_well_worn();
                    if stale {
                        line.close(self);
                    }
                    let free_try = (stale && !std::mem::replace(&mut worn, true) && effort.tries == 1)
                        || (!sent && first.may_fence && line.is_open());
                    first.may_fence &= stale;
                    tries += u32::from(!free_try);
                    (tries < effort.tries && (ask.repeatable || !sent) && has_time, Duration::ZERO)
                }
                Err(Trouble::Lost { sent, .. }) => {
                    line.close(self);
                    breaks += 1;
                    (
                        breaks <= MOST_RECONNECTS && (ask.repeatable || !sent) && has_time,
                        RECONNECT_PAUSE * u32::from(breaks > 1),
                    )
                }
                // Just after a break, the port may need a moment to come back.
                Err(Trouble::Failed(error))
                    if error.kind == Kind::Unreachable && (breaks > 0 || self.was_just_heard()) =>
                {
                    breaks += 1;
                    (breaks <= MOST_RECONNECTS && has_time, RECONNECT_PAUSE)
                }
                _ => (false, Duration::ZERO),
            };
            if !again {
                if !self.config.keep_open
                    || socket_timed_out
                    || matches!(outcome, Err(Trouble::Refused(Refusal::Password, _)))
                {
                    line.close(self);
                }
                self.note_outcome(ask, &outcome, effort.priority);
                return outcome;
            }
            drop(line);
            clock.sleep(pause)?;
        }
    }

    /// Gets a user's command through, or says why that cannot be done.
    pub(super) fn insist(&self, ask: &Ask) -> Result<Answer> {
        let clock = self.clock();
        let (began, mut pauses) = (clock.now(), REFUSAL_PAUSES.into_iter());
        let (mut busy_since, mut waiting) = (began, None);
        loop {
            // A projector that was last seen in standby is asked about its power after one try.
            let needs_power = !ask
                .request
                .setting
                .as_ref()
                .is_some_and(|setting| setting.standby && ask.request.command.verb == Verb::Read);
            let hasty = needs_power && self.known_power() == Some(Power::Off);
            let mut deadline = self.deadline();
            let trouble = match self.exchange(ask, if hasty { Effort::ONCE } else { Effort::FULL }, &mut deadline) {
                Ok(answer) => return Ok(answer),
                Err(trouble) => trouble,
            };
            let refusal = match &trouble {
                Trouble::Refused(why @ (Refusal::NotNow | Refusal::Busy | Refusal::Unexplained), _) => Some(*why),
                Trouble::Silent { .. } => None,
                _ => return Err(self.explain(ask, trouble, None)),
            };
            let asks_power = ask.request.setting.as_ref().is_some_and(|setting| setting.name == "power");
            let power =
                if asks_power { self.is_starting().then_some(Power::Warming) } else { self.diagnose(deadline)? };
            let may_repeat = ask.repeatable || refusal.is_some();
            let pause = match (power, refusal) {
                _ if !may_repeat => None,
                (Some(Power::Warming), _) if clock.now() < began + self.config.power_timeout => {
                    busy_since = clock.now();
                    waiting.get_or_insert_with(|| {
                        self.waiting(
                            format!("waiting for warm-up before {}", ask.what),
                            self.config.power_timeout,
                            false,
                        )
                    });
                    Some(BUSY_PAUSE)
                }
                (Some(Power::Off | Power::Cooling), _) if needs_power => None,
                (Some(Power::Off | Power::Cooling), Some(_)) => pauses.next(),
                (None, Some(_)) if self.known_power() == Some(Power::Off) && pauses.len() < REFUSAL_PAUSES.len() => {
                    None
                }
                (_, Some(Refusal::Busy)) if clock.now() < busy_since + BUSY_PATIENCE => {
                    waiting.get_or_insert_with(|| {
                        self.waiting(format!("busy; waiting before {}", ask.what), BUSY_PATIENCE, true)
                    });
                    Some(pauses.next().unwrap_or(BUSY_PAUSE))
                }
                (_, Some(Refusal::Busy)) => {
                    let message =
                        format!("{}: the projector was still busy after {}", ask.what, span(clock.now() - began));
                    return Err(Kind::Busy
                        .error(message)
                        .hint("close its menu, let it finish what it is doing, and try again"));
                }
                (Some(Power::On), None) if hasty => Some(Duration::ZERO),
                (_, Some(_)) => pauses.next(),
                (_, None) => None,
            };
            match pause {
                Some(pause) => clock.sleep(pause)?,
                None => {
                    return Err(self.explain(
                        ask,
                        trouble,
                        power.filter(|power| needs_power || refusal.is_some() || *power == Power::On),
                    ));
                }
            }
        }
    }

    /// Asks for the power state, to explain why something else failed.
    pub(super) fn diagnose(&self, mut deadline: Moment) -> Result<Option<Power>> {
        let has_time = deadline - self.clock().now() > Duration::from_millis(500);
        let reading = has_time
            .then(|| self.look(self.model().power(), Effort { may_fence: false, ..Effort::BRIEF }, &mut deadline));
        let power = match reading {
            Some(Err(Trouble::Failed(error))) if error.kind == Kind::Cancelled => return Err(error),
            Some(Ok(reading)) => Power::of(&reading.value),
            _ => None,
        };
        Ok(if self.is_starting() { Some(Power::Warming) } else { power })
    }
}
