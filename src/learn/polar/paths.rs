//! Paths to start the smoother from: along the search's guides, or from a fit of another form.

use ndarray::{Array2, s};

use super::rows::{Rows, wrapped};
use super::state::State;
use crate::data::statistics::argmax;
use crate::dsp::Complex;
use crate::learn::segments::Segment;
use crate::model::polar::Polar;

/// At an amplitude of exactly zero, the measurement would have no slope by the phase.
const LEAST_AMPLITUDE: f64 = 1e-9;

/// The separate form's path along the guides: each harmonic is demodulated, averaged over `width`
/// seconds, and written as a length and an unwrapped angle.
pub fn along(model: &Polar, rows: &Rows, segments: &[Segment], width: f64) -> Array2<f64> {
    let guides = |k: usize| &segments[rows.segments.partition_point(|rows| rows.end <= k)].guides;
    let mut path = Array2::zeros((rows.len(), model.dimension()));
    for (index, harmonic) in model.harmonics().into_iter().enumerate() {
        let guided = |k: usize| guides(k)[harmonic.tone].phase(rows.times[k]) - rows.guides[(k, harmonic.tone)];
        let carrier: Vec<f64> = (0..rows.len()).map(guided).collect();
        let mut angle = 0.0;
        for (k, envelope) in rows.envelope(index, harmonic.order, &carrier, width).into_iter().enumerate() {
            angle += if envelope == Complex::ZERO { 0.0 } else { wrapped(envelope.arg() - angle) };
            path[(k, harmonic.phase)] = carrier[k];
            path[(k, harmonic.amplitude)] = envelope.norm().max(LEAST_AMPLITUDE);
            harmonic.offset.into_iter().for_each(|offset| path[(k, offset)] = angle);
        }
    }
    path
}

/// The root of a tone's summed squared amplitudes in each row.
pub fn loudness(state: &State, tone: usize) -> Vec<f64> {
    let amplitudes = state.path.slice(s![.., state.model.places()[tone].amplitudes.clone()]);
    amplitudes.rows().into_iter().map(|row| row.dot(&row).sqrt()).collect()
}

/// The path of `state` for `model`, which has its form or is shared. A shared shape is that of row
/// `at`, or of the loudest row.
pub fn converted(state: &State, model: &Polar, at: Option<usize>) -> Array2<f64> {
    let old = &state.path;
    let mut path = Array2::zeros((state.path.nrows(), model.dimension()));
    for (tone, (from, to)) in state.model.places().into_iter().zip(model.places()).enumerate() {
        let kept = (from.phase - from.process).min(to.phase - to.process);
        path.slice_mut(s![.., to.process..to.process + kept])
            .assign(&old.slice(s![.., from.process..from.process + kept]));
        if model.form == state.model.form {
            path.slice_mut(s![.., to.phase..to.rest.end]).assign(&old.slice(s![.., from.phase..from.rest.end]));
            continue;
        }
        let loud = loudness(state, tone);
        let orders = &model.tones[tone].orders;
        let at = at.unwrap_or_else(|| argmax(loud.iter().copied()));
        let part = |k: usize, j: usize| {
            (old[(k, from.amplitudes.start + j)], old[(k, from.rest.start + j)], f64::from(orders[j]))
        };
        for (k, mut row) in path.rows_mut().into_iter().enumerate() {
            // φ takes over the harmonics' own phases, as far as they move together.
            let mut moved = 0.0;
            let mut total = f64::MIN_POSITIVE;
            for j in 0..orders.len() {
                let ((_, offset, order), (amplitude, reference, _)) = (part(k, j), part(at, j));
                moved += amplitude.powi(2) * order * (offset - if to.rest.is_empty() { 0.0 } else { reference });
                total += (amplitude * order).powi(2);
                if !to.rest.is_empty() {
                    let shape = Complex::from_polar(amplitude / loud[at], reference);
                    (row[to.rest.start + 2 * j], row[to.rest.start + 2 * j + 1]) = (shape.re, shape.im);
                }
            }
            row[to.phase] = old[(k, from.phase)] + moved / total;
            row[to.amplitudes.start] = if to.rest.is_empty() { part(k, 0).0 } else { loud[k] };
        }
    }
    path
}
