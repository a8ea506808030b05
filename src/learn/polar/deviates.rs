//! Joint draws of how far the true frequency lies from the track, in its standard deviations.

use ndarray::{Array2, Axis, concatenate};
use rayon::prelude::*;

use super::reading::Reader;
use super::rows::Rows;
use super::state::State;
use super::tracking::{Searched, Solved};
use crate::Result;
use crate::filter::polar::Smoother;
use crate::filter::polar_errors::FilterErrors;
use crate::model::parameter::values;
use crate::scan::{Scan, cached};

impl State {
    /// A draw of the path's errors. Its first columns are those of the state.
    pub(super) fn errors(&self, rows: &Rows, mut normal: impl FnMut() -> f64) -> Result<Array2<f64>> {
        let mut state = self.clone();
        let parameters = [values(&state.parameters), state.constants(rows)].concat();
        let records = state.filter(rows, &parameters)?.1;
        let setting = rows.setting(&state.model);
        let program = FilterErrors(setting.clone());
        let first: Vec<f64> = (0..state.model.dimension()).map(|_| normal()).collect();
        let normals = Array2::from_shape_simple_fn((rows.len(), program.normals()), normal);
        let samples = concatenate![Axis(1), records, normals];
        let simulated = cached(&program, Scan::compile)?.run(&[&parameters[..], &first].concat(), samples.view())?.1;
        Ok(cached(&Smoother(setting), Scan::compile)?.run(&parameters, simulated.view())?.1)
    }
}

impl Solved {
    /// The posterior that holds this `share` of the mixture's weight.
    fn component(&self, share: f64) -> &State {
        let mut left = share;
        let holds = |(weight, _): &&(f64, State)| {
            left -= weight;
            left < 0.0
        };
        self.others.iter().find(holds).map_or(&self.state, |(_, state)| state)
    }

    /// So many draws at `times`, each `[time, tone]`. `normals` gives each draw its standard normal numbers.
    /// `None` if the posterior is not finite there.
    pub fn deviates<N: FnMut() -> f64>(
        self,
        times: &[f64],
        count: usize,
        normals: impl Fn(usize) -> N + Sync,
    ) -> Result<Option<Vec<Array2<f64>>>> {
        let Some(solved) = self.covering(times)? else { return Ok(None) };
        let Searched { prepared, segments, .. } = &solved.searched;
        let draw = |index: usize| {
            let mut normal = normals(index);
            let state = solved.component((index as f64 + 0.5) / count as f64);
            let errors = state.errors(&solved.rows, &mut normal)?;
            let mut deviates = Array2::zeros((times.len(), state.model.tones.len()));
            for (tone, places) in state.model.places().into_iter().enumerate() {
                let reader = Reader::new(state, &solved.rows, tone);
                // The smoother knows nothing of a pause, so there a draw keeps to one side of the track.
                let mut in_pause = normal();
                for (deviate, time) in deviates.column_mut(tone).iter_mut().zip(times) {
                    let rows = reader.rows_at(segments, prepared.series.span(), *time);
                    let smoothed =
                        rows.map(|(_, rows)| reader.standardised(errors.column(places.process), rows, *time));
                    in_pause = smoothed.filter(|deviate| deviate.is_finite()).unwrap_or(in_pause);
                    *deviate = in_pause;
                }
            }
            Ok(deviates)
        };
        (0..count).into_par_iter().map(draw).collect::<Result<_>>().map(Some)
    }
}
