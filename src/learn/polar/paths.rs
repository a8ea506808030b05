//! Paths to start the smoother from: along the search's guides, or from a fit of another form.

use std::f64::consts::PI;

use ndarray::{Array2, s};

use super::rows::{Rows, wrapped};
use super::segments::Segment;
use super::state::State;
use crate::data::statistics::{argmax, extent, quantile};
use crate::dsp::Complex;
use crate::model::polar::{Form, Polar};

/// The separate form's path along the guides: each harmonic is demodulated, averaged over `width`
/// seconds, and written as a length and an unwrapped angle.
///
/// A guide's error grows with the order, and can make a high harmonic's angle slip. So if the angles come
/// out otherwise along the phase of each tone's lowest harmonic, that path follows as a second.
pub fn along(model: &Polar, rows: &Rows, segments: &[Segment], width: f64) -> Vec<Array2<f64>> {
    let harmonics = model.harmonics();
    let guides = |k: usize| &segments[rows.segments.partition_point(|rows| rows.end <= k)].guides;
    let unwrapped = |lead: &dyn Fn(usize, usize) -> f64| {
        let mut path = Array2::zeros((rows.len(), model.dimension()));
        for (index, harmonic) in harmonics.iter().enumerate() {
            let guided = |k: usize| guides(k)[harmonic.tone].phase(rows.times[k]) - rows.guides[(k, harmonic.tone)];
            let carrier: Vec<f64> = (0..rows.len()).map(|k| guided(k) + lead(k, harmonic.tone)).collect();
            let mut angle = 0.0;
            for (k, envelope) in rows.envelope(index, harmonic.order, &carrier, width).into_iter().enumerate() {
                angle += if envelope == Complex::ZERO { 0.0 } else { wrapped(envelope.arg() - angle) };
                let lead = lead(k, harmonic.tone);
                (path[(k, harmonic.phase)], path[(k, harmonic.amplitude)]) =
                    (carrier[k] - lead, envelope.norm().max(1e-9));
                harmonic.offset.into_iter().for_each(|offset| path[(k, offset)] = angle + harmonic.order * lead);
            }
        }
        path
    };
    let plain = unwrapped(&|_, _| 0.0);
    if harmonics.len() == model.tones.len() {
        return vec![plain];
    }
    let lead = |tone: usize| {
        let lowest = harmonics.iter().filter(|own| own.tone == tone).min_by(|a, b| a.order.total_cmp(&b.order))?;
        let (sizes, angles) = (plain.column(lowest.amplitude), plain.column(lowest.offset?));
        // In a fade its phase is no better than the guide's.
        let faint = 0.25 * quantile(sizes.iter().copied(), 0.8);
        let step = |k: usize| if k > 0 && sizes[k].min(sizes[k - 1]) > faint { angles[k] - angles[k - 1] } else { 0.0 };
        let add = |sum: &mut f64, step: f64| {
            *sum += step / lowest.order;
            Some(*sum)
        };
        Some((0..rows.len()).map(step).scan(0.0, add).collect::<Vec<_>>())
    };
    let leads: Vec<_> = (0..model.tones.len()).map(lead).collect();
    let led = unwrapped(&|k, tone| leads[tone].as_ref().map_or(0.0, |lead| lead[k]));
    let slips = |offset: usize| {
        let [least, most] = extent((0..rows.len()).map(|k| led[(k, offset)] - plain[(k, offset)]));
        most - least > 1.5 * PI
    };
    if harmonics.iter().filter_map(|harmonic| harmonic.offset).any(slips) { vec![plain, led] } else { vec![plain] }
}

/// The root of a tone's summed squared amplitudes in each row.
pub fn loudness(state: &State, tone: usize) -> Vec<f64> {
    let amplitudes = state.path.slice(s![.., state.model.places()[tone].amplitudes.clone()]);
    amplitudes.rows().into_iter().map(|row| row.dot(&row).sqrt()).collect()
}

/// The path of `state` for `model`, which has its form or is shared. A shared shape is that of row
/// `at`, or of the loudest row.
pub fn converted(state: &State, model: &Polar, at: Option<usize>) -> Array2<f64> {
    let (old, mut path) = (&state.path, Array2::zeros((state.path.nrows(), model.dimension())));
    for (tone, (from, to)) in state.model.places().into_iter().zip(model.places()).enumerate() {
        let kept = (from.phase - from.process).min(to.phase - to.process);
        path.slice_mut(s![.., to.process..to.process + kept])
            .assign(&old.slice(s![.., from.process..from.process + kept]));
        if model.form == state.model.form {
            path.slice_mut(s![.., to.phase..to.rest.end]).assign(&old.slice(s![.., from.phase..from.rest.end]));
            continue;
        }
        let (loud, orders) = (loudness(state, tone), &model.tones[tone].orders);
        let at = at.unwrap_or_else(|| argmax(loud.iter().copied()));
        let part = |k: usize, j: usize| {
            (old[(k, from.amplitudes.start + j)], old[(k, from.rest.start + j)], f64::from(orders[j]))
        };
        for (k, mut row) in path.rows_mut().into_iter().enumerate() {
            // φ takes over the harmonics' own phases, as far as they move together.
            let (mut moved, mut total) = (0.0, f64::MIN_POSITIVE);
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

/// The rows of the deepest dips of the first tone below a third of its usual loudness, at least
/// `apart` seconds from each other.
pub fn fades(state: &State, rows: &Rows, apart: f64, most: usize) -> Vec<usize> {
    let loud = loudness(state, 0);
    let usual = crate::data::statistics::mean(loud.iter().map(|a| a * a)).sqrt();
    let mut dips: Vec<usize> =
        (0..rows.len()).filter(|k| loud[*k] < usual / 3.0 && rows.weights.row(*k).sum() > 0.0).collect();
    dips.sort_by(|a, b| loud[*a].total_cmp(&loud[*b]));
    let mut chosen: Vec<usize> = Vec::new();
    for dip in dips {
        if chosen.len() < most && chosen.iter().all(|other| (rows.times[*other] - rows.times[dip]).abs() > apart) {
            chosen.push(dip);
        }
    }
    chosen
}

/// Where the amplitude passes near zero, the data allow the phase to have slipped by `half_turns`
/// of the lowest harmonic, with a change of sign if that is odd. Shared form, first tone.
pub fn slipped(state: &State, from: usize, half_turns: i32) -> Option<Array2<f64>> {
    let (places, orders, mut path) = (&state.model.places()[0], &state.model.tones[0].orders, state.path.clone());
    let common =
        (1..=orders[0].whole()?).rfind(|factor| orders.iter().all(|order| order.is_multiple_of(*factor))).unwrap_or(1);
    let whole: Vec<u32> = orders.iter().map(|order| order.whole()).collect::<Option<_>>()?;
    let flips = half_turns % 2 != 0;
    if state.model.form != Form::Shared || (flips && whole.iter().any(|order| (order / common).is_multiple_of(2))) {
        return None;
    }
    path.slice_mut(s![from.., places.phase])
        .mapv_inplace(|phase| phase + PI * f64::from(half_turns) / f64::from(common));
    path.slice_mut(s![from.., places.amplitudes.start])
        .mapv_inplace(|amplitude| if flips { -amplitude } else { amplitude });
    Some(path)
}
