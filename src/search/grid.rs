//! The frequencies that the fundamental may take.

use super::tuning::TUNING;
use crate::dsp::order::Order;
use crate::fitted::frame_model::Landing;

pub struct Grid {
    pub hertz: Vec<f64>,
    /// In seconds.
    pub window: f64,
    /// Above this many hertz only the lowest order is looked at.
    pub top: f64,
}

impl Grid {
    /// From `low` to `high` hertz, in `step`s of a cell at the highest of `orders` below `top` hertz. Where
    /// that would take too many points, the top comes down.
    pub fn new([low, high]: [f64; 2], orders: &[Order], window: f64, mut top: f64, step: f64) -> Self {
        let (lowest, highest) = (f64::from(orders[0]), f64::from(orders[orders.len() - 1]));
        let fewest = (high - low) * window * lowest / (TUNING.coarsest_step * step);
        loop {
            let next = |hertz: &f64| {
                let step = step / (window * (top / hertz.abs()).min(highest).max(lowest / TUNING.coarsest_step));
                // A long window resolves low frequencies far more finely than the main one.
                let step = if low > 0.0 { step.min(0.03 * hertz) } else { step };
                Some(hertz + step.min(0.125 * (high - low))).filter(|next| *next <= high && next > hertz)
            };
            let hertz: Vec<f64> = std::iter::successors(Some(low), next).collect();
            if (hertz.len() as f64) < 1.1 * fewest + TUNING.most_points || top * window < 1.0 {
                return Self { hertz, window, top };
            }
            top *= 0.7;
        }
    }

    pub fn len(&self) -> usize {
        self.hertz.len()
    }

    pub fn nearest(&self, hertz: f64) -> usize {
        let above = self.hertz.partition_point(|known| *known < hertz).clamp(1, self.len() - 1);
        above - usize::from(hertz - self.hertz[above - 1] < self.hertz[above] - hertz)
    }

    /// A logarithm of the frequency that turns linear near 0 Hz, which a complex tone may cross.
    fn pitch(&self, hertz: f64) -> f64 {
        (hertz * self.window / 2.0).asinh()
    }

    /// Each point's probability of being where a tone starts: even in pitch, under a heavy-tailed bump.
    pub fn landing_shares(&self, landing: Option<Landing>) -> Vec<f32> {
        let pitches: Vec<f64> = self.hertz.iter().map(|hertz| self.pitch(*hertz)).collect();
        let centre = landing.map(|landing| (self.pitch(landing.centre_hz), landing.spread));
        let share = |k: usize| {
            let width = (pitches[(k + 1).min(self.len() - 1)] - pitches[k.saturating_sub(1)]).max(1e-300);
            let bump =
                |(centre, spread): (f64, f64)| (1.0 + ((pitches[k] - centre) / (2.0 * spread)).powi(2)).powf(-2.5);
            width * centre.map_or(1.0, bump)
        };
        let shares: Vec<f64> = (0..self.len()).map(share).collect();
        let total: f64 = shares.iter().sum();
        shares.into_iter().map(|share| (share / total).max(1e-9) as f32).collect()
    }

    /// The landing that suits a tone which spends so much time at each point.
    pub fn landing(&self, time_spent: &[f64]) -> Option<Landing> {
        let total: f64 = time_spent.iter().sum();
        let pitches: Vec<f64> = self.hertz.iter().map(|hertz| self.pitch(*hertz)).collect();
        let average = |term: &dyn Fn(f64) -> f64| {
            pitches.iter().zip(time_spent).map(|(pitch, time)| time * term(*pitch)).sum::<f64>() / total
        };
        let centre = average(&|pitch| pitch);
        let spread = average(&|pitch| (pitch - centre).powi(2)).sqrt().hypot(TUNING.least_spread);
        (total > 0.0).then(|| Landing { centre_hz: centre.sinh() * 2.0 / self.window, spread })
    }
}
