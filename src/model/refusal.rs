//! The reasons for which a unit says no.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Unknown,
    BadValue,
    /// Not possible in the present state.
    NotNow,
    Busy,
    Standby,
    /// The projector has a fault.
    Broken,
    Password,
    /// It takes no password for now, after too many wrong ones.
    LockedOut,
    /// The protocol gives no reason.
    Unexplained,
}
