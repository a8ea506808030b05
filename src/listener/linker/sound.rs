//! What the listener gives.

use super::chain::Chain;
use super::verdict::Verdict;

/// A whole sound, or a part of a long one.
#[derive(Clone, Debug)]
pub struct Sound {
    /// The parts of one sound share it.
    pub number: usize,
    /// That of the weightiest sound in its call, which has the verdict on the call.
    pub leader: usize,
    pub chain: Chain,
    /// That of the last part is of the whole. A faint piece has zeros.
    pub verdict: Verdict,
    pub goes_on: bool,
}
