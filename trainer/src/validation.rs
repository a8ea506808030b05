//! A fixed set of examples that no run learns from, and the scores that matter on it.

use rayon::prelude::*;

use crate::example::{Example, Main};
use crate::forward::forward;
use crate::listener::scorer::network::{ANY, HEADS, MAIN, Network};
use crate::listener::sheet::Sheet;
use crate::listener::simd::sigmoid;
use crate::loss::{TERMS, loss};
use crate::random::Random;
use crate::world::Kind;

/// No run may have this seed.
const SEED: u64 = u64::MAX;
const SCENES: u64 = 700;
const FAMILIES: [&str; 4] = ["voices", "calls", "machines", "chirps"];
/// A line is right within so many places. It is judged in windows within so many octaves of the one that suits it.
const TOLERANCE: f32 = 1.5;
const SUITED: f32 = 1.0;

/// Of one family: the frames of the main source and those on track, and the true, found and right lines of any source.
#[derive(Clone, Copy, Default)]
struct Counts {
    sounding: f32,
    on_track: f32,
    true_lines: f32,
    found_lines: f32,
    right_lines: f32,
}

pub struct Validation(Vec<Example>);

impl Validation {
    pub fn draw() -> Self {
        Self((0..SCENES).into_par_iter().flat_map_iter(|scene| Example::draw(&mut Random::new(SEED, scene))).collect())
    }

    /// The mean of each loss; and for each family, the share of the main source's frames that are on track and the F1 of all lines.
    pub fn report(&self, network: &Network) -> String {
        let scores: Vec<Sheet> =
            self.0.par_iter().map(|example| forward(network, &example.planes, &example.comb).scores).collect();
        let mut losses = [0.0; TERMS.len()];
        let mut families = [Counts::default(); FAMILIES.len()];
        for (example, scores) in self.0.iter().zip(&scores) {
            let terms = loss(example, scores).0;
            losses = std::array::from_fn(|k| losses[k] + terms[k] / self.0.len() as f32);
            let family = match example.kind {
                Kind::Speech | Kind::Song | Kind::Instrument => 0,
                Kind::Call | Kind::Cry => 1,
                Kind::Chirp => 3,
                _ => 2,
            };
            families[family].add(example, scores);
        }
        let losses = TERMS.iter().zip(losses).map(|((name, _), loss)| format!("{name} {loss:.3}"));
        let of_family = |(name, counts): (&&str, Counts)| {
            let f1 = 2.0 * counts.right_lines / (counts.true_lines + counts.found_lines);
            format!("{name} {:.3}/{f1:.3}", counts.on_track / counts.sounding)
        };
        losses.chain(FAMILIES.iter().zip(families).map(of_family)).collect::<Vec<_>>().join(", ")
    }
}

impl Counts {
    fn add(&mut self, example: &Example, scores: &Sheet) {
        for (frame, (main, spots)) in example.main.iter().zip(&example.sources).enumerate() {
            let scores = scores.frame(frame).as_chunks::<HEADS>().0;
            let is_near = |spot: &crate::example::Spot, place: usize| {
                (spot.place as f32 + spot.share_of_next - place as f32).abs() < TOLERANCE
            };
            if let Main::At(spot) = main
                && spot.too_long.abs() < SUITED
            {
                let best = (0..scores.len()).max_by(|a, b| scores[*a][MAIN].total_cmp(&scores[*b][MAIN]));
                self.sounding += 1.0;
                self.on_track += f32::from(best.is_some_and(|best| is_near(spot, best)));
            }
            let any: Vec<f32> = scores.iter().map(|scores| sigmoid(scores[ANY])).collect();
            let tops = any.windows(3).zip(1..).filter(|(three, _)| three[1] > three[0].max(three[2]));
            for (_, place) in tops.filter(|(three, _)| three.iter().sum::<f32>() > 0.5) {
                let met = spots.iter().find(|spot| is_near(spot, place));
                let counts = f32::from(met.is_none_or(|spot| spot.too_long.abs() < SUITED));
                self.found_lines += counts;
                self.right_lines += counts * f32::from(met.is_some());
            }
            self.true_lines += spots.iter().filter(|spot| spot.too_long.abs() < SUITED).count() as f32;
        }
    }
}
