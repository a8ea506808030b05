//! A smoothness that varies along the record.
//!
//! Each row multiplies the frequency's driving noise by eᵘ, and u is an Ornstein-Uhlenbeck process
//! over the rows. The smoother gives the exact gradient of the negative log-likelihood by each u, as
//! ½(freedom − energy): how much of that row's noise the data determine, and how much they ask for.
//! Holding those two fixed (MacKay, 1992) leaves a convex problem with a tridiagonal Hessian.

use crate::data::statistics::mean;

/// The spread before it is learned, and that of a model whose smoothness does not vary.
pub const USUAL_SPREAD: f64 = 2.0;
pub const EVEN_SPREAD: f64 = 0.02;
/// The least and the most that the spread is learned to be.
const SPREADS: [f64; 2] = [0.5, 4.0];
/// u changes over about so many of the track's degrees of freedom.
const MEMORY_FREEDOMS: f64 = 3.0;
/// That is at most this share of the record.
const LONGEST_MEMORY: f64 = 0.25;
/// The most that u may be, which keeps the covariances sound.
const WIDEST: f64 = 16.0;
const NEWTON_STEPS: usize = 6;

/// The logarithm of each row's agility.
#[derive(Clone, Debug)]
pub struct Agility {
    pub logs: Vec<f64>,
    /// Their standard deviation before the data.
    pub spread: f64,
    /// What the data would have that be.
    pub wanted_spread: f64,
    /// Their posterior standard deviations.
    pub sds: Vec<f64>,
    /// What they add to the negative log-likelihood: their prior's energy, and Occam's factor.
    pub cost: f64,
}

/// The solution of a symmetric tridiagonal system whose entries beside the diagonal are all `beside`, with its pivots.
fn solve(diagonal: &[f64], beside: f64, mut right: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
    let mut pivots = diagonal.to_vec();
    for k in 1..pivots.len() {
        let factor = beside / pivots[k - 1];
        pivots[k] -= factor * beside;
        right[k] -= factor * right[k - 1];
    }
    for k in (0..pivots.len()).rev() {
        right[k] = (right[k] - beside * right.get(k + 1).unwrap_or(&0.0)) / pivots[k];
    }
    (right, pivots)
}

impl Agility {
    /// The same for each of so many rows.
    pub fn even(rows: usize, spread: f64) -> Self {
        Self { logs: vec![0.0; rows], sds: vec![0.0; rows], spread, wanted_spread: spread, cost: 0.0 }
    }

    /// The step from here that the smoother's `freedom` and `energy` call for.
    pub fn improved(&self, freedom: &[f64], energy: &[f64]) -> Self {
        let count = self.logs.len();
        let spread = self.spread;
        // The scale can be told only from several independent wiggles, however many rows those take.
        let memory =
            (MEMORY_FREEDOMS / mean(freedom.iter().copied()).max(1e-9)).min(LONGEST_MEMORY * count as f64).max(1.0);
        let kept = (-memory.recip()).exp();
        let precision = (spread * spread * (1.0 - kept * kept)).recip();
        let prior_diagonal = |k: usize| precision * if k == 0 || k + 1 == count { 1.0 } else { 1.0 + kept * kept };
        let pull = |logs: &[f64], k: usize| {
            let neighbours = logs.get(k.wrapping_sub(1)).unwrap_or(&0.0) + logs.get(k + 1).unwrap_or(&0.0);
            prior_diagonal(k) * logs[k] - precision * kept * neighbours
        };
        let mut logs = self.logs.clone();
        let mut pivots = Vec::new();
        for _ in 0..NEWTON_STEPS {
            let asked: Vec<f64> = (0..count).map(|k| energy[k].max(0.0) * (self.logs[k] - logs[k]).exp()).collect();
            let slopes = (0..count).map(|k| 0.5 * (freedom[k] - asked[k]) + pull(&logs, k)).collect();
            let diagonal: Vec<f64> =
                (0..count).map(|k| prior_diagonal(k) + 0.25 * (freedom[k].max(0.0) + asked[k])).collect();
            let step;
            (step, pivots) = solve(&diagonal, -precision * kept, slopes);
            logs.iter_mut().zip(step).for_each(|(log, step)| *log = (*log - step).clamp(-WIDEST, WIDEST));
        }
        let prior_determinant = count as f64 * precision.ln() + (1.0 - kept * kept).ln();
        let occam = pivots.iter().map(|pivot| pivot.ln()).sum::<f64>() - prior_determinant;
        let mut variances = vec![0.0; count];
        for k in (0..count).rev() {
            variances[k] =
                pivots[k].recip() + (precision * kept / pivots[k]).powi(2) * variances.get(k + 1).unwrap_or(&0.0);
        }
        let prior_energy: f64 = (0..count).map(|k| logs[k] * pull(&logs, k)).sum();
        // The same fixed point, one level up: the spread is right when the prior's energy is what the data determine.
        let determined: f64 = (0..count).map(|k| variances[k] * 0.5 * freedom[k].max(0.0)).sum();
        let wanted_spread = (spread * ((prior_energy + 1.0) / (determined + 1.0)).sqrt()).clamp(SPREADS[0], SPREADS[1]);
        let cost = 0.5 * (prior_energy + occam);
        Self { logs, sds: variances.into_iter().map(f64::sqrt).collect(), spread, wanted_spread, cost }
    }
}
