//! What a setting is for. The layers above ask for a role, and never for a name.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Power,
    /// A switch that says whether a power command would be obeyed now.
    PowerUnlocked,
    Input,
    Blank,
    /// A switch that is on while a flap is closed, on a model that has another way to blank.
    Shutter,
    /// Choosing one changes other settings.
    Preset,
    /// While it is not off, it stands in for the picture, and a unit may refuse other settings.
    Cover,
    Lamp,
    Faults,
    /// A switch that says whether the input has a picture.
    Signal,
    /// Nothing depends on what it means.
    Plain,
}

const NAMES: [(Role, &str); 11] = [
    (Role::Power, "power"),
    (Role::PowerUnlocked, "power_unlocked"),
    (Role::Input, "input"),
    (Role::Blank, "blank"),
    (Role::Shutter, "lens_shutter"),
    (Role::Preset, "picture_mode"),
    (Role::Cover, "test_pattern"),
    (Role::Cover, "freeze"),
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
