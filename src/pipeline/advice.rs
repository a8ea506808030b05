//! Warnings that come from looking at a whole fit.

use crate::config::settings::ModelSettings;
use crate::data::statistics::{mean, rounded};
use crate::dsp::prepare::Preparation;
use crate::{Alternative, Recording, Track};

/// A row that is present with less confidence than this may well be wrong.
const DOUBTFUL: f64 = 0.9;

/// The models know of no offset, and bend the tone to explain one.
pub fn offset(recording: &Recording, preparation: &Preparation) -> Option<String> {
    let seen = || recording.samples.iter().copied().filter(|y| !y.is_nan());
    let level = mean(seen());
    let spread = mean(seen().map(|y| (y - level).powi(2))).sqrt();
    let is_left_in = !preparation.detrend && preparation.band.is_none() && recording.quadrature.is_none();
    (is_left_in && level.abs() > 0.3 * spread).then(|| {
        let level = rounded(level, 3);
let spread = rounded(spread, 2);
        format!("the samples have an offset of {level} beside a spread of {spread}, which this model takes for signal; set prepare.detrend=true")
    })
}

/// Whether the track leaves its band, and whether much of it is unsure.
pub fn on_track(track: &Track, settings: &ModelSettings, alternatives: &[Alternative]) -> Vec<String> {
    let mut warnings = Vec::new();
    let present = |tone: usize| track.tone(tone).iter().filter(|row| row.presence >= 0.5);
    for (tone, [low, high]) in settings.each_tone().iter().enumerate().filter_map(|(tone, own)| Some((tone, own.band?)))
    {
        let outside = mean(present(tone).map(|row| f64::from(row.upper_hz < low || high < row.lower_hz)));
        if outside > 0.02 {
            warnings.push(format!(
                "the track is outside the band of {low} to {high} Hz for {:.0} % of the time, since this model only starts there; \
                 try model.kind=auto, or prepare.band to filter out the rest",
                100.0 * outside
            ));
        }
    }
    let doubtful = mean(present(0).map(|row| f64::from(row.confidence < DOUBTFUL)));
    if doubtful > 0.2 {
        let other = if alternatives.is_empty() { "" } else { "see the alternatives, and " };
        warnings.push(format!(
            "the track is unsure for {:.0} % of the time that the tone sounds: it may be on another line or multiple there; \
             {other}say what you know with model.band, model.orders or model.through",
            100.0 * doubtful
        ));
    }
    warnings
}
