//! Lets a taught model say which of the listener's sounds are calls.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::calls::Measured;
use crate::Taught;
use crate::dsp::intake::Intake;
use crate::listener::linker::sound::Sound;
use crate::search::field::Field;
use crate::teach::proposal::{Proposal, Scales};
use crate::teach::taught::{Judged, Whole};

/// Who says which sounds are calls.
#[derive(Clone, Default)]
pub enum Judge {
    #[default]
    Listener,
    Taught(Taught),
    /// One that is yet to be taught, and only gathers proposals.
    Pupil(Scales),
}

impl From<Option<&Taught>> for Judge {
    fn from(taught: Option<&Taught>) -> Self {
        taught.cloned().map_or(Self::Listener, Self::Taught)
    }
}

impl Judge {
    pub fn scales(&self) -> Option<&Scales> {
        match self {
            Self::Listener => None,
            Self::Taught(taught) => Some(&taught.0.skills.scales),
            Self::Pupil(scales) => Some(scales),
        }
    }

    /// The calls that the listener proposes among `sounds`, each with its leader's place.
    pub fn proposals(&self, intake: &Intake, field: &Field, sounds: &[Sound]) -> Vec<(usize, Proposal)> {
        let Some(scales) = self.scales() else { return Vec::new() };
        let mut parts = BTreeMap::<usize, Vec<&Sound>>::new();
        for sound in sounds.iter().filter(|sound| sound.number == sound.leader || sound.verdict.is_source >= 0.5) {
            parts.entry(sound.leader).or_default().push(sound);
        }
        let propose = |(place, leader): (usize, &Sound)| {
            Some((place, Proposal::of(intake, field, leader, parts.get(&leader.number)?, scales)?))
        };
        sounds.par_iter().enumerate().filter_map(propose).collect()
    }

    /// Gives the `sounds` a taught model's verdicts. Returns the probabilities of each call's classes, by its leader's number.
    pub fn overrule(&self, intake: &Intake, field: &Field, sounds: &mut [Sound]) -> BTreeMap<usize, Vec<f64>> {
        let Self::Taught(taught) = self else { return BTreeMap::new() };
        let judge =
            |(place, proposal): (usize, Proposal)| (place, taught.0.skills.judge(&proposal, taught.classes().len()));
        let judged: Vec<(usize, Judged)> = self.proposals(intake, field, sounds).into_par_iter().map(judge).collect();
        // What is not proposed is no call at any `output.min_confidence`.
        sounds.iter_mut().for_each(|sound| sound.verdict.is_call = -1.0);
        let sample =
            |time: f64| ((time - field.samples.start) / field.samples.step).clamp(0.0, field.samples.len() as f64);
        let note = |(place, Judged { label, shares }): (usize, Judged)| {
            let sound: &mut Sound = &mut sounds[place];
            sound.verdict.is_call = label.confidence as f32;
            sound.verdict.span = [label.begin_s, label.end_s].map(sample);
            (sound.number, shares)
        };
        judged.into_iter().map(note).collect()
    }

    /// A taught model makes one of the `calls` that are one, and names each.
    pub fn wholes(&self, mut calls: Vec<Measured>) -> Vec<Measured> {
        let Self::Taught(taught) = self else { return calls };
        calls.sort_by(|a, b| a.call.begin_s.total_cmp(&b.call.begin_s).then(a.call.low_hz.total_cmp(&b.call.low_hz)));
        let judged = |measured: &Measured| Judged { label: measured.call.label(&[]), shares: measured.shares.clone() };
        let named = |Whole { call, parts, class }| {
            let mut whole: Measured = Measured::clone(&calls[call]);
            whole.sounds.extend(parts.iter().flat_map(|part: &usize| &calls[*part].sounds));
            whole.call.class = class.map(|(class, _)| class);
            whole.call.class_confidence = class.map_or(0.0, |(_, share)| share);
            whole
        };
        taught.0.skills.wholes(&calls.iter().map(judged).collect::<Vec<_>>()).into_iter().map(named).collect()
    }
}
