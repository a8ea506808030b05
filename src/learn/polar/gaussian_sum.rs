//! Searches for the phase's path through fades with a Gaussian sum of extended Kalman filters.
//!
//! From a row where the tone is strong, the sum runs outward both ways. A component is split in
//! three when its phase grows too uncertain to linearise, and the sum is pruned to its best.

use ndarray::Array2;

use super::rows::{Rows, wrapped};
use super::state::State;
use crate::Result;
use crate::filter::belief::Belief;
use crate::filter::polar::{About, Linearised, STEP_COLUMNS};
use crate::model::parameter::{Role, values};
use crate::model::polar::Harmonic;
use crate::scan::algebra::{lower_pairs, packed_index};
use crate::scan::{Scan, cached};

/// The first component has so many times the filter's covariance, whose path may itself be wrong.
const START_DOUBT: f64 = 4.0;
/// The most components that go on from a row.
const KEPT: usize = 48;
/// A component this many nats behind the best is dropped.
const BEHIND: f64 = 16.0;
/// A component is split when the top harmonic's phase has this standard deviation.
const SPLIT_AT: f64 = 0.35;
/// N(0, 1) as three Gaussians (DeMars et al., 2013): their offsets and weights, and their variance.
const THIRDS: [(f64, f64); 3] = [(-1.0575, 0.2252), (0.0, 0.5496), (1.0575, 0.2252)];
const THIRD_VARIANCE: f64 = 0.451;

#[derive(Clone)]
struct Component {
    cost: f64,
    belief: Vec<f64>,
    /// Its last entry in the history.
    parent: usize,
}

struct Geometry {
    n: usize,
    harmonics: Vec<Harmonic>,
    top: f64,
}

impl Geometry {
    fn covariance(&self, belief: &[f64], i: usize, j: usize) -> f64 {
        belief[self.n + packed_index(i, j)]
    }

    /// The covariance of state `k` with the fundamental's phase as `harmonic` shows it.
    fn with_phase(&self, belief: &[f64], harmonic: &Harmonic, k: usize) -> f64 {
        self.covariance(belief, k, harmonic.phase)
            + harmonic.offset.map_or(0.0, |offset| self.covariance(belief, k, offset) / harmonic.order)
    }

    /// The harmonic that knows the phase best, and that phase's variance.
    fn surest(&self, belief: &[f64]) -> (&Harmonic, f64) {
        let variance = |h: &Harmonic| {
            self.with_phase(belief, h, h.phase)
                + h.offset.map_or(0.0, |offset| self.with_phase(belief, h, offset) / h.order)
        };
        self.harmonics.iter().map(|h| (h, variance(h))).min_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a harmonic")
    }

    fn split(&self, mut whole: Component, into: &mut Vec<Component>) {
        let (harmonic, variance) = self.surest(&whole.belief);
        if self.top * variance.sqrt() < SPLIT_AT {
            return into.push(whole);
        }
        let axis: Vec<f64> =
            (0..self.n).map(|k| self.with_phase(&whole.belief, harmonic, k) / variance.sqrt()).collect();
        whole.belief[self.n..]
            .iter_mut()
            .zip(lower_pairs(self.n))
            .for_each(|(entry, (i, j))| *entry -= (1.0 - THIRD_VARIANCE) * axis[i] * axis[j]);
        into.extend(THIRDS.map(|(offset, weight)| {
            let mut third = Component { cost: whole.cost - weight.ln(), ..whole.clone() };
            third.belief.iter_mut().zip(&axis).for_each(|(mean, axis)| *mean += offset * axis);
            third
        }));
    }

    /// Whether `other` lies within one standard deviation of `kept` in frequency, phase and amplitude.
    fn is_near(&self, kept: &[f64], other: &[f64]) -> bool {
        let within = |k: usize| (kept[k] - other[k]).powi(2) < self.covariance(kept, k, k);
        within(0) && self.harmonics.iter().all(|harmonic| within(harmonic.amplitude)) && {
            let (harmonic, variance) = self.surest(kept);
            let offset = harmonic.offset.map_or(0.0, |offset| (kept[offset] - other[offset]) / harmonic.order);
            wrapped(kept[harmonic.phase] - other[harmonic.phase] + offset).powi(2) < variance
        }
    }

    fn prune(&self, mut all: Vec<Component>) -> Vec<Component> {
        all.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let limit = all.first().map_or(0.0, |best| best.cost + BEHIND);
        let mut kept = Vec::<Component>::new();
        for component in all.into_iter().take_while(|component| component.cost < limit) {
            match kept.iter().position(|kept| self.is_near(&kept.belief, &component.belief)) {
                Some(k) => kept[k].cost -= (kept[k].cost - component.cost).exp().ln_1p(),
                None if kept.len() < KEPT => kept.push(component),
                None => {}
            }
        }
        kept
    }
}

/// The path of the best component, starting from row `from` of `state`, which has one tone. Where
/// every component is lost, the rest is the state's own path.
pub fn search(mut state: State, rows: &Rows, from: usize, positive: bool) -> Result<State> {
    let n = state.model.dimension();
    let setting = rows.setting(&state.model);
    let harmonics = state.model.harmonics();
    let geometry = Geometry { n, top: harmonics.iter().map(|harmonic| harmonic.order).fold(1.0, f64::max), harmonics };
    let count = state.parameters.len();
    let mean = state.value(Role::Mean, 0);
    let least = if positive { -mean } else { f64::MIN };
    let mut parameters = [values(&state.parameters), state.constants(rows)].concat();
    let mut start = vec![0.0; Belief::width(n)];
    let records = state.filter(rows, &parameters)?.1;
    setting.sparsity().kept().into_iter().zip(records.row(from)).for_each(|(place, value)| start[place] = *value);
    start[n..].iter_mut().for_each(|entry| *entry *= START_DOUBT);
    start.iter_mut().zip(state.path.row(from)).for_each(|(mean, smoothed)| *mean = *smoothed);
    let scan = cached(&Linearised(setting, About::Prediction), Scan::compile)?;
    let samples = state.samples(rows);

    for (sense, order) in [(1.0, (from + 1..rows.len()).collect::<Vec<_>>()), (-1.0, (0..from).rev().collect())] {
        // Backward in time, the odd derivatives of the frequency change sign.
        let sign = |k: usize| if k < state.model.smoothness.dimension() && k % 2 == 1 { sense } else { 1.0 };
        let signs = (0..n).map(sign).chain(lower_pairs(n).map(|(i, j)| sign(i) * sign(j)));
        let mut sum = vec![Component {
            cost: 0.0,
            belief: start.iter().zip(signs).map(|(entry, sign)| entry * sign).collect(),
            parent: usize::MAX,
        }];
        parameters[count + 1] = sense;
        let stepper = scan.stepper(&parameters)?;
        let mut means = Vec::new();
        let mut parents = Vec::new();
        let mut next = start.clone();
        let mut reached = 0;
        for row in &order {
            let mut sample = samples.row(*row).to_vec();
            if sense < 0.0 {
                (0..STEP_COLUMNS).for_each(|column| sample[column] = samples[(row + 1, column)]);
            }
            let mut grown = Vec::new();
            let leader = sum[0].clone();
            sum.into_iter().for_each(|component| geometry.split(component, &mut grown));
            for component in &mut grown {
                component.cost += stepper.step(&component.belief, &sample, &mut next, &mut [0.0]);
                std::mem::swap(&mut component.belief, &mut next);
            }
            grown.retain(|component| component.cost.is_finite() && component.belief[0] > least);
            sum = geometry.prune(grown);
            if sum.is_empty() {
                sum.push(leader);
                break;
            }
            for component in &mut sum {
                means.extend_from_slice(&component.belief[..n]);
                parents.push(std::mem::replace(&mut component.parent, parents.len()));
            }
            reached += 1;
        }
        let means = Array2::from_shape_vec((parents.len(), n), means).expect("a mean for each entry");
        let mut entry = sum.iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).map_or(0, |best| best.parent);
        for row in order[..reached].iter().rev() {
            state.path.row_mut(*row).assign(&means.row(entry));
            entry = parents[entry];
        }
    }
    Ok(state)
}
