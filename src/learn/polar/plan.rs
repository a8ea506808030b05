//! Turns a prepared recording into rows along what the search found, and makes a first fit to them.

use super::prepared::Prepared;
use super::rows::Rows;
use super::solver::Solver;
use super::state::State;
use crate::Result;
use crate::data::statistics::{extent, mean};
use crate::dsp::Complex;
use crate::dsp::baseband::{Guide, centres, demodulate};
use crate::dsp::prepare::Preparation;
use crate::dsp::series::Series;
use crate::fitted::stored_polar::ROWS_A_WINDOW;
use crate::learn::segments::{self, Segment};
use crate::learn::start::Outline;
use crate::model::Tone;
use crate::model::matern::Smoothness;
use crate::model::parameter::{Givens, Parameter};
use crate::model::polar::{Form, Polar};
use crate::search::found::Found;

/// Samples that are fitted themselves are averaged down to this many in a cycle of the top harmonic.
const ROWS_A_CYCLE: f64 = 7.0;
/// A rate that was given or learned never leaves fewer than this.
const FEWEST_ROWS_A_CYCLE: f64 = 5.0;
/// `auto` fits the samples themselves up to this many rows for one tone.
const MOST_DIRECT: f64 = 3500.0;
/// Fewer cycles would make too few rows of baseband, and are not told from a drift by a straight line alone.
const FEW_CYCLES: f64 = 150.0;
/// The most rows that are learned from. Samples cost less and say less.
const MOST_BASEBAND_ROWS: f64 = 3000.0;
const MOST_SAMPLE_ROWS: f64 = 10_000.0;
/// A record within this factor of that is learned from whole all the same.
const WHOLE_MARGIN: f64 = 1.25;
/// However brief the record, it has so many rows.
const FEWEST_ROWS: f64 = 24.0;
/// With more nats than this in a frame, baseband rows are closer by the root of the ratio, so that a flutter shows.
const AMPLE_SUPPORT: f64 = 60.0;
/// They still hold so many cycles.
const LEAST_ROW_CYCLES: f64 = 3.0;
/// One is enough if the window holds more than this.
const MANY_CYCLES: f64 = 64.0;
/// Whitening spares so many cells on each side of the tone, and this share of its range.
const SPARED_CELLS: f64 = 3.0;
const SPARED_SHARE: f64 = 0.2;
/// A tone with this share of the power may have raised the floor by its own leakage.
const DOMINANT: f64 = 0.3;

/// What a fit or a track is to do with a prepared recording.
pub struct Plan<'a, 'b> {
    pub preparation: &'a Preparation,
    pub found: &'a [Found],
    pub segments: &'b [Segment],
    pub givens: &'a Givens,
    /// Parameters that were learned before.
    pub known: &'b [Parameter],
    pub learns: bool,
}

/// The lowest and the highest frequency of any harmonic, but for stray frames.
fn reach(found: &[Found]) -> [f64; 2] {
    let corners = |found: &Found| {
        let edges = found.path.range();
        found.orders.iter().flat_map(|order| edges.map(|edge| edge * order.0)).collect::<Vec<_>>()
    };
    extent(found.iter().flat_map(corners))
}

/// The model of the first fit, whose path every other form and smoothness starts from.
pub fn first_model(tones: Vec<Tone>, preparation: &Preparation) -> Polar {
    Polar { tones, smoothness: Smoothness::ALL[if preparation.baseband { 1 } else { 3 }], form: Form::Separate }
}

pub fn tones(found: &[Found]) -> Vec<Tone> {
    found.iter().map(|found| Tone { orders: found.orders.clone() }).collect()
}

impl Prepared {
    /// The rate at which `auto` fits the samples themselves; `None` if they are too many, or the tone is in pieces.
    pub fn direct_rate(&self, found: &[Found]) -> Option<f64> {
        let [low, high] = reach(found);
        let path = &found[0].path;
        let rate = ROWS_A_CYCLE * (high.max(-low) + 2.0 / path.window);
        let seconds = segments::unbroken(found, self.series.span()).duration();
        let rows = rate.min(self.series.clock.step().recip()) * seconds;
        let is_whole =
            found.len() > 1 || seconds * path.quantile(0.5).abs() < FEW_CYCLES || segments::is_continuous(path);
        (rows <= MOST_DIRECT * (found.len() as f64).powi(2) && is_whole).then_some(rate)
    }

    /// How many of so many `seconds` are learned from, if not all. Without a `direct_step` the rows are of baseband.
    pub fn learned_part(&self, found: &[Found], seconds: f64, direct_step: Option<f64>) -> Option<f64> {
        let most = direct_step.map_or_else(|| MOST_BASEBAND_ROWS * self.hop(found), |step| MOST_SAMPLE_ROWS * step);
        (seconds > WHOLE_MARGIN * most).then_some(most)
    }

    /// The stretches to refine.
    ///
    /// The search's path is only as fine as its grid. Beside a tone that is not faint, what that leaves of the other
    /// harmonics and the mirror image outweighs the noise. So there a first smoothing gives better guides.
    pub fn segments(&self, found: &[Found], preparation: &Preparation) -> Result<Vec<Segment>> {
        if !preparation.baseband {
            return Ok(vec![segments::unbroken(found, self.series.span())]);
        }
        let mut segments = segments::cut(found, self.series.span());
        if let Some(inside) = Some(segments::within(&segments, &self.spans)).filter(|inside| !inside.is_empty()) {
            segments = inside;
        }
        if found.len() > 1 || segments::is_faint(&found[0].path) {
            return Ok(segments);
        }
        let plan = Plan { preparation, found, segments: &segments, givens: &Givens::new(), known: &[], learns: false };
        let (Solver { rows, .. }, state) = self.first(&plan)?;
        let frequencies = state.frequencies(0);
        for (segment, its_rows) in segments.iter_mut().zip(&rows.segments).filter(|_| state.nll.is_finite()) {
            segment.steer(&rows.times[its_rows.clone()], &frequencies[its_rows.clone()], found[0].path.cell);
        }
        Ok(segments)
    }

    /// The time between baseband rows, before it is rounded to whole cycles.
    fn hop(&self, found: &[Found]) -> f64 {
        let step = self.series.clock.step();
        let path = &found[0].path;
        let usual = path.window / ROWS_A_WINDOW;
        let cycle = path.window * path.cell / path.quantile(0.5).abs();
        let cycles = if path.window > MANY_CYCLES * cycle { 1.0 } else { LEAST_ROW_CYCLES };
        let finest = (cycles * cycle).max(self.series.duration() / MOST_BASEBAND_ROWS);
        let fine = (usual / (path.usual_support() / AMPLE_SUPPORT).sqrt()).max(finest).min(usual);
        let hop = if self.coarseness > 1.0 { self.coarseness * usual } else { fine };
        // Near the Nyquist frequency, a row must be long enough to tell a tone from its mirror image.
        let mirror = (2.0 / (step.recip() - 2.0 * reach(found)[1]).abs()).min(0.5 * path.window);
        let hop = if self.series.complex { hop } else { hop.max(mirror) };
        hop.min(self.series.duration() / FEWEST_ROWS).max(2.0 * step)
    }

    /// Takes on a model's `coarseness`, if this is too long to be learned from whole. Returns whether it did.
    pub fn coarsen(&mut self, found: &[Found], coarseness: Option<f64>) -> bool {
        let is_long = self.learned_part(found, self.series.duration(), None).is_some();
        coarseness.filter(|_| is_long).inspect(|coarseness| self.coarseness = *coarseness).is_some()
    }

    /// The share of the power that lies along the segment's guides.
    fn tonal_share(&self, found: &[Found], segment: &Segment) -> f64 {
        let series = self.series.within(segment.span);
        let centres = centres(segment.span, (0.5 * found[0].path.window).min(0.2 * segment.duration()), None);
        let of_tone = |(guide, found): (&Guide, &Found)| demodulate(&series, guide, &found.orders, &centres).1;
        let bands = segment.guides.iter().zip(found).flat_map(of_tone);
        let power: f64 = bands.map(|band| mean(band.values.iter().map(Complex::norm_sqr))).sum();
        power / series.power() * if series.complex { 1.0 } else { 0.5 }
    }

    /// The samples as rows, with their noise. Without `filters`, whitening only sets the noise's unit.
    fn direct_rows(&self, Plan { preparation, found, segments, .. }: &Plan, filters: bool) -> (Rows, f64) {
        let mut series = self.series.clone();
        let complex = series.complex;
        let [low, high] = reach(found);
        let centre = 0.5 * (low + high);
        let noise = self.floor.at(centre);
        if preparation.whiten && filters {
            let margin = self.floor.skirt().max(SPARED_CELLS / found[0].path.window) + SPARED_SHARE * (high - low);
            let spared = low - margin..high + margin;
            series.whiten(&self.floor, centre, |hertz| spared.contains(&if complex { hertz } else { hertz.abs() }));
        } else if preparation.whiten {
            series.weights.iter_mut().for_each(|weight| *weight /= noise);
        }
        series = series.within(segments[0].span);
        if let Some(rate) = preparation.rate {
            series = series.blocks(rate.max(FEWEST_ROWS_A_CYCLE * high.max(-low)));
        }
        if preparation.detrend && !complex && low * series.duration() < FEW_CYCLES {
            series.detrend_beside(found[0].path.quantile(0.5) * extent(found[0].orders.iter().map(|order| order.0))[0]);
        }
        (Rows::direct(&series, found.len()), if preparation.whiten { 1.0 } else { noise })
    }

    /// The rows, and a first fit to them.
    pub fn first<'a>(&self, plan: &Plan<'a, '_>) -> Result<(Solver<'a>, State)> {
        let Plan { preparation, found, segments, known, givens, learns } = *plan;
        let fit = |(rows, noise): (Rows, f64)| {
            let outlines = found.iter().map(|found| Outline::of(&found.path)).collect();
            let window = found[0].path.window;
            let solver = Solver { rows, outlines, window, noise, givens, learns, positive: !self.series.complex };
            let state = solver.first(&first_model(tones(found), preparation), segments, known)?;
            Ok((solver, state))
        };
        if preparation.baseband {
            let others = self.others.iter().zip(self.other_units.iter().map(|unit| unit / self.unit));
            let live = [(&self.series, 1.0)].into_iter().chain(others).filter(|(series, _)| series.power() > 0.0);
            let (sensors, units): (Vec<&Series>, Vec<f64>) = live.unzip();
            return fit((Rows::guided(&sensors, &units, found, segments, self.hop(found)), 1.0));
        }
        // A filter spoils the ends, and beside a strong tone it may be needless. So the samples are tried as they are first.
        let [plain, filtered] = [false, true].map(|filters| self.direct_rows(plan, filters));
        if plain.0.values != filtered.0.values && self.tonal_share(found, &segments[0]) > DOMINANT {
            let (solver, mut state) = fit(plain)?;
            if state.leaves_no_colour(&solver.rows)? {
                return Ok((solver, state));
            }
        }
        fit(filtered)
    }
}
