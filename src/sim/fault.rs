//! The ways in which a simulated projector can misbehave.

use std::cell::Cell;
use std::str::FromStr;

use crate::clock::Moment;
use crate::error::{Error, Kind};
use crate::text::{quote, same_name, suggest};

macro_rules! faults {
    ($($variant:ident $name:literal $help:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Fault { $(#[doc = $help] $variant,)* }

        impl Fault {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            pub fn help(self) -> &'static str {
                match self { $(Self::$variant => $help,)* }
            }
        }
    };
}

faults! {
    Lockout "lockout" "ignores power commands for 90 s after the start and after each change",
    SlowPower "slow-power" "acknowledges a power command after 40 s, and is deaf until then",
    SilentStandby "silent-standby" "answers nothing in standby, yet obeys power-on",
    RefusingStandby "refusing-standby" "refuses even the power query in standby",
    EcoStandby "eco-standby" "is wholly deaf in standby",
    HiddenWarmup "hidden-warmup" "reports warming and cooling as off",
    NoEffect "no-effect" "acknowledges one write in three and does nothing",
    Stuck "stuck" "acknowledges every write but power and does nothing",
    Busy "busy" "says \"try later\" to one command in three",
    Dribble "dribble" "sends replies a byte at a time",
    Duplicate "duplicate" "sends one reply in three twice",
    Late "late" "sends one reply in three after its timeout",
    Echo "echo" "echoes each request before the reply",
    Noise "noise" "puts NULs and noise before each reply",
    LowerCase "lower-case" "replies in lower case",
    NoEndMark "no-end-mark" "leaves the end mark off its replies",
    Unsolicited "unsolicited" "sends a message of its own before each reply",
    Babble "babble" "never stops sending, and answers nothing",
    LostReply "lost-reply" "obeys one command in three without answering",
    Silent "silent" "neither obeys nor answers, as with a loose cable",
    IdleClose "idle-close" "closes a connection after 5 s of quiet",
    CloseAfterReply "close-after-reply" "closes the connection after each reply",
    HalfOpen "half-open" "lets a connection die unnoticed after one reply in seven",
    OneClient "one-client" "takes one connection at a time",
    Unplugged "unplugged" "has no port: the adapter or the network cable is out",
    Replug "replug" "loses its port for half a second after one reply in seven",
    PortBusy "port-busy" "has a serial port that another program holds",
    PortDenied "port-denied" "has a serial port that the user may not open",
    WrongPassword "wrong-password" "wants another password, and locks after three tries",
    NarrowRange "narrow-range" "takes only the lower half of each range",
    FailedStrike "failed-strike" "starts, and falls back to standby two seconds later",
    BlockedStandby "blocked-standby" "refuses everything in standby, power-on too",
    SlowQuery "slow-query" "takes longer than its timeout over the power query",
    HeldReplies "held-replies" "holds its replies back for the first 12 s, and then sends them all",
    LostRequest "lost-request" "misses one command in three, and any digest with it",
    BareAck "bare-ack" "acknowledges the input query, and gives no value",
    IgnoredQuery "ignored-query" "ignores the input query",
    ClassOne "class-1" "has only PJLink class 1, and ignores the rest",
    PortShared "port-shared" "has a port that another program holds for one second in ten",
    FanFailure "fan-failure" "reports a fan fault",
    NoSignal "no-signal" "reports that its input has no signal",
}

impl Fault {
    /// Whether each poll goes like the one before while it lasts. Those that count their chances or keep time do not, nor
    /// do those that strike only as a connection is opened.
    pub fn is_steady(self) -> bool {
        use Fault::*;
        let spares_polls = matches!(self, FailedStrike | SlowPower | NoEffect | Stuck | NarrowRange | HiddenWarmup);
        spares_polls || matches!(self, Unplugged | FanFailure | NoSignal | LowerCase | Echo | Noise | CloseAfterReply)
    }

    pub fn is_about_power(self) -> bool {
        use Fault::*;
        let in_standby = matches!(self, SilentStandby | RefusingStandby | EcoStandby | BlockedStandby);
        in_standby || matches!(self, Lockout | SlowPower | HiddenWarmup | FailedStrike | SlowQuery)
    }

    /// Whether it strikes only when there is a reply.
    pub fn is_about_replies(self) -> bool {
        use Fault::*;
        let spoils = matches!(self, Dribble | Duplicate | Echo | Noise | LowerCase | NoEndMark | Unsolicited);
        spoils || matches!(self, Late | LostReply | HeldReplies | CloseAfterReply | HalfOpen | Replug)
    }

    /// Whether it strikes at its `chance`th chance. One that comes and goes strikes at the first, and later twice running.
    fn strikes_at(self, chance: u32) -> bool {
        match self {
            Self::NoEffect | Self::Busy | Self::Duplicate | Self::Late | Self::LostReply | Self::LostRequest => {
                matches!(chance % 23, 1 | 5 | 6 | 9 | 13 | 16 | 17 | 21)
            }
            Self::HalfOpen | Self::Replug => matches!(chance % 21, 1 | 11 | 12),
            _ => true,
        }
    }
}

impl FromStr for Fault {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let unknown = || {
            Kind::Invalid
                .error(format!("there is no fault {}", quote(text)))
                .hint(suggest(text, Self::ALL.iter().map(|fault| fault.name())))
        };
        Self::ALL.iter().copied().find(|fault| same_name(fault.name(), text)).ok_or_else(unknown)
    }
}

struct Spell {
    fault: Fault,
    from: Moment,
    until: Option<Moment>,
    chances: Cell<u32>,
}

impl Spell {
    fn holds(&self, fault: Fault, now: Moment) -> bool {
        self.fault == fault && self.from <= now && self.until.is_none_or(|until| now < until)
    }
}

/// The faults of one unit, each for a stretch of time.
#[derive(Default)]
pub struct Faults(Vec<Spell>);

impl Faults {
    pub fn add(&mut self, fault: Fault, from: Moment, until: Option<Moment>) {
        self.0.push(Spell { fault, from, until, chances: Cell::new(0) });
    }

    #[cfg(test)]
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// When the fault began, if it holds now.
    pub fn since(&self, fault: Fault, now: Moment) -> Option<Moment> {
        self.0.iter().find(|spell| spell.holds(fault, now)).map(|spell| spell.from)
    }

    /// The first moment from `since` on at which a fault begins or ends. `None` while one holds that is not steady.
    pub fn steady_until(&self, since: Moment) -> Option<Moment> {
        if self.0.iter().any(|spell| !spell.fault.is_steady() && spell.holds(spell.fault, since)) {
            return None;
        }
        let edges = self.0.iter().flat_map(|spell| [spell.from, spell.until.unwrap_or(Moment::NEVER)]);
        Some(edges.filter(|edge| *edge >= since).min().unwrap_or(Moment::NEVER))
    }

    pub fn has(&self, fault: Fault, now: Moment) -> bool {
        self.since(fault, now).is_some()
    }

    /// Whether the fault acts now. It is asked only where it would make a difference, so that tests can tell that it did.
    pub fn strikes(&self, fault: Fault, now: Moment) -> bool {
        self.0.iter().find(|spell| spell.holds(fault, now)).is_some_and(|spell| {
            spell.chances.set(spell.chances.get().wrapping_add(1));
            fault.strikes_at(spell.chances.get())
        })
    }

    #[cfg(test)]
    pub fn has_struck(&self, fault: Fault) -> bool {
        self.0.iter().any(|spell| spell.fault == fault && spell.chances.get() > 0)
    }
}
