//! Whether a unit is a projector.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Projector,
    /// An amplifier, a relay or a switcher. It needs no power, and is not in `all()`.
    Device,
}

impl Class {
    /// Its table in a rig file, and what messages call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Projector => "projector",
            Self::Device => "device",
        }
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
