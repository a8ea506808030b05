//! One scene through one window, with what the scorer should say of it.

use crate::random::Random;
use crate::scorer::grid::{Grid, step};
use crate::scorer::ladder::{band_in_cells, smooth_length};
use crate::scorer::network::{ANY, HASTE, MAIN, Pass, SILENCE};
use crate::scorer::reading::sigmoid;
use crate::scorer::sheet::Sheet;
use crate::scorer::view::View;
use crate::world::{Scene, Source};

/// An example has about so many places in all of its frames.
const PLACES: usize = 7000;
/// Its loss is counted as if it had so many frames, so that every frame weighs the same.
const USUAL_FRAMES: f32 = 56.0;
/// The weights of the losses: the main source, any source, and the haste.
pub const WEIGHTS: [f32; 3] = [1.0, 0.4, 0.05];
/// The share of the crowds in which a main source is asked for.
const CROWDS_ASKED: f32 = 0.25;
/// Most bands are cut down to so many cells, since a very wide one teaches little for its cost.
const USUAL_WIDTH: f32 = 80.0;

/// A frequency, shared between a place and the next so that its mean is right.
#[derive(Clone, Copy)]
pub struct Spot {
    pub place: usize,
    pub share_of_next: f32,
}

#[derive(Clone, Copy)]
pub enum Main {
    Silent,
    At(Spot),
    /// The frame teaches nothing of it, as when it sounds where this window does not look.
    Unknown,
}

pub struct Example {
    pub planes: Sheet,
    pub grid: Grid,
    /// For each frame.
    pub main: Vec<Main>,
    pub sources: Vec<Vec<Spot>>,
    /// By how many octaves the window is longer than the one that suits the source.
    pub haste: f32,
}

impl Example {
    pub fn draw(random: &mut Random) -> Self {
        loop {
            // The scorer must also know the windows that are wrong, or it will be sure of itself in them.
            let [low, high] =
                random.pick(&[(6.6, [-0.8, 0.8]), (1.2, [-2.8, -0.8]), (1.3, [0.8, 2.0]), (0.9, [2.0, 4.0])]);
            let haste = random.between(low, high);
            // In a long scene, a pause may be all that the network sees, and only the backdrop tells of the source.
            let long = if haste < 0.8 { 1.5 } else { 0.0 };
            let usual = [16.0, 60.0 / haste.max(1.0).sqrt()];
            let [fewest, most] = random.pick(&[(2.0, [1.1, 14.0]), (7.0, usual), (long, [60.0, 170.0])]);
            let windows = random.spread(fewest, most);
            let scene = Scene::draw(random, windows * haste.exp2());
            if let Some(example) = Self::of(random, &scene, haste) {
                return example;
            }
        }
    }

    /// `None` if such a window cannot hold the band.
    fn of(random: &mut Random, scene: &Scene, haste: f32) -> Option<Self> {
        let signal = scene.signal();
        let length = smooth_length(f64::from(scene.rate * haste.exp2()));
        let mut band = band_in_cells(scene.band, length, signal.complex).filter(|_| length <= signal.len())?;
        let cell_of = |source, sample| scene.truth(source, sample).map(|frequency| frequency * length as f32);
        if band[1] - band[0] > USUAL_WIDTH && random.chance(0.8) {
            let heard =
                scene.main.as_ref().and_then(|main| (0..20).find_map(|_| cell_of(main, random.count(0, signal.len()))));
            let low = heard.unwrap_or(band[0]) - USUAL_WIDTH * random.between(0.25, 0.75);
            let low = low.min(scene.band[1] as f32 * length as f32 - USUAL_WIDTH).max(band[0]);
            band = [low, low + USUAL_WIDTH];
        }
        let view = View::new(&signal, length, band, &scene.given);
        let all = view.frame_count(&signal);
        let count = (PLACES / view.grid.cells.len()).clamp(20, 96).min(all);
        let first = random.count(0, all + count / 4).saturating_sub(count / 8) * (all - count) / all;
        let frames = first.min(all - count)..first.min(all - count) + count;
        // Crowds are common here for the sake of `find`. One who asks for a single tone seldom has one.
        let is_asked = !scene.is_crowd || random.chance(CROWDS_ASKED);
        // A long window sees only the foot of a wide band. If every source is far above that, it should hear nothing.
        let top = view.grid.cells[view.grid.cells.len() - 1];
        let is_above = |source: &Source| source.range()[0] / scene.rate * length as f32 > 1.2 * top;
        let is_empty = !signal.complex && scene.given.len() < 2 && scene.sources.iter().all(is_above);
        let main_at = |frame: usize| match scene.main.as_ref().and_then(|main| cell_of(main, frame * view.hop())) {
            _ if is_empty => Main::Silent,
            _ if !is_asked => Main::Unknown,
            Some(cell) => spot(&view.grid.cells, cell).map_or(Main::Unknown, Main::At),
            None => Main::Silent,
        };
        let sources_at = |frame: usize| {
            scene
                .sources
                .iter()
                .filter_map(|source| spot(&view.grid.cells, cell_of(source, frame * view.hop())?))
                .collect()
        };
        Some(Self {
            planes: view.planes(&signal, frames.clone()).sheet,
            main: frames.clone().map(main_at).collect(),
            sources: frames.map(sources_at).collect(),
            haste: (length as f32 / scene.rate).log2(),
            grid: view.grid,
        })
    }

    /// The three losses, and the gradients of their weighted sum by the places' scores and by the frames'.
    pub fn loss(&self, pass: &Pass) -> ([f32; 3], [Sheet; 2]) {
        let frames = self.main.len();
        let places = self.grid.cells.len();
        let mut by_place = Sheet::zeros(frames, places, 8);
        let mut by_frame = Sheet::zeros(1, frames, 8);
        let mut losses = [0.0; 3];
        let weights = WEIGHTS.map(|weight| weight / USUAL_FRAMES);
        for (frame, own) in by_frame.frame_mut(0).as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let scores = pass.place_scores.frame(frame).as_chunks::<8>().0;
            let whole = &pass.frame_scores.frame(0)[8 * frame..];
            let slopes = by_place.frame_mut(frame).as_chunks_mut::<8>().0;
            let present = shares(places, &self.sources[frame]);
            for ((scores, slopes), target) in scores.iter().zip(slopes.iter_mut()).zip(present) {
                let logit = scores[ANY];
                let probability = sigmoid(scores[ANY]);
                losses[1] += logit.max(0.0) - target * logit - probability.max(1.0 - probability).ln();
                slopes[ANY] = weights[1] * (probability - target);
            }
            let (targets, silence) = match self.main[frame] {
                Main::Unknown => continue,
                Main::Silent => (shares(places, &[]), 1.0),
                Main::At(spot) => (shares(places, &[spot]), 0.0),
            };
            let top = scores.iter().map(|scores| scores[MAIN]).fold(whole[SILENCE], f32::max);
            let odds: Vec<f32> = scores.iter().map(|scores| (scores[MAIN] - top).max(-40.0).exp()).collect();
            let total = odds.iter().sum::<f32>() + (whole[SILENCE] - top).exp();
            losses[0] += top + total.ln() - silence * whole[SILENCE];
            for (((scores, slopes), target), odds) in scores.iter().zip(slopes).zip(targets).zip(odds) {
                losses[0] -= target * scores[MAIN];
                slopes[MAIN] = weights[0] * (odds / total - target);
            }
            own[SILENCE] = weights[0] * ((whole[SILENCE] - top).exp() / total - silence);
            if self.main.iter().any(|main| matches!(main, Main::At(_))) {
                losses[2] += (whole[HASTE] - self.haste).powi(2);
                own[HASTE] = weights[2] * 2.0 * (whole[HASTE] - self.haste);
            }
        }
        (losses.map(|loss| loss / USUAL_FRAMES), [by_place, by_frame])
    }
}

fn spot(cells: &[f32], cell: f32) -> Option<Spot> {
    let is_inside = cell > cells[0] - step(cell) && cell < cells[cells.len() - 1] + step(cell);
    let place = cells.partition_point(|known| *known < cell).clamp(1, cells.len() - 1) - 1;
    is_inside.then(|| Spot {
        place,
        share_of_next: ((cell - cells[place]) / (cells[place + 1] - cells[place])).clamp(0.0, 1.0),
    })
}

/// The target at each place.
pub fn shares(places: usize, spots: &[Spot]) -> Vec<f32> {
    let mut shares = vec![0.0_f32; places];
    for Spot { place, share_of_next } in spots {
        shares[*place] = shares[*place].max(1.0 - share_of_next);
        shares[place + 1] = shares[place + 1].max(*share_of_next);
    }
    shares
}
