//! A recording made ready for the polar model: conditioned, surveyed, and turned into rows.

use std::sync::OnceLock;

use super::rows::Rows;
use super::solver::Solver;
use super::state::State;
use crate::data::statistics::{extent, interpolate, mean, quantile};
use crate::dsp::Complex;
use crate::dsp::baseband::{Guide, centres, demodulate};
use crate::dsp::beneath::Beneath;
use crate::dsp::floor::Floor;
use crate::dsp::prepare::Preparation;
use crate::dsp::series::Series;
use crate::dsp::spectrogram::Spectrogram;
use crate::learn::start::Outline;
use crate::model::Tone;
use crate::model::matern::Smoothness;
use crate::model::parameter::{Givens, Parameter};
use crate::model::polar::{Form, Polar};
use crate::search::ridge::Ridge;
use crate::search::survey::{Ridges, Sought, Survey, sounding_frames};
use crate::{Recording, Result};

/// Baseband rows in a ridge's window.
pub const ROWS_A_WINDOW: f64 = 8.0;

pub struct Scene {
    pub series: Series,
    /// The recording's units in one of the series'.
    pub unit: f64,
    pub floor: Floor,
    /// The spectrograms that presence is read from. A scene serves one set of tones and windows.
    shown: [OnceLock<Spectrogram>; 2],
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
        if let Some(top) = top.filter(|_| preparation.thins()) {
            series = series.decimated(top);
        }
        let floor = Floor::of(&series.gridded());
        if preparation.bursts {
            series.weigh_bursts(&floor);
        }
        Self { series, unit, floor, shown: Default::default() }
    }

    pub fn survey(&self) -> Survey<'_> {
        Survey::new(&self.series)
    }

    /// The probability that each tone sounds along `guides`, at the times that are returned with it.
    /// The shorter window decides, but for stretches where only the longer can see a faint tone.
    pub fn presence(&self, tones: &[Sought], windows: [f64; 2], guides: &[Guide]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let spectrogram =
            |which: usize| self.shown[which].get_or_init(|| self.survey().spectrogram(tones, windows[which]));
        let of_tone = |(tone, guide): (&Sought, &Guide)| {
            let along = |spectrogram: &Spectrogram| {
                Ridge::along(
                    spectrogram,
                    spectrogram.times.iter().map(|time| guide.frequency(*time)).collect(),
                    &tone.orders,
                )
            };
            let fine = along(spectrogram(0));
            let mut presence = fine.presence(tone.orders.len());
            if presence.iter().all(|presence| *presence >= 0.5) {
                return presence;
            }
            let coarse = along(spectrogram(1));
            let seen_longer = coarse.presence(tone.orders.len());
            let (mut first, runs) = (0, presence.clone());
            for run in runs.chunk_by(|a, b| (*a < 0.5) == (*b < 0.5)) {
                let times = &fine.times[first..first + run.len()];
                let longer = |values: &[f64]| {
                    times.iter().map(|time| interpolate(&coarse.times, values, *time)).collect::<Vec<_>>()
                };
                // A loud note leaks into the longer window's view of a pause, but is then not faint.
                let faint = extent(longer(&coarse.strengths))[1] * windows[0] / windows[1]
                    < 3.0 * Ridge::chance(tone.orders.len());
                if run[0] < 0.5 && faint {
                    presence[first..]
                        .iter_mut()
                        .zip(longer(&seen_longer))
                        .for_each(|(own, longer)| *own = own.max(longer));
                }
                first += run.len();
            }
            presence
        };
        (spectrogram(0).times.clone(), tones.iter().zip(guides).map(of_tone).collect())
    }

    /// The share of the power that lies along the ridges.
    fn tonal_share(&self, tones: &[Sought], ridges: &Ridges) -> f64 {
        let series = &self.series;
        let centres = centres([0, series.len() - 1].map(|k| series.clock.time(k)), 0.5 * ridges[0].window, None);
        let bands = guides(ridges)
            .into_iter()
            .zip(tones)
            .flat_map(|(guide, tone)| demodulate(series, &guide, &tone.orders, &centres).1);
        let power: f64 = bands.map(|band| mean(band.values.iter().map(Complex::norm_sqr))).sum();
        power / series.power() * if series.complex { 1.0 } else { 0.5 }
    }

    /// The samples as rows, with their noise. Without `filters`, whitening only sets the noise's unit.
    fn direct_rows(&self, preparation: &Preparation, tones: &[Sought], ridges: &Ridges, filters: bool) -> (Rows, f64) {
        let (mut series, [low, high]) = (self.series.clone(), reach(ridges, tones));
        let (centre, margin) =
            (0.5 * (low + high), self.floor.skirt().max(3.0 / ridges[0].window) + 0.2 * (high - low));
        let beneath =
            Beneath::of(&series.gridded()).filter(|beneath| (low - margin..high + margin).contains(&beneath.line));
        let floor = self.floor.capped(|hertz| beneath.as_ref().map_or(f64::INFINITY, |beneath| beneath.at(hertz)));
        let (complex, noise) = (series.complex, floor.at(centre));
        if preparation.whiten && filters {
            series.whiten(&floor, centre, |hertz| {
                (low - margin..high + margin).contains(&if complex { hertz } else { hertz.abs() })
            });
        } else if preparation.whiten {
            series.weights.iter_mut().for_each(|weight| *weight /= noise);
        }
        let series = preparation.rate.map_or(series.clone(), |rate| series.blocks(rate.max(5.0 * high.max(-low))));
        (Rows::direct(&series, tones.len()), if preparation.whiten { 1.0 } else { noise })
    }

    fn guided_rows(
        &self,
        model: &Polar,
        guides: &[Guide],
        [window, hop]: [f64; 2],
        (times, presence): (Vec<f64>, Vec<Vec<f64>>),
    ) -> Rows {
        let (mut rows, mut first) = (Rows::guided(&self.series, &model.tones, guides, hop), 0);
        rows.loosen(guides, window);
        for (Tone { orders }, presence) in model.tones.iter().zip(presence) {
            rows.silence(first..first + orders.len(), &times, &presence);
            first += orders.len();
        }
        rows
    }

    /// The rows, and a first fit to them from the best of `starts`, of which the first is the
    /// survey's own. Baseband rows are taken along that.
    pub fn first<'a>(&self, plan: &Plan<'a, '_>, starts: &[Ridges]) -> Result<(Solver<'a>, State)> {
        let Plan { preparation, tones, known, .. } = *plan;
        let (model, ridges, window) = (first_model(tones, preparation), &starts[0], starts[0][0].window);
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
            let starts: Vec<_> = starts.iter().map(|ridges| (guides(ridges), ridges[0].window)).collect();
            let fit = |(rows, noise): (Rows, f64)| {
                let solver = solver(rows, noise);
                solver.first(&model, &starts, known).map(|state| (solver, state))
            };
            // Beside a strong tone the floor may be the tone's own leakage, and a filter spoils the
            // ends. So the samples are tried as they are first.
            let [plain, filtered] = [false, true].map(|filters| self.direct_rows(preparation, tones, ridges, filters));
            let mut tried = None;
            if plain.0.values != filtered.0.values && self.tonal_share(tones, ridges) > 0.4 {
                let (solver, mut state) = fit(plain)?;
                tried = state.leaves_no_colour(&solver.rows)?.then_some((solver, state));
            }
            let (mut solver, state) = tried.map_or_else(|| fit(filtered), Ok)?;
            let state = if preparation.bursts { solver.reweigh(state)? } else { state };
            return Ok((solver, state));
        }
        // Near the Nyquist frequency, a row must be long enough to tell a tone from its mirror image.
        let (step, top) = (self.series.clock.step(), reach(ridges, tones)[1]);
        let mirror = if self.series.complex { 0.0 } else { (2.0 / (step.recip() - 2.0 * top).abs()).min(0.5 * window) };
        let hop = (window / ROWS_A_WINDOW).max(mirror).max(2.0 * step).min(self.series.duration() / 24.0);
        let calm = |guides: Vec<Guide>| {
            guides.iter().map(|guide| guide.smoothed(0.7 * window, 0.5 / window)).collect::<Vec<_>>()
        };
        let guides = calm(guides(ridges));
        let mut solver =
            solver(self.guided_rows(&model, &guides, [window, hop], self.presence(tones, plan.windows, &guides)), 1.0);
        let state = solver.first(&model, &[(guides, window)], known)?;
        let state = if preparation.bursts { solver.reweigh(state)? } else { state };
        Ok((solver, state))
    }
}

/// The model of the first fit, whose path every other form and smoothness starts from.
pub fn first_model(tones: &[Sought], preparation: &Preparation) -> Polar {
    let tones = tones.iter().map(|tone| Tone { orders: tone.orders.clone() }).collect();
    Polar { tones, smoothness: Smoothness::ALL[if preparation.baseband { 1 } else { 3 }], form: Form::Separate }
}

/// What a fit or a track is to do with a scene.
pub struct Plan<'a, 'b> {
    pub preparation: &'a Preparation,
    pub tones: &'a [Sought],
    pub windows: [f64; 2],
    pub givens: &'a Givens,
    /// Parameters that were learned before.
    pub known: &'b [Parameter],
    pub learns: bool,
}
