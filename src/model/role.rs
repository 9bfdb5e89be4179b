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
    /// A switch that says whether the input has a picture.
    Signal,
    /// Nothing depends on what it means.
    Plain,
}

const NAMES: [(Role, &str); 7] = [
    (Role::Power, "power"),
    (Role::PowerUnlocked, "power_unlocked"),
    (Role::Input, "input"),
    (Role::Blank, "blank"),
    (Role::Lamp, "lamp"),
    (Role::Faults, "faults"),
    (Role::Signal, "signal"),
];

impl Role {
    /// The shared name of a setting with this role.
    pub fn name(self) -> Option<&'static str> {
        NAMES.iter().find(|(role, _)| *role == self).map(|(_, name)| *name)
    }

    /// A model file gives a setting or a key its role by using the shared name for it.
    pub fn of(name: &str) -> Self {
        NAMES.iter().find(|(_, known)| *known == name).map_or(Self::Plain, |(role, _)| *role)
    }
}
