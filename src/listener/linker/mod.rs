//! From lines to sounds.
//!
//! [`tracing`] strings lines that plainly follow each other into pieces. A small network then says which pieces
//! [`joining`] makes one sound, across a fade or a jump. The next does the [`gathering`] of a call's chains, and another gives each its [`verdict`].
//! Lines are [`pending`] until nothing that is still to come can change their sound.

pub mod chain;
pub mod company;
pub mod gathering;
pub mod joining;
pub mod meter;
pub mod pending;
pub mod sound;
pub mod tracing;
pub mod verdict;
