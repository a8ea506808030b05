//! Learns from a user's labels which of the listener's calls are theirs, of what class, and where they put the edges.
//!
//! A taught model sees a [proposal](proposal::Proposal): a plain spectrogram about a call, and the call's times, frequencies
//! and probability. None of that depends on the listener's insides, so the model outlives them. What `proposal`, `edges` and
//! `features` compute is therefore part of model.json's format.

mod classifier;
mod edges;
mod features;
pub mod left_out;
pub mod lesson;
pub mod proposal;
mod sequence;
pub mod taught;
