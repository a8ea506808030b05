//! A recording made ready for the polar model, and turned into rows along what the search found.

use super::rows::Rows;
use super::segments::{self, Segment};
use super::solver::Solver;
use super::state::State;
use super::tuning::POLAR;
use crate::data::statistics::{extent, mean, median};
use crate::dsp::Complex;
use crate::dsp::baseband::{Guide, centres, demodulate};
use crate::dsp::floor::Floor;
use crate::dsp::prepare::Preparation;
use crate::dsp::samples::Samples;
use crate::dsp::series::Series;
use crate::learn::start::Outline;
use crate::model::Tone;
use crate::model::matern::Smoothness;
use crate::model::parameter::{Givens, Parameter};
use crate::model::polar::{Form, Polar};
use crate::search::found::Found;
use crate::search::sought::Sought;
use crate::{Recording, Result};

pub struct Prepared {
    pub series: Series,
    /// The recording's units in one of the series'.
    pub unit: f64,
    /// Whether a constant was taken out of complex samples.
    pub had_constant: bool,
    floor: Floor,
    /// Further sensors.
    others: Vec<Series>,
    /// Sensors that hear only what disturbs the tone.
    interference: Vec<Series>,
    /// Where the recordings lie, if this is several laid end to end.
    pub spans: Vec<[f64; 2]>,
    /// What multiplies the usual time between baseband rows.
    coarseness: f64,
}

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
pub fn reach(found: &[Found]) -> [f64; 2] {
    let corners = |found: &Found| {
        let edges = found.path.range();
        found.orders.iter().flat_map(|order| edges.map(|edge| edge * f64::from(*order))).collect::<Vec<_>>()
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
    /// `top` is the highest frequency that can matter, if that is known.
    pub fn new(recording: &Recording, preparation: &Preparation, top: Option<f64>) -> Self {
        let mut series = Series::from(recording);
        if preparation.bursts {
            series.mark_missing();
        }
        let had_constant = preparation.detrend && series.complex && series.remove_constant();
        let unit = series.condition(preparation);
        if let Some(band) = preparation.band {
            series = series.gridded().into_owned();
            series.limit(band);
        }
        if let Some(top) = top.filter(|_| preparation.thins()) {
            series = series.decimated(top);
        }
        let floor = Floor::of(&series.gridded());
        if preparation.bursts {
            series.weigh_bursts(&floor);
        }
        let [others, interference] = [&recording.others, &recording.interference]
            .map(|sensors| sensors.iter().map(|other| Self::new(other, preparation, top).series).collect());
        Self { series, unit, had_constant, floor, others, interference, spans: Vec::new(), coarseness: 1.0 }
    }

    /// The same with other samples of the first sensor, and no further sensors.
    pub fn with_series(&self, series: Series) -> Self {
        Self {
            series,
            floor: self.floor.clone(),
            others: Vec::new(),
            interference: Vec::new(),
            spans: Vec::new(),
            ..*self
        }
    }

    /// The sensors that are not dead.
    fn sensors(&self) -> Vec<&Series> {
        std::iter::once(&self.series).chain(&self.others).filter(|series| series.power() > 0.0).collect()
    }

    /// `None` if nothing changes, or if `needs_tone` and there is only background.
    pub fn search(&mut self, sought: &[Sought], needs_tone: bool) -> Result<Option<Vec<Found>>> {
        let Some(samples) = self.samples() else { return Ok(None) };
        let found = crate::sources::each_tone(&samples, sought)?
            .filter(|found| found.iter().any(|found| found.is_tone) || !needs_tone);
        if let Some([found]) = found.as_deref() {
            std::iter::once(&mut self.series)
                .chain(&mut self.others)
                .for_each(|series| crate::learn::lines::remove(series, found));
        }
        Ok(found)
    }

    /// What the search reads; `None` if every sensor is dead.
    pub fn samples(&self) -> Option<Samples> {
        let sensors = self.sensors();
        let mut samples = Samples::of(sensors.first()?);
        samples.channels.extend(sensors[1..].iter().map(|series| Samples::channel(series)));
        samples.interference =
            self.interference.iter().filter(|series| series.power() > 0.0).map(Samples::channel).collect();
        Some(samples)
    }

    /// The stretches to refine.
    ///
    /// The search's path is only as fine as its grid. Beside a strong tone, what that leaves of the other
    /// harmonics and the mirror image outweighs the noise. So there a first smoothing gives better guides.
    pub fn segments(&self, found: &[Found], preparation: &Preparation) -> Result<Vec<Segment>> {
        if !preparation.baseband {
            return Ok(vec![segments::unbroken(found, self.series.span())]);
        }
        let mut segments = segments::cut(found, &self.series);
        if let Some(inside) = Some(segments::within(&segments, &self.spans)).filter(|inside| !inside.is_empty()) {
            segments = inside;
        }
        if found.len() > 1 || median(found[0].path.sounding().map(|(_, point)| point.support)) < POLAR.strong_support {
            return Ok(segments);
        }
        let plan = Plan { preparation, found, segments: &segments, givens: &Givens::new(), known: &[], learns: false };
        let (Solver { rows, .. }, state) = self.first(&plan)?;
        let (frequencies, cell) = (state.frequencies(0), found[0].path.cell);
        for (segment, own) in
            segments.iter_mut().zip(&rows.segments).filter(|(_, own)| own.len() > 3 && state.nll.is_finite())
        {
            let better = |k: usize| {
                let old = segment.guides[0].frequency(rows.times[k]);
                frequencies[k].clamp(old - cell, old + cell)
            };
            segment.guides[0] = Guide::new(rows.times[own.clone()].to_vec(), own.clone().map(better).collect());
        }
        Ok(segments)
    }

    /// The time between baseband rows, before it is rounded to whole cycles.
    pub fn hop(&self, found: &[Found]) -> f64 {
        let (step, window) = (self.series.clock.step(), found[0].path.window);
        // Near the Nyquist frequency, a row must be long enough to tell a tone from its mirror image.
        let mirror = if self.series.complex {
            0.0
        } else {
            (2.0 / (step.recip() - 2.0 * reach(found)[1]).abs()).min(0.5 * window)
        };
        // A strong tone can show a flutter that is too quick for its window, if the rows are close enough to hold it.
        let (path, usual) = (&found[0].path, window / POLAR.rows_a_window);
        let finer = (median(path.sounding().map(|(_, point)| point.support)) / POLAR.ample_support).sqrt().max(1.0);
        let (cycle, [few, many]) = (window * path.cell / path.quantile(0.5).abs(), POLAR.least_row_cycles);
        let finest =
            (cycle * if window > many * cycle { 1.0 } else { few }).max(self.series.duration() / POLAR.most_fine_rows);
        let hop = if self.coarseness > 1.0 { self.coarseness * usual } else { (usual / finer).max(finest).min(usual) };
        hop.max(mirror).min(self.series.duration() / 24.0).max(2.0 * step)
    }

    /// Takes on a model's `coarseness`, if this is too long to be learned from whole. Returns whether it did.
    pub fn coarsen(&mut self, found: &[Found], coarseness: Option<f64>) -> bool {
        let is_long = self.series.duration() > POLAR.whole_margin * POLAR.most_learned * self.hop(found);
        coarseness.filter(|_| is_long).inspect(|coarseness| self.coarseness = *coarseness).is_some()
    }

    /// The share of the power that lies along the segment's guides.
    fn tonal_share(&self, found: &[Found], segment: &Segment) -> f64 {
        let (series, hop) =
            (self.series.within(segment.span), (0.5 * found[0].path.window).min(0.2 * segment.duration()));
        let centres = centres(segment.span, hop, None);
        let bands = segment
            .guides
            .iter()
            .zip(found)
            .flat_map(|(guide, found)| demodulate(&series, guide, &found.orders, &centres).1);
        let power: f64 = bands.map(|band| mean(band.values.iter().map(Complex::norm_sqr))).sum();
        power / series.power() * if series.complex { 1.0 } else { 0.5 }
    }

    /// The samples as rows, with their noise. Without `filters`, whitening only sets the noise's unit.
    fn direct_rows(&self, Plan { preparation, found, segments, .. }: &Plan, filters: bool) -> (Rows, f64) {
        let (mut series, [low, high]) = (self.series.clone(), reach(found));
        let margin = self.floor.skirt().max(3.0 / found[0].path.window) + 0.2 * (high - low);
        let (complex, centre) = (series.complex, 0.5 * (low + high));
        let noise = self.floor.at(centre);
        if preparation.whiten && filters {
            let is_wanted =
                |hertz: f64| (low - margin..high + margin).contains(&if complex { hertz } else { hertz.abs() });
            series.whiten(&self.floor, centre, is_wanted);
        } else if preparation.whiten {
            series.weights.iter_mut().for_each(|weight| *weight /= noise);
        }
        let mut series = series.within(segments[0].span);
        series = preparation.rate.map_or(series.clone(), |rate| series.blocks(rate.max(5.0 * high.max(-low))));
        if preparation.detrend && !complex && low * series.duration() < POLAR.brief_cycles {
            series.detrend_beside(
                found[0].path.quantile(0.5) * extent(found[0].orders.iter().map(|order| f64::from(*order)))[0],
            );
        }
        (Rows::direct(&series, found.len()), if preparation.whiten { 1.0 } else { noise })
    }

    /// The rows, and a first fit to them.
    pub fn first<'a>(&self, plan: &Plan<'a, '_>) -> Result<(Solver<'a>, State)> {
        let Plan { preparation, found, segments, known, .. } = *plan;
        let (model, window) = (first_model(tones(found), preparation), found[0].path.window);
        let fit = |(rows, noise): (Rows, f64), widths: &[f64]| {
            let outlines = found.iter().map(|found| Outline::of(&found.path)).collect();
            let solver = Solver {
                rows,
                outlines,
                window,
                noise,
                givens: plan.givens,
                learns: plan.learns,
                positive: !self.series.complex,
            };
            solver.first(&model, segments, widths, known).map(|state| (solver, state))
        };
        let (mut solver, state) = if preparation.baseband {
            fit((Rows::guided(&self.sensors(), found, segments, self.hop(found)), 1.0), &[POLAR.envelope_width])?
        } else {
            // Beside a strong tone the floor may be the tone's own leakage, and a filter spoils the
            // ends. So the samples are tried as they are first.
            let ([plain, filtered], widths) =
                ([false, true].map(|filters| self.direct_rows(plan, filters)), [1.0, 0.5, 0.25]);
            let mut tried = None;
            if plain.0.values != filtered.0.values && self.tonal_share(found, &segments[0]) > 0.3 {
                let (solver, mut state) = fit(plain, &widths)?;
                tried = state.leaves_no_colour(&solver.rows)?.then_some((solver, state));
            }
            tried.map_or_else(|| fit(filtered, &widths), Ok)?
        };
        let state = if preparation.bursts { solver.reweigh(state)? } else { state };
        Ok((solver, state))
    }
}
