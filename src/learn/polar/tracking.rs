//! Tracks a recording with a learned polar model: the same search and the same smoother, with the parameters held.

use rayon::prelude::*;

use super::averaging;
use super::prepared::{Plan, Prepared, first_model};
use super::reading::{Frames, Reader, covering};
use super::rows::Rows;
use super::segments::Segment;
use super::state::{State, best};
use super::tuning::POLAR;
use crate::dsp::prepare::Preparation;
use crate::fitted::surveyed::Surveyed;
use crate::fitted::track::{Curve, Estimate, Track, count_cycles};
use crate::learn::problem::{Smoothed, unsuited};
use crate::learn::start::Outline;
use crate::model::parameter::{Givens, Parameter, tone_name};
use crate::optimise::errors::SigmaPoint;
use crate::search::found::Found;
use crate::search::rivals::Rival;
use crate::search::sought::Sought;
use crate::{Recording, Result};

/// A recording with the tones that the search found in it. A fit hands its own on, so that it need not search again.
pub struct Searched {
    pub prepared: Prepared,
    pub found: Vec<Found>,
    /// The stretches to refine.
    pub(super) segments: Vec<Segment>,
    /// The path that learning ended on, if it was of all the rows.
    pub learned: Option<State>,
}

impl std::fmt::Debug for Searched {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Searched").field("found", &self.found).finish_non_exhaustive()
    }
}

/// `None` if the noise is measured and no tone stands out of it. `is_part` says that this is one stretch of many.
pub fn search(
    surveyed: &Surveyed,
    preparation: &Preparation,
    recording: &Recording,
    is_part: bool,
) -> Result<Option<Searched>> {
    recording.check_gaps()?;
    let mut prepared = Prepared::new(recording, preparation, surveyed.top());
    let sought = |tone: usize| Sought {
        orders: Some(surveyed.model.tones[tone].orders.clone()),
        orders_were_found: surveyed.orders_found,
        band: surveyed.bands[tone],
        through: if tone == 0 { surveyed.through.clone() } else { Vec::new() },
        // Another recording may be a little quicker or fainter.
        windows: Some([0.5 * surveyed.windows[0], (2.0 * surveyed.windows[1]).min(0.5 * prepared.series.duration())]),
        model: surveyed.frames.get(tone).cloned(),
        is_part,
        reference: None,
    };
    let sought: Vec<Sought> = (0..surveyed.model.tones.len()).map(sought).collect();
    let found = prepared
        .search(&sought, preparation.whiten && !surveyed.assume_tone)
        .map_err(|error| error.in_file(&recording.name))?;
    let Some(found) = found else { return Ok(None) };
    prepared.coarsen(&found, surveyed.coarseness);
    Ok(Some(Searched { segments: prepared.segments(&found, preparation)?, prepared, found, learned: None }))
}

/// A tone that is far from where the model was learned gets the prior moved to it. Returns whether any did.
fn recentre(found: &[Found], known: &mut [Parameter], first_known: &mut [Parameter]) -> bool {
    let mut was_moved = false;
    for (tone, found) in found.iter().enumerate() {
        let value = |name: &str| known.iter().find(|p| p.name == tone_name(name, tone)).map_or(0.0, |p| p.value);
        let outline = Outline::of(&found.path);
        if (outline.centre - value("mean")).abs() > 3.0 * value("sigma") + 0.5 * outline.resolution {
            let means = known.iter_mut().chain(&mut *first_known).filter(|p| p.name == tone_name("mean", tone));
            means.for_each(|mean| mean.value = outline.centre);
            was_moved = true;
        }
    }
    was_moved
}

fn curve(Rival { path, .. }: &Rival) -> Curve {
    path.times.iter().zip(&path.points).map(|(time, point)| (*time, point.sounds().then_some(point.hertz))).collect()
}

/// The posterior at `times`.
pub fn track(
    surveyed: &Surveyed,
    preparation: &Preparation,
    mut known: Vec<Parameter>,
    Searched { prepared, found, segments, learned }: Searched,
    sigma_points: &[SigmaPoint],
    recording: &Recording,
    times: &[f64],
) -> Result<Smoothed> {
    let mut first_known = averaging::held(
        &first_model(surveyed.model.tones.clone(), preparation),
        &surveyed.first_fit,
        "model.first_fit",
    )?;
    let was_moved = recentre(&found, &mut known, &mut first_known);
    let record = prepared.series.span();
    let plan = Plan {
        preparation,
        found: &found,
        segments: &segments,
        givens: &Givens::new(),
        known: &first_known,
        learns: false,
    };
    let (solver, first) = prepared.first(&plan)?;
    let mut state = solver.explore(
        &first,
        surveyed.model.clone(),
        &known,
        surveyed.agility_spread.unwrap_or(POLAR.agility_spread),
    )?;
    // Learning searches under other priors on its way, and so may have got through a fade that this did not.
    let margin = 3.0 + if preparation.baseband { 0.1 * solver.rows.len() as f64 } else { 0.0 };
    if let Some(learned) =
        learned.filter(|learned| learned.path.dim() == state.path.dim() && learned.nll < state.nll - margin)
    {
        state = best([state, learned]);
    }
    tracing::debug!(nll = state.nll, rows = solver.rows.len(), segments = segments.len(), "tracked");
    if !state.nll.is_finite() {
        return Err(unsuited(recording));
    }
    let checks = state.checks(&solver.rows)?;
    // A prior that was moved to a new tone would have to be moved in every rival too.
    let rivals = if was_moved { &[][..] } else { &surveyed.rivals };
    let others = averaging::others(&solver.rows, [&state, &first], rivals, sigma_points)?;
    let reached = |end: usize, segment: usize, time: Option<&f64>| {
        let own = segments[segment].span[end];
        time.copied().filter(|_| own == record[end]).unwrap_or(own)
    };
    let span = [reached(0, 0, times.first()), reached(1, segments.len() - 1, times.last())];
    let (rows, state) = covering(&solver.rows, &state, span)?;
    if !state.nll.is_finite() {
        return Err(unsuited(recording));
    }
    let covered = |(weight, other): (f64, State)| Ok((weight, covering(&solver.rows, &other, span)?));
    let mut others: Vec<(f64, (Rows, State))> = others.into_par_iter().map(covered).collect::<Result<_>>()?;
    others.retain(|(_, (_, other))| other.nll.is_finite());
    let of_tone = |(tone, found): (usize, &Found)| {
        let nyquist = 0.5 / prepared.series.clock.step();
        let band = surveyed.bands[tone].unwrap_or([if prepared.series.complex { -nyquist } else { 0.0 }, nyquist]);
        let (reader, frames) =
            (Reader::new(&state, &rows, tone).with_presence(), Frames::new(&found.path, band, preparation.baseband));
        let others: Vec<(f64, Reader)> =
            others.iter().map(|(weight, (rows, other))| (*weight, Reader::new(other, rows, tone))).collect();
        let row = |time: &f64| {
            let others = others.iter().filter_map(|(weight, other)| {
                Some((*weight, other.frequency(other.rows_at(&segments, record, *time)?.1, *time)))
            });
            let smoothed = reader.at(&segments, record, *time).map(|row| row.widened(others));
            let row =
                frames.row(*time, if found.is_matched { Some(frames.matched(*time, smoothed)) } else { smoothed });
            Estimate { signal: row.signal * prepared.unit, amplitude: row.amplitude * prepared.unit, ..row }
        };
        let mut rows: Vec<Estimate> = times.iter().map(row).collect();
        let phases: Vec<_> =
            times.iter().map(|time| reader.turns(&segments, record, *time).filter(|_| !found.is_matched)).collect();
        let turned = |row: usize| {
            phases[row - 1].zip(phases[row]).filter(|(from, to)| from.0 == to.0).map(|(from, to)| to.1 - from.1)
        };
        count_cycles(times, &mut rows, turned);
        rows
    };
    let track = Track::new(times.to_vec(), found.iter().enumerate().map(of_tone).collect());
    let alternatives = found[0].rivals.iter().map(curve).collect();
    Ok(Smoothed { track: Track { alternatives, ..track }, checks })
}
