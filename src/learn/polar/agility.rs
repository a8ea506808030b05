//! A smoothness that varies along the record.
//!
//! Each row multiplies the frequency's driving noise by eᵘ, and u is an Ornstein-Uhlenbeck process
//! over the rows. The smoother gives the exact gradient of the negative log-likelihood by each u, as
//! ½(freedom − energy): how much of that row's noise the data determine, and how much they ask for.
//! Holding those two fixed (MacKay, 1992) leaves a convex problem with a tridiagonal Hessian.

use crate::data::statistics::mean;
use crate::learn::polar::tuning::POLAR;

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
    pub fn new(logs: Vec<f64>, spread: f64) -> Self {
        Self { sds: vec![0.0; logs.len()], logs, spread, wanted_spread: spread, cost: 0.0 }
    }

    /// The step from here that the smoother's `freedom` and `energy` call for.
    pub fn improved(&self, freedom: &[f64], energy: &[f64]) -> Self {
        let (count, spread) = (self.logs.len(), self.spread);
        // The scale can be told only from several independent wiggles, however many rows those take.
        let memory = (POLAR.agility_memory / mean(freedom.iter().copied()).max(1e-9)).min(0.25 * count as f64).max(1.0);
        let kept = (-memory.recip()).exp();
        let precision = (spread * spread * (1.0 - kept * kept)).recip();
        let own = |k: usize| precision * if k == 0 || k + 1 == count { 1.0 } else { 1.0 + kept * kept };
        let pull = |logs: &[f64], k: usize| {
            let neighbours = logs.get(k.wrapping_sub(1)).unwrap_or(&0.0) + logs.get(k + 1).unwrap_or(&0.0);
            own(k) * logs[k] - precision * kept * neighbours
        };
        let (mut logs, mut pivots) = (self.logs.clone(), Vec::new());
        for _ in 0..6 {
            let asked: Vec<f64> = (0..count).map(|k| energy[k].max(0.0) * (self.logs[k] - logs[k]).exp()).collect();
            let slopes = (0..count).map(|k| 0.5 * (freedom[k] - asked[k]) + pull(&logs, k)).collect();
            let diagonal: Vec<f64> = (0..count).map(|k| own(k) + 0.25 * (freedom[k].max(0.0) + asked[k])).collect();
            let step;
            (step, pivots) = solve(&diagonal, -precision * kept, slopes);
            logs.iter_mut()
                .zip(step)
                .for_each(|(log, step)| *log = (*log - step).clamp(-POLAR.widest_agility, POLAR.widest_agility));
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
        let [least, most] = POLAR.agility_spreads;
        let wanted_spread = (spread * ((prior_energy + 1.0) / (determined + 1.0)).sqrt()).clamp(least, most);
        let cost = 0.5 * (prior_energy + occam);
        Self { logs, sds: variances.into_iter().map(f64::sqrt).collect(), spread, wanted_spread, cost }
    }
}
