//! What a setting is for. The layers above ask for a role, and never for a name.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Power,
    /// A switch that says whether a power command would be obeyed now.
    PowerUnlocked,
    Input,
    Blank,
    Lamp,
    Faults,
    /// Nothing depends on what it means.
    Plain,
}

impl Role {
    /// A model file gives a setting or a key its role by using the shared name for it.
    pub(super) fn of(name: &str) -> Self {
        match name {
            "power" => Self::Power,
            "power_unlocked" => Self::PowerUnlocked,
            "input" => Self::Input,
            "blank" => Self::Blank,
            "lamp" => Self::Lamp,
            "faults" => Self::Faults,
            _ => Self::Plain,
        }
    }
}
