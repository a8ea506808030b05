//! Tracks a recording with a learned polar model: the same search and the same smoother, with the parameters held.

use rayon::prelude::*;

use super::averaging;
use super::plan::{Plan, first_model};
use super::prepared::Prepared;
use super::reading::{Reader, covering};
use super::rows::Rows;
use super::state::State;
use crate::data::statistics::extent;
use crate::dsp::prepare::Preparation;
use crate::fitted::stored_polar::StoredPolar;
use crate::fitted::track::{Curve, Estimate, Track, count_cycles};
use crate::learn::agility::USUAL_SPREAD;
use crate::learn::blend::Blend;
use crate::learn::problem::Smoothed;
use crate::learn::segments::Segment;
use crate::learn::start::Outline;
use crate::model::parameter::{Givens, Parameter, Role};
use crate::optimise::errors::SigmaPoint;
use crate::optimise::objective::{Engine, Objective};
use crate::search::found::Found;
use crate::search::rivals::Rival;
use crate::search::sought::Sought;
use crate::{Recording, Result};

/// A tone is far from where the model was learned beyond so many σ.
const FAR: f64 = 3.0;
/// The path that learning ended on is taken if it is better by so many nats. Otherwise `fit` and `track` agree exactly.
const CLEARLY_BETTER: f64 = 3.0;

/// A recording with the tones that the search found in it. A fit hands its own on, so that it need not search again.
pub struct Searched {
    pub prepared: Prepared,
    pub found: Vec<Found>,
    /// The stretches to refine.
    pub(super) segments: Vec<Segment>,
    /// The path that learning ended on.
    pub(super) learned: Option<State>,
}

impl std::fmt::Debug for Searched {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Searched").field("found", &self.found).finish_non_exhaustive()
    }
}

/// What the track of some samples starts from.
pub enum Start {
    /// Nothing, and they are a whole recording or one stretch of many.
    Whole,
    Part,
    /// The path that the search of a live stream has given them.
    Found(Found),
    /// All that a fit has made of them.
    Searched(Box<Searched>),
}

/// What a model knows of each of its tones. `is_part` says that they are sought in one stretch of many.
pub fn sought(stored: &StoredPolar, is_part: bool) -> Vec<Sought> {
    let of_tone = |tone: usize| Sought {
        orders: Some(stored.model.tones[tone].orders.clone()),
        orders_were_found: stored.orders_found,
        band: stored.bands[tone],
        through: if tone == 0 { stored.through.clone() } else { Vec::new() },
        windows: None,
        usual_windows: Some(match stored.frames.get(tone).filter(|frames| !frames.windows.is_empty()) {
            Some(frames) => extent(frames.windows.iter().copied()),
            None => stored.windows,
        }),
        is_part,
        reference: None,
    };
    (0..stored.model.tones.len()).map(of_tone).collect()
}

/// `None` if the noise is measured and no tone stands out of it.
pub fn search(
    stored: &StoredPolar,
    preparation: &Preparation,
    recording: &Recording,
    start: Start,
) -> Result<Option<Searched>> {
    let needs_tone = preparation.whiten && !stored.assume_tone;
    let prepare = || recording.check_gaps().map(|()| Prepared::new(recording, preparation, stored.top()));
    let (mut prepared, found) = match start {
        Start::Searched(searched) => return Ok(Some(*searched)),
        Start::Found(found) if needs_tone && !found.is_tone => return Ok(None),
        Start::Found(found) => {
            let mut prepared = prepare()?;
            prepared.remove_line(&found);
            (prepared, vec![found])
        }
        Start::Whole | Start::Part => {
            let mut prepared = prepare()?;
            let found = prepared.search(&sought(stored, matches!(start, Start::Part)), needs_tone);
            let Some(found) = found.map_err(|error| error.in_file(&recording.name))? else { return Ok(None) };
            (prepared, found)
        }
    };
    prepared.coarsen(&found, stored.coarseness);
    Ok(Some(Searched { segments: prepared.segments(&found, preparation)?, prepared, found, learned: None }))
}

/// A tone that is far from where the model was learned gets the prior moved to it.
fn recentre(found: &[Found], known: &mut [Parameter], first_known: &mut [Parameter]) {
    for (tone, found) in found.iter().enumerate() {
        let value = |role: Role| {
            known.iter().find(|parameter| parameter.is(role, tone)).map_or(0.0, |parameter| parameter.value)
        };
        let outline = Outline::of(&found.path);
        if (outline.centre - value(Role::Mean)).abs() > FAR * value(Role::Sigma) + 0.5 * outline.resolution {
            let means = known.iter_mut().chain(&mut *first_known).filter(|parameter| parameter.is(Role::Mean, tone));
            means.for_each(|mean| mean.value = outline.centre);
        }
    }
}

fn curve(Rival { path, .. }: &Rival) -> Curve {
    path.times.iter().zip(&path.points).map(|(time, point)| (*time, point.sounds().then_some(point.hertz))).collect()
}

/// The smoother's posterior of a recording that has been searched.
pub struct Solved {
    pub(super) searched: Searched,
    pub(super) rows: Rows,
    pub(super) state: State,
    /// The other posteriors that it is averaged with, each after its weight.
    pub(super) others: Vec<(f64, State)>,
}

impl Solved {
    /// With the parameters that are `known`. `None` if the samples do not suit the model.
    pub fn new(
        stored: &StoredPolar,
        preparation: &Preparation,
        mut known: Vec<Parameter>,
        sigma_points: &[SigmaPoint],
        mut searched: Searched,
    ) -> Result<Option<Self>> {
        let learned = searched.learned.take();
        let Searched { prepared, found, segments, .. } = &searched;
        let mut first_known = stored.first_parameters(&first_model(stored.model.tones.clone(), preparation))?;
        recentre(found, &mut known, &mut first_known);
        let plan = Plan { preparation, found, segments, givens: &Givens::new(), known: &first_known, learns: false };
        let (solver, first) = prepared.first(&plan)?;
        let spread = stored.agility_spread.unwrap_or(USUAL_SPREAD);
        let mut state = solver.explore(&first, stored.model.clone(), &known, spread)?;
        let rows = solver.rows;
        // Learning searches under other priors on its way, and so may have got through a fade that this did not.
        if let Some(learned) = learned.filter(|learned| !rows.are_bands() && learned.path.dim() == state.path.dim()) {
            let learned = learned.smooth(&rows, 2)?;
            state = if learned.nll < state.nll - CLEARLY_BETTER { learned } else { state };
        }
        tracing::debug!(nll = state.nll, rows = rows.len(), segments = segments.len(), "tracked");
        if !state.nll.is_finite() {
            return Ok(None);
        }
        let others = averaging::others(&rows, &state, &stored.rivals, sigma_points)?;
        Ok(Some(Self { searched, rows, state, others }))
    }

    /// The likelihood about its path.
    pub fn objective(&mut self, engine: Engine) -> Result<Objective> {
        self.state.objective(&self.rows, engine)
    }

    /// The same on rows that reach the first and the last of `times`. `None` if it is not finite there.
    pub(super) fn covering(self, times: &[f64]) -> Result<Option<Self>> {
        let Searched { prepared, segments, .. } = &self.searched;
        let reached = |end: usize, segment: usize, time: Option<&f64>| {
            let edge = segments[segment].span[end];
            time.copied().filter(|_| edge == prepared.series.span()[end]).unwrap_or(edge)
        };
        let span = [reached(0, 0, times.first()), reached(1, segments.len() - 1, times.last())];
        let (rows, state) = covering(&self.rows, &self.state, span)?;
        let widened = |(weight, other): &(f64, State)| Ok((*weight, covering(&self.rows, other, span)?.1));
        let mut others: Vec<_> = self.others.par_iter().map(widened).collect::<Result<_>>()?;
        others.retain(|(_, other)| other.nll.is_finite());
        Ok(state.nll.is_finite().then_some(Self { rows, state, others, ..self }))
    }

    /// The track at `times`, where each tone is in its one of `bands`. `None` if it is not finite there.
    pub fn track(mut self, bands: &[Option<[f64; 2]>], times: &[f64]) -> Result<Option<Smoothed>> {
        let checks = self.state.checks(&self.rows)?;
        let Some(solved) = self.covering(times)? else { return Ok(None) };
        let tones = bands.iter().enumerate().map(|(tone, band)| solved.estimates(tone, *band, times)).collect();
        let alternatives = solved.searched.found[0].rivals.iter().map(curve).collect();
        Ok(Some(Smoothed { track: Track { alternatives, ..Track::new(times.to_vec(), tones) }, checks }))
    }

    fn estimates(&self, tone: usize, band: Option<[f64; 2]>, times: &[f64]) -> Vec<Estimate> {
        let Self { searched: Searched { prepared, found, segments, .. }, rows, state, others } = self;
        let found = &found[tone];
        let record = prepared.series.span();
        let nyquist = 0.5 / prepared.series.clock.step();
        let band = band.unwrap_or([if prepared.series.complex { -nyquist } else { 0.0 }, nyquist]);
        let reader = Reader::new(state, rows, tone);
        let information =
            (!rows.are_bands()).then(|| rows.weights.sum() / (rows.duration() * state.value(Role::Noise, 0)));
        let frames = Blend::new(found, band, state.value(Role::Ell, tone), information);
        let others: Vec<_> = others.iter().map(|(weight, other)| (*weight, Reader::new(other, rows, tone))).collect();
        let row = |time: &f64| {
            let at = |(weight, other): &(f64, Reader)| {
                Some((*weight, other.frequency(other.rows_at(segments, record, *time)?.1, *time)))
            };
            let smoothed = reader.at(segments, record, *time).map(|row| row.widened(others.iter().filter_map(at)));
            let smoothed = if found.is_matched { Some(frames.matched(*time, smoothed)) } else { smoothed };
            let heard = frames.heard(*time, |time| reader.at(segments, record, time).map_or(0.0, |row| row.amplitude));
            let row = frames.row(*time, smoothed, heard);
            Estimate { signal: row.signal * prepared.unit, amplitude: row.amplitude * prepared.unit, ..row }
        };
        let mut estimates: Vec<Estimate> = times.iter().map(row).collect();
        let phases: Vec<_> =
            times.iter().map(|time| reader.turns(segments, record, *time).filter(|_| !found.is_matched)).collect();
        let turned = |row: usize| {
            phases[row - 1].zip(phases[row]).filter(|(from, to)| from.0 == to.0).map(|(from, to)| to.1 - from.1)
        };
        count_cycles(times, &mut estimates, turned);
        estimates
    }
}
