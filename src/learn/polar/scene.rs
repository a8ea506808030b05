//! A recording made ready for the polar model: conditioned, surveyed, and turned into rows.

use super::rows::Rows;
use super::solver::Solver;
use super::state::State;
use crate::learn::start::Outline;
use crate::learn::survey::{Ridges, Sought, Survey, sounding_frames};
use crate::model::Tone;
use crate::model::parameter::{Givens, Parameter};
use crate::model::polar::{Form, Polar};
use crate::signal::baseband::Guide;
use crate::signal::floor::Floor;
use crate::signal::prepare::Preparation;
use crate::signal::ridge::Ridge;
use crate::signal::series::Series;
use crate::signal::statistics::{extent, interpolate, quantile};
use crate::{Recording, Result};

/// Baseband rows in a ridge's window.
pub const ROWS_A_WINDOW: f64 = 8.0;

pub struct Scene {
    pub series: Series,
    /// The recording's units in one of the series'.
    pub unit: f64,
    pub floor: Floor,
}

pub fn guides(ridges: &Ridges) -> Vec<Guide> {
    ridges.iter().map(|ridge| Guide::new(ridge.times.clone(), ridge.frequencies.clone())).collect()
}

/// The lowest and the highest frequency of any harmonic, but for stray frames.
pub fn reach(ridges: &Ridges, tones: &[Sought]) -> [f64; 2] {
    let corners = |(ridge, tone): (&Ridge, &Sought)| {
        let frames = sounding_frames(ridge, tone.orders.len());
        let edges = [0.02, 0.98].map(|share| quantile(frames.iter().map(|k| ridge.frequencies[*k]), share));
        tone.orders.iter().flat_map(|order| edges.map(|edge| edge * f64::from(*order))).collect::<Vec<_>>()
    };
    extent(ridges.iter().zip(tones).flat_map(corners))
}

impl Scene {
    /// `top` is the highest frequency that can matter, if that is known.
    pub fn new(recording: &Recording, preparation: &Preparation, top: Option<f64>) -> Self {
        let mut series = Series::from(recording);
        let unit = series.condition(preparation);
        if let Some(band) = preparation.band {
            series = series.gridded().into_owned();
            series.limit(band);
        }
        if let Some(top) = top.filter(|_| preparation.baseband || preparation.rate.is_some()) {
            series = series.decimated(top);
        }
        let floor = Floor::of(&series.gridded());
        if preparation.bursts {
            series.weigh_bursts(&floor);
        }
        Self { series, unit, floor }
    }

    pub fn survey(&self) -> Survey<'_> {
        Survey::new(&self.series, &self.floor)
    }

    /// The probability that each tone sounds along the frequencies of `state`, with its times.
    pub fn presence(&self, tones: &[Sought], window: f64, times: &[f64], state: &State) -> (Vec<f64>, Vec<Vec<f64>>) {
        let spectrogram = self.survey().spectrogram(tones, window);
        let of_tone = |(index, tone): (usize, &Sought)| {
            let track = state.frequencies(index);
            let along = spectrogram.times.iter().map(|time| interpolate(times, &track, *time)).collect();
            Ridge::along(&spectrogram, along, &tone.orders).presence(tone.orders.len())
        };
        let presence = tones.iter().enumerate().map(of_tone).collect();
        (spectrogram.times, presence)
    }

    fn direct_rows(&self, preparation: &Preparation, tones: &[Sought], ridges: &Ridges) -> (Rows, f64) {
        let (mut series, [low, high]) = (self.series.clone(), reach(ridges, tones));
        let (centre, margin) = (0.5 * (low + high), 3.0 / ridges[0].window + 0.2 * (high - low));
        if preparation.whiten {
            let complex = series.complex;
            series.whiten(&self.floor, centre, |hertz| {
                (low - margin..high + margin).contains(&if complex { hertz } else { hertz.abs() })
            });
        }
        let series = preparation.rate.map_or(series.clone(), |rate| series.blocks(rate.max(5.0 * high.max(-low))));
        (Rows::direct(&series, tones.len()), if preparation.whiten { 1.0 } else { self.floor.at(centre) })
    }

    fn guided_rows(
        &self,
        model: &Polar,
        guides: &[Guide],
        hop: f64,
        (times, presence): (Vec<f64>, Vec<Vec<f64>>),
    ) -> Rows {
        let (mut rows, mut first) = (Rows::guided(&self.series, &model.tones, guides, hop), 0);
        for (Tone { orders }, presence) in model.tones.iter().zip(presence) {
            rows.silence(first..first + orders.len(), &times, &presence);
            first += orders.len();
        }
        rows
    }

    /// The rows, and the separate form's fit to them from the best of `starts`. The first start is
    /// the survey's own. Baseband rows are taken twice: along that, and then along the fit.
    pub fn first<'a>(&self, plan: &Plan<'a>, starts: &[Ridges]) -> Result<(Solver<'a>, State)> {
        let Plan { preparation, tones, known, .. } = *plan;
        let (model, ridges, window) =
            (Polar { form: Form::Separate, ..plan.model.clone() }, &starts[0], starts[0][0].window);
        let solver = |rows: Rows, noise: f64| Solver {
            rows,
            outlines: ridges.iter().zip(tones).map(|(ridge, tone)| Outline::of(ridge, &tone.orders)).collect(),
            window,
            noise,
            givens: plan.givens,
            learns: plan.learns,
            positive: !self.series.complex,
        };
        if !preparation.baseband {
            let (rows, noise) = self.direct_rows(preparation, tones, ridges);
            let mut solver = solver(rows, noise);
            let state = solver.first(
                &model,
                &starts.iter().map(|ridges| (guides(ridges), ridges[0].window)).collect::<Vec<_>>(),
                known,
            )?;
            let state = if preparation.bursts { solver.reweigh(state)? } else { state };
            return Ok((solver, state));
        }
        // Near the Nyquist frequency, a row must be long enough to tell a tone from its mirror image.
        let (step, top) = (self.series.clock.step(), reach(ridges, tones)[1]);
        let mirror = if self.series.complex { 0.0 } else { (2.0 / (step.recip() - 2.0 * top).abs()).min(0.5 * window) };
        let hop = (window / ROWS_A_WINDOW).max(mirror).max(2.0 * step).min(self.series.duration() / 24.0);
        let presence = ridges.iter().zip(tones).map(|(ridge, tone)| ridge.presence(tone.orders.len())).collect();
        let rough = solver(self.guided_rows(&model, &guides(ridges), hop, (ridges[0].times.clone(), presence)), 1.0);
        let state = rough.first(&model, &[(guides(ridges), window)], known)?;

        let guides: Vec<Guide> =
            (0..tones.len()).map(|tone| Guide::new(rough.rows.times.clone(), state.frequencies(tone))).collect();
        let mut fine = solver(
            self.guided_rows(&model, &guides, hop, self.presence(tones, window, &rough.rows.times, &state)),
            1.0,
        );
        let mut next = fine.first(&model, &[(guides, window)], &state.parameters)?;
        next.evaluations += state.evaluations;
        let next = if preparation.bursts { fine.reweigh(next)? } else { next };
        Ok((fine, next))
    }
}

/// What a fit or a track is to do with a scene.
pub struct Plan<'a> {
    pub preparation: &'a Preparation,
    pub tones: &'a [Sought],
    pub model: Polar,
    pub givens: &'a Givens,
    /// Parameters that were learned before.
    pub known: &'a [Parameter],
    pub learns: bool,
}
