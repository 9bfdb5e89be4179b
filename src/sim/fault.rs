//! The ways in which a simulated projector can misbehave.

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
    NoEffect "no-effect" "acknowledges every third write and does nothing",
    Stuck "stuck" "acknowledges every write but power and does nothing",
    Busy "busy" "says \"try later\" to every third command",
    Dribble "dribble" "sends replies a byte at a time",
    Duplicate "duplicate" "sends every third reply twice",
    Late "late" "sends every third reply after its timeout",
    Echo "echo" "echoes each request before the reply",
    Noise "noise" "puts NULs and noise before each reply",
    LowerCase "lower-case" "replies in lower case",
    NoEndMark "no-end-mark" "leaves the end mark off its replies",
    Unsolicited "unsolicited" "sends a message of its own before each reply",
    Babble "babble" "never stops sending, and answers nothing",
    LostReply "lost-reply" "obeys every third command without answering",
    Silent "silent" "neither obeys nor answers, as with a loose cable",
    IdleClose "idle-close" "closes a connection after 5 s of quiet",
    CloseAfterReply "close-after-reply" "closes the connection after each reply",
    HalfOpen "half-open" "lets a connection die unnoticed after every seventh reply",
    OneClient "one-client" "takes one connection at a time",
    Unplugged "unplugged" "has no port: the adapter or the network cable is out",
    Replug "replug" "loses its port for half a second after every seventh reply",
    PortBusy "port-busy" "has a serial port that another program holds",
    PortDenied "port-denied" "has a serial port that the user may not open",
    WrongPassword "wrong-password" "wants another password, and locks after three tries",
    NarrowRange "narrow-range" "takes only the lower half of each range",
    FanFailure "fan-failure" "reports a fan fault",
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
    chances: u32,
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
        self.0.push(Spell { fault, from, until, chances: 0 });
    }

    #[cfg(test)]
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// When the fault began, if it holds now.
    pub fn since(&self, fault: Fault, now: Moment) -> Option<Moment> {
        self.0.iter().find(|spell| spell.holds(fault, now)).map(|spell| spell.from)
    }

    pub fn has(&self, fault: Fault, now: Moment) -> bool {
        self.since(fault, now).is_some()
    }

    /// For a fault that comes and goes: true the first time, and then at a steady rate.
    pub fn strikes(&mut self, fault: Fault, now: Moment) -> bool {
        self.0.iter_mut().find(|spell| spell.holds(fault, now)).is_some_and(|spell| {
            spell.chances += 1;
            spell.chances % if matches!(fault, Fault::HalfOpen | Fault::Replug) { 7 } else { 3 } == 1
        })
    }
}
