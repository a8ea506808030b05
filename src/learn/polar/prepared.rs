//! A recording made ready for the polar model, and turned into rows along what the search found.

use super::rows::Rows;
use super::solver::Solver;
use super::state::State;
use crate::config::settings::{Kind, Settings};
use crate::data::statistics::{extent, mean};
use crate::dsp::Complex;
use crate::dsp::baseband::{Guide, centres, demodulate};
use crate::dsp::floor::Floor;
use crate::dsp::prepare::Preparation;
use crate::dsp::samples::Samples;
use crate::dsp::series::Series;
use crate::fitted::stored_polar::{HIGHEST_ORDER, ROWS_A_WINDOW, top};
use crate::learn::segments::{self, Segment};
use crate::learn::start::{Outline, sought};
use crate::model::Tone;
use crate::model::matern::Smoothness;
use crate::model::parameter::{Givens, Parameter};
use crate::model::polar::{Form, Polar};
use crate::search::found::Found;
use crate::search::sought::Sought;
use crate::{Recording, Result};

/// Samples that are fitted themselves are averaged down to this many in a cycle of the top harmonic, and never to under the second.
const ROWS_A_CYCLE: [f64; 2] = [7.0, 5.0];
/// `auto` fits the samples themselves up to this many rows for one tone.
const MOST_DIRECT: f64 = 3500.0;
/// Fewer cycles would make too few rows of baseband, and are not told from a drift by a straight line alone.
const FEW_CYCLES: f64 = 150.0;
/// The most rows that are learned from: of baseband, and of samples, which cost less and say less.
const MOST_LEARNED: [f64; 2] = [3000.0, 10_000.0];
/// A record within this factor of that is learned from whole all the same.
const WHOLE_MARGIN: f64 = 1.25;
/// However brief the record, it has so many rows.
const FEWEST_ROWS: f64 = 24.0;
/// With more nats than this in a frame, baseband rows are closer by the root of the ratio, so that a flutter shows.
const AMPLE_SUPPORT: f64 = 60.0;
/// They still hold so many cycles, or one if the window holds more than the second number.
const LEAST_ROW_CYCLES: [f64; 2] = [3.0, 64.0];
/// Whitening spares so many cells on each side of the tone, and this share of its range.
const SPARED: [f64; 2] = [3.0, 0.2];
/// A tone with this share of the power may have raised the floor by its own leakage.
const DOMINANT: f64 = 0.3;

/// What the settings ask for.
pub struct Wanted {
    pub tones: Vec<Sought>,
    pub preparation: Preparation,
    /// The highest frequency that can matter.
    pub top: Option<f64>,
}

impl Wanted {
    pub fn by(settings: &Settings) -> Self {
        let on = settings.model.kind == Kind::Auto;
        let usual = Preparation { detrend: on, scale: on, bursts: on, whiten: on, baseband: on, ..Default::default() };
        let tones = sought(&settings.model, on);
        let highest = |tone: &Sought| tone.orders.iter().flatten().copied().max().unwrap_or(HIGHEST_ORDER.into());
        let top = top(tones.iter().map(|tone| (tone.band, highest(tone))));
        Self { tones, preparation: settings.prepare.over(usual), top }
    }

    /// That frequency, if the samples may be thinned to it.
    pub fn thinned_to(&self) -> Option<f64> {
        self.top.filter(|_| self.preparation.thins())
    }
}

pub struct Prepared {
    pub series: Series,
    /// The recording's units in one of the series'.
    pub unit: f64,
    /// Whether a constant was taken out of complex samples.
    pub had_constant: bool,
    floor: Floor,
    /// Further sensors.
    others: Vec<Series>,
    other_units: Vec<f64>,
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
    /// `top` is the highest frequency that can matter, if that is known.
    pub fn new(recording: &Recording, preparation: &Preparation, top: Option<f64>) -> Self {
        let prepared = |other: &Recording| {
            let Self { series, unit, .. } = Self::new(other, preparation, top);
            (series, unit)
        };
        let [(others, other_units), (interference, _)]: [(Vec<_>, Vec<_>); 2] =
            [&recording.others, &recording.interference].map(|sensors| sensors.iter().map(prepared).unzip());
        Self { others, other_units, interference, ..Self::of_series(Series::from(recording), preparation, top) }
    }

    /// The same for one sensor.
    pub fn of_series(mut series: Series, preparation: &Preparation, top: Option<f64>) -> Self {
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
        let (others, other_units, interference, spans) = Default::default();
        Self { series, unit, had_constant, floor, others, other_units, interference, spans, coarseness: 1.0 }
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
            self.remove_line(found);
        }
        Ok(found)
    }

    /// Takes out a steady line that the tone passes, if there is one.
    pub fn remove_line(&mut self, found: &Found) {
        std::iter::once(&mut self.series)
            .chain(&mut self.others)
            .for_each(|series| crate::learn::lines::remove(series, found));
    }

    /// What the search reads; `None` if every sensor is dead.
    fn samples(&self) -> Option<Samples> {
        let sensors = self.sensors();
        let mut samples = Samples::of(sensors.first()?);
        samples.signal.channels.extend(sensors[1..].iter().map(|series| Samples::channel(series)));
        samples.signal.interference =
            self.interference.iter().filter(|series| series.power() > 0.0).map(Samples::channel).collect();
        Some(samples)
    }

    /// The rate at which `auto` fits the samples themselves; `None` if they are too many, or the tone is in pieces.
    pub fn direct_rate(&self, found: &[Found]) -> Option<f64> {
        let [low, high] = reach(found);
        let path = &found[0].path;
        let rate = ROWS_A_CYCLE[0] * (high.max(-low) + 2.0 / path.window);
        let seconds = segments::unbroken(found, self.series.span()).duration();
        let rows = rate.min(self.series.clock.step().recip()) * seconds;
        let is_whole =
            found.len() > 1 || seconds * path.quantile(0.5).abs() < FEW_CYCLES || segments::is_continuous(path);
        (rows <= MOST_DIRECT * (found.len() as f64).powi(2) && is_whole).then_some(rate)
    }

    /// How many of so many `seconds` are learned from, if not all. Without a `direct_step` the rows are of baseband.
    pub fn learned_part(&self, found: &[Found], seconds: f64, direct_step: Option<f64>) -> Option<f64> {
        let most = direct_step.map_or_else(|| MOST_LEARNED[0] * self.hop(found), |step| MOST_LEARNED[1] * step);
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
        for (segment, own) in segments.iter_mut().zip(&rows.segments).filter(|_| state.nll.is_finite()) {
            segment.steer(&rows.times[own.clone()], &frequencies[own.clone()], found[0].path.cell);
        }
        Ok(segments)
    }

    /// The time between baseband rows, before it is rounded to whole cycles.
    fn hop(&self, found: &[Found]) -> f64 {
        let step = self.series.clock.step();
        let path = &found[0].path;
        let usual = path.window / ROWS_A_WINDOW;
        let cycle = path.window * path.cell / path.quantile(0.5).abs();
        let cycles = if path.window > LEAST_ROW_CYCLES[1] * cycle { 1.0 } else { LEAST_ROW_CYCLES[0] };
        let finest = (cycles * cycle).max(self.series.duration() / MOST_LEARNED[0]);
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
            let margin = self.floor.skirt().max(SPARED[0] / found[0].path.window) + SPARED[1] * (high - low);
            let spared = low - margin..high + margin;
            series.whiten(&self.floor, centre, |hertz| spared.contains(&if complex { hertz } else { hertz.abs() }));
        } else if preparation.whiten {
            series.weights.iter_mut().for_each(|weight| *weight /= noise);
        }
        series = series.within(segments[0].span);
        if let Some(rate) = preparation.rate {
            series = series.blocks(rate.max(ROWS_A_CYCLE[1] * high.max(-low)));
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
