//! What a call is judged and named by.

use super::proposal::{BANDS, NOISE, Scales, View};
use crate::Label;

/// The parts of a call that each have a spectrum, and the parts of it that have a level, with as many before and after.
const SLICES: usize = 6;
const LEVELS: i32 = 4;
/// The shape goes down by so many nats from its peak, so that a call has the same one near and far.
const DEPTH: f64 = 6.0;

/// How many features each group has, and whether they are all in one unit. They are the call's shape in the spectrogram, its
/// mean spectrum, its envelopes, its contour's measures, and how plainly it was heard.
pub const GROUPS: [(usize, bool); 5] =
    [(SLICES * BANDS, true), (BANDS, true), (6 * LEVELS as usize, true), (10, false), (5, false)];
pub const FEATURES: usize = GROUPS[0].0 + GROUPS[1].0 + GROUPS[2].0 + GROUPS[3].0 + GROUPS[4].0;

/// The listener's, held off the ends where it means little.
pub fn log_odds(view: &View) -> f64 {
    let confidence = view.proposal.heard.confidence.clamp(0.005, 0.995);
    (confidence / (1.0 - confidence)).ln()
}

/// Of the call between those times.
pub fn features(view: &View, span @ [begin, end]: [f64; 2], scales: &Scales) -> Vec<f64> {
    let part = |k: f64, count: f64| [k, k + 1.0].map(|k| begin + (end - begin) * k / count);
    let over_noise = |span: [f64; 2]| view.spectrum(span).map(|ratio| (ratio / NOISE).max(1.0).ln());
    let highest = |levels: &[f64]| levels.iter().copied().fold(f64::MIN, f64::max);

    let shape: Vec<f64> = (0..SLICES).flat_map(|k| over_noise(part(k as f64, SLICES as f64))).collect();
    let peak = highest(&shape);
    let mut all: Vec<f64> =
        shape.iter().map(|level| (level - (peak - DEPTH).max(0.0)).max(0.0) / peak.clamp(1.0, DEPTH)).collect();

    let spectrum = over_noise(span);
    all.extend(spectrum.map(|level| level / highest(&spectrum).max(1.0)));

    for envelope in &view.envelopes {
        let level =
            |k: i32| view.shares(part(k.into(), LEVELS.into())).map(|(frame, share)| share * envelope[frame]).sum();
        let loudest = highest(&(0..LEVELS).map(level).collect::<Vec<f64>>());
        all.extend((-LEVELS..2 * LEVELS).map(|k| (level(k) - loudest).clamp(-5.0, 5.0) / 3.0));
    }

    // It is the logarithm but near zero, which complex samples may cross.
    let knee = 0.01 * (scales.band[1] - scales.band[0]);
    let pitches = view.proposal.hertz.map(|hertz| (hertz / knee).asinh());
    let length = ((end - begin) / scales.usual).ln();
    all.extend(pitches);
    all.extend([pitches[1] - pitches[0], pitches[3] - pitches[2], length, length]);

    all.extend([log_odds(view), peak, view.proposal.heard.overlap(&Label::new(begin, end))]);
    all.extend(view.envelopes.each_ref().map(|envelope| envelope[view.peak(envelope, span)]));
    all
}
