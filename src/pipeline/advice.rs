//! Warnings that come from looking at a whole fit.

use crate::config::settings::{ModelSettings, Settings};
use crate::data::statistics::mean;
use crate::optimise::minimise::Stop;
use crate::{Alternative, Model, Status, Track};

/// A row with less confidence than this is likelier wrong than right. The summary tells of those that are merely unsure.
const DOUBTFUL: f64 = 0.5;

/// Why a fit that was to learn has not converged, and what to try.
pub fn unconverged(model: &Model, settings: &Settings) -> Option<String> {
    let iterations = settings.optimizer.max_iterations;
    let cause = match model.0.stop.filter(|_| model.status() == Status::NotConverged && iterations > 0)? {
        Stop::OutOfIterations => {
            format!(
                "the likelihood was still rising after {iterations} steps; raise optimizer.max_iterations, or fix a parameter that runs away"
            )
        }
        Stop::Stalled => {
            "no step went further down, as at a kink where the filter loses the tone; give a band, or other \
                          starts in [parameters], or fix those that are undetermined"
                .into()
        }
        Stop::Converged => {
            "the path moved whenever the parameters did; give the band and the orders, or fix model.smoothness".into()
        }
    };
    Some(format!("the fit has not converged: {cause}"))
}

/// Whether the track leaves its band, and whether much of it is likely wrong.
pub fn on_track(track: &Track, settings: &ModelSettings, alternatives: &[Alternative]) -> Vec<String> {
    let mut warnings = Vec::new();
    let present = |tone: usize| track.tone(tone).iter().filter(|row| row.presence >= 0.5);
    for (tone, [low, high]) in
        settings.each_tone().iter().enumerate().filter_map(|(tone, asked)| Some((tone, asked.band?)))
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
            "the track is so unsure for {:.0} % of the time that the tone sounds that it is as likely on another line or multiple; \
             {other}say what you know with model.band, model.orders or model.through",
            100.0 * doubtful
        ));
    }
    warnings
}
