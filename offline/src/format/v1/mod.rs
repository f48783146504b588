//! Version 1 of checkpoints and of snapshot sets.
//!
//! These files fix the bytes and the names of users' saved work, so what they write may never change. When a working
//! type changes, the code here is mended to give the same bytes as before. All numbers are little-endian.

pub mod campaign;
pub mod key;
pub mod log;
pub mod run;
pub mod set;
#[cfg(test)]
mod tests;
