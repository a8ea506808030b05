//! What one frame says of each frequency: a likelihood ratio of a tone there against background alone.
//!
//! An order of strength s has exponential power, s times the floor's. Over an estimated floor that
//! is a Lomax variable, whose heavy tail keeps one loud line from outvoting all the others. Each order
//! has its own mixture of strengths, and each frame shows the orders up to some highest one.

use std::sync::LazyLock;

use super::grid::Grid;
use super::levels::{HIDDEN, LEVEL_COUNT, Levels, OUT_OF_REACH, ratio};
use super::tuning::TUNING;
use crate::dsp::order::Order;
use crate::fitted::frame_model::{Profile, STRENGTHS};

/// The power of each strength, over the floor's.
const POWERS: [f64; STRENGTHS] = [1.0, 3.0, 9.0, 27.0, 81.0, 300.0];

/// The probability of each level under each strength.
static DENSITIES: LazyLock<[[f64; LEVEL_COUNT]; STRENGTHS]> = LazyLock::new(|| {
    POWERS.map(|power| {
        let density: [f64; LEVEL_COUNT] = std::array::from_fn(|level| {
            let x = ratio(level) / power;
            x * (1.0 + x / TUNING.floor_samples).powf(-TUNING.floor_samples - 1.0)
        });
        let total: f64 = density.iter().sum();
        density.map(|share| share / total)
    })
});

pub fn normalised<T: AsMut<[f64]>>(mut shares: T) -> T {
    let total: f64 = shares.as_mut().iter().sum();
    shares.as_mut().iter_mut().for_each(|share| *share /= total);
    shares
}

/// What is expected before any data: low orders sound more often than high ones. Unless the orders
/// are `known`, a frame may show only the lowest 1, 2, 4, … of them.
pub fn first_profile(levels: &Levels, orders: usize, known: bool) -> Profile {
    let strengths = |rank: usize| {
        let sounds = TUNING.sounding_share * (rank as f64).powf(-TUNING.sounding_decay);
        std::array::from_fn(|strength| if strength == 0 { 1.0 - sounds } else { sounds / (STRENGTHS - 1) as f64 })
    };
    let may_end = |rank: usize| f64::from(rank == orders || (!known && rank.is_power_of_two()));
    Profile {
        window: levels.window,
        glide: levels.glides.iter().copied().fold(0.0, f64::max),
        strengths: (1..=orders).map(strengths).collect(),
        highest: normalised((1..=orders).map(may_end).collect()),
    }
}

/// One order's likelihood ratio at each level, raised to the power `temper`.
fn ratios(strengths: &[f64; STRENGTHS], temper: f64) -> [f64; 256] {
    let mut ratios = [1.0; 256];
    for (level, ratio) in ratios.iter_mut().enumerate().take(LEVEL_COUNT) {
        let mixed: f64 = strengths.iter().zip(&*DENSITIES).map(|(share, density)| share * density[level]).sum();
        *ratio = (mixed / DENSITIES[0][level]).powf(temper);
    }
    // A tone may pass behind another line, but must gain nothing by staying there.
    let in_noise: f64 = ratios.iter().zip(&DENSITIES[0]).map(|(ratio, share)| share * ratio.ln()).sum();
    ratios[usize::from(HIDDEN)] = (TUNING.hidden_cost * in_noise).exp();
    ratios
}

/// How often each order was seen at each level, and was the highest that its frame showed.
pub struct Tally {
    levels: Vec<[f64; 256]>,
    highest: Vec<f64>,
    work: Vec<(usize, f64)>,
}

impl Tally {
    pub fn new(orders: usize) -> Self {
        Self { levels: vec![[0.0; 256]; orders], highest: vec![0.0; orders], work: Vec::new() }
    }

    /// One step of expectation-maximisation from `profile`, with `prior` counting as a few frames.
    pub fn improved(&self, profile: &Profile, prior: &Profile) -> Profile {
        let of_order = |order: usize| {
            let mut counts = prior.strengths[order].map(|share| TUNING.prior_frames * share);
            for (level, seen) in self.levels[order][..LEVEL_COUNT].iter().enumerate().filter(|(_, seen)| **seen > 0.0) {
                let joint: [f64; STRENGTHS] =
                    std::array::from_fn(|s| profile.strengths[order][s] * DENSITIES[s][level]);
                counts.iter_mut().zip(normalised(joint)).for_each(|(count, share)| *count += seen * share);
            }
            normalised(counts)
        };
        let highest = self.highest.iter().zip(&prior.highest).map(|(seen, prior)| seen + TUNING.prior_frames * prior);
        Profile {
            strengths: (0..self.levels.len()).map(of_order).collect(),
            highest: normalised(highest.collect()),
            ..*profile
        }
    }

    /// Each order's own part of the evidence, in nats.
    pub fn evidence(&self, profile: &Profile) -> Vec<f64> {
        let of_order = |(seen, strengths): (&[f64; 256], &[f64; STRENGTHS])| {
            seen[..LEVEL_COUNT]
                .iter()
                .zip(ratios(strengths, TUNING.temper))
                .map(|(seen, ratio)| seen * ratio.ln())
                .sum()
        };
        self.levels.iter().zip(&profile.strengths).map(of_order).collect()
    }
}

/// The bins of one order, for the grid's points from `first` on.
struct Reach {
    first: usize,
    bins: Vec<u32>,
}

/// The frames of one window, as the grid's points see them.
pub struct View<'a> {
    pub levels: &'a Levels,
    reaches: Vec<Reach>,
    ratios: Vec<[f64; 256]>,
    highest: Vec<f64>,
    products: Vec<f64>,
}

impl<'a> View<'a> {
    pub fn new(levels: &'a Levels, grid: &Grid, orders: &[Order], complex: bool) -> Self {
        let reach = |(rank, order): (usize, &Order)| {
            let bin = |hertz: &f64| {
                let line = hertz * f64::from(*order);
                // With too few cycles in a window, a line merges with its mirror image and its harmonics.
                let is_apart = hertz.abs() * f64::from(orders[0]) * levels.window >= TUNING.fewest_cycles;
                let is_seen = if rank == 0 { is_apart || complex } else { is_apart && line.abs() <= grid.top };
                // What is too low for this window is hidden from it, or a tone could hide there.
                levels.bin(if is_seen { line } else { f64::MAX }) as u32 + u32::from(rank == 0 && !is_seen)
            };
            let (bins, beyond): (Vec<u32>, _) = (grid.hertz.iter().map(bin).collect(), levels.bin(f64::MAX) as u32);
            let first = bins.iter().position(|bin| *bin != beyond).unwrap_or(0);
            let end = bins.iter().rposition(|bin| *bin != beyond).map_or(0, |last| last + 1);
            Reach { first, bins: bins[first..end].to_vec() }
        };
        let reaches = orders.iter().enumerate().map(reach).collect();
        Self { levels, reaches, ratios: Vec::new(), highest: Vec::new(), products: vec![0.0; grid.len()] }
    }

    /// Takes on a profile. Frames overlap, and so do windows, so each counts only by the power `temper`.
    pub fn adopt(&mut self, profile: &Profile, temper: f64) {
        self.ratios = profile.strengths.iter().map(|strengths| ratios(strengths, temper)).collect();
        self.highest.clone_from(&profile.highest);
    }

    /// The likelihood ratio of each point in one frame.
    #[inline(always)]
    pub fn likelihoods(&mut self, frame: usize, into: &mut [f64]) {
        if !self.levels.is_seen[frame] {
            return into.fill(TUNING.blank_frame);
        }
        into.fill(0.0);
        for (layer, weight) in self.levels.levels.outer_iter().zip(self.layer_shares()) {
            let row = layer.row(frame).to_slice().expect("rows are contiguous");
            self.products.fill(*weight);
            for ((reach, ratios), share) in self.reaches.iter().zip(&self.ratios).zip(&self.highest) {
                for (product, bin) in self.products[reach.first..].iter_mut().zip(&reach.bins) {
                    *product *= ratios[usize::from(row[*bin as usize])];
                }
                if *share > 0.0 {
                    into.iter_mut().zip(&self.products).for_each(|(sum, product)| *sum += share * product);
                }
            }
        }
    }

    /// The probability of each layer's glide.
    fn layer_shares(&self) -> &'static [f64] {
        if self.levels.glides.len() == 1 { &[1.0] } else { &[0.4, 0.2, 0.2, 0.1, 0.1] }
    }

    /// Counts a tone at `point` of one frame, which has the probability `weight`. Returns its likelihood ratio.
    pub fn count(&self, frame: usize, point: usize, weight: f64, tally: &mut Tally) -> f64 {
        let mut joint = std::mem::take(&mut tally.work);
        joint.clear();
        for (layer, share) in self.layer_shares().iter().enumerate() {
            let mut product = *share;
            for ((reach, ratios), highest) in self.reaches.iter().zip(&self.ratios).zip(&self.highest) {
                let bin = point.checked_sub(reach.first).and_then(|k| reach.bins.get(k));
                let level =
                    usize::from(bin.map_or(OUT_OF_REACH, |bin| self.levels.levels[(layer, frame, *bin as usize)]));
                product *= ratios[level];
                joint.push((level, product * highest));
            }
        }
        let total: f64 = joint.iter().map(|(_, joint)| joint).sum();
        for layer in joint.chunks(self.reaches.len()) {
            let mut shown = 0.0;
            for (order, (level, joint)) in layer.iter().enumerate().rev() {
                shown += weight * joint / total;
                tally.highest[order] += weight * joint / total;
                tally.levels[order][*level] += shown;
            }
        }
        tally.work = joint;
        total
    }
}
