//! A family of sweeps about an event's loudest tile, its anchor: f(t) = f₀ (1 − p g t)^(−1/p), in which p = −1 is linear, 0
//! exponential, 1 hyperbolic and 8/3 an inspiral. Each may sound over any span around the anchor.

use std::f64::consts::TAU;

use rayon::prelude::*;

use crate::dsp::Complex;

/// A sweep is followed for this many of the anchor's cycles on each side.
pub const REACH: usize = 10;
/// The places in a cycle where it may begin or end.
pub const EDGES_A_CYCLE: usize = 3;
pub const EDGES: usize = 2 * REACH * EDGES_A_CYCLE + 1;
const EXPONENTS: [f64; 6] = [-1.0, 0.01, 1.0, 2.0, 3.0, 4.0];

/// The whitened analytic signal around the anchor. Its noise adds 1 to the squared size of a sum over each sample.
pub struct Event {
    /// Each sample, with its time from the anchor in the anchor's cycles.
    pub samples: Vec<(f64, Complex)>,
    /// What may sound, in the anchor's frequency.
    pub band: [f64; 2],
}

/// In units of the anchor's frequency and cycle.
#[derive(Clone, Copy)]
pub struct Sweep {
    /// f₀
    at_anchor: f64,
    /// g
    glide: f64,
    /// p
    exponent: f64,
}

impl Sweep {
    /// The whole family, or one in so many of its frequencies and glides.
    pub fn family(thinning: usize) -> Vec<Self> {
        let starts = (-12..=12).step_by(thinning).map(|k| (0.04 * f64::from(k)).exp());
        let glides = (-24..=24).step_by(thinning).map(|k| 0.12 * (f64::from(k) / 9.0).sinh());
        let of_glide = |(at_anchor, glide)| {
            EXPONENTS.into_iter().step_by(thinning.min(2)).map(move |exponent| Self { at_anchor, glide, exponent })
        };
        starts.flat_map(|at_anchor| glides.clone().map(move |glide| (at_anchor, glide))).flat_map(of_glide).collect()
    }

    pub fn is_steady(self) -> bool {
        self.glide == 0.0
    }

    /// The most energy that it explains, and between which edges.
    pub fn best(self, event: &Event) -> ([usize; 2], f64) {
        self.spans(event).fold(([0; 2], 0.0), |best, span| if span.1 > best.1 { span } else { best })
    }

    /// The conjugate of its waveform between two `edges` at each of an event's samples, scaled to unit energy.
    pub fn template(self, event: &Event, edges: [usize; 2]) -> Vec<Complex> {
        let step = event.samples[1].0 - event.samples[0].0;
        let span = edge_time(edges[0] as f64)..edge_time(edges[1] as f64);
        let turn = |phase: &mut f64, (time, _): &(f64, Complex)| {
            let advance =
                Some(TAU * self.frequency(*time) * step).filter(|advance| span.contains(time) && !advance.is_nan());
            *phase += advance.unwrap_or(0.0);
            Some(advance.map_or(Complex::ZERO, |advance| Complex::cis(0.5 * advance - *phase)))
        };
        let turns: Vec<Complex> = event.samples.iter().scan(0.0, turn).collect();
        let size = turns.iter().map(Complex::norm_sqr).sum::<f64>().max(1.0).sqrt();
        turns.iter().map(|turn| turn / size).collect()
    }

    /// NaN where it has run off to infinity or to zero.
    pub fn frequency(self, time: f64) -> f64 {
        let base = 1.0 - self.exponent * self.glide * time;
        if base > 0.0 { self.at_anchor * base.powf(-self.exponent.recip()) } else { f64::NAN }
    }

    /// The energy that it explains from each edge to each later one, where both are within the band and the anchor between them.
    pub fn spans(self, event: &Event) -> impl Iterator<Item = ([usize; 2], f64)> + use<> {
        // The running sum of the demodulated samples, and their count, at each edge.
        let mut sums = [(Complex::ZERO, 0.0_f64); EDGES];
        let step = event.samples[1].0 - event.samples[0].0;
        let mut phase = 0.0;
        let mut inside = [EDGES, 0];
        for (time, value) in &event.samples {
            let frequency = self.frequency(*time);
            if (event.band[0]..event.band[1]).contains(&frequency) {
                let edge = (((time + REACH as f64) * EDGES_A_CYCLE as f64) as usize + 1).min(EDGES - 1);
                let turned = value * Complex::cis(-phase - 0.5 * TAU * frequency * step);
                (sums[edge], phase) = ((sums[edge].0 + turned, sums[edge].1 + 1.0), phase + TAU * frequency * step);
                inside = [inside[0].min(edge - 1), edge];
            }
        }
        (1..EDGES).for_each(|edge| sums[edge] = (sums[edge].0 + sums[edge - 1].0, sums[edge].1 + sums[edge - 1].1));
        let pairs = (inside[0]..EDGES / 2).flat_map(move |from| (EDGES / 2 + 1..=inside[1]).map(move |to| [from, to]));
        pairs.map(move |[from, to]| {
            ([from, to], (sums[to].0 - sums[from].0).norm_sqr() / (sums[to].1 - sums[from].1).max(1.0))
        })
    }
}

pub fn edge_time(edge: f64) -> f64 {
    edge / EDGES_A_CYCLE as f64 - REACH as f64
}

/// For each stretch between two edges: the weight of the spans that hold it, and the moments of their frequency there.
pub type Moments = [[f64; 3]; EDGES - 1];

/// The moments and the total weight, where a span that explains `energy` has the weight e^(temper (energy − best)).
pub fn posterior(event: &Event, sweeps: &[Sweep], best: f64, temper: f64) -> (Moments, f64) {
    let of_sweep = |sweep: &Sweep| {
        let mut changes = [0.0; EDGES];
        for ([from, to], energy) in sweep.spans(event) {
            let weight = (temper * (energy - best)).exp();
            (changes[from], changes[to]) = (changes[from] + weight, changes[to] - weight);
        }
        changes
    };
    let (mut moments, mut total): (Moments, _) = ([[0.0; 3]; EDGES - 1], 0.0);
    for (sweep, changes) in sweeps.iter().zip(sweeps.par_iter().map(of_sweep).collect::<Vec<_>>()) {
        let mut weight: f64 = 0.0;
        for (edge, sums) in moments.iter_mut().enumerate() {
            weight += changes[edge];
            let frequency = sweep.frequency(edge_time(edge as f64 + 0.5)).min(event.band[1]).max(event.band[0]);
            (0..3).for_each(|power| sums[power] += weight.max(0.0) * frequency.powi(power as i32));
        }
        total += changes[..EDGES / 2].iter().sum::<f64>();
    }
    (moments, total)
}
