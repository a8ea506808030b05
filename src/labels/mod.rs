//! Calls as people label them: their tables, the recordings that they belong to, and how well other calls agree with them.

pub mod agreement;
mod columns;
pub mod contours;
pub mod label;
pub mod matching;
pub mod placing;
pub mod table;
#[cfg(test)]
mod tests;
