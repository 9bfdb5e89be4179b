//! How large a script and its values may grow.

pub const CALL_DEPTH: usize = 64;
pub const EXPRESSION_DEPTH: usize = 128;
pub const STRING_BYTES: usize = 4 << 20;
pub const ITEMS: usize = 50_000;
/// How deep arrays, maps and closures may be nested in each other.
pub const DATA_DEPTH: usize = 100;
