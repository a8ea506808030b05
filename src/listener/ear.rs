//! From samples to lines: the ladder, the gate, and a rung of the scorer for each octave of window.

use rayon::prelude::*;

use super::gate::{ANY_WINDOW, CLUES, Gate, ROWS_BEFORE, WINDOWS};
use super::ladder::{LENGTHS, Level};
use super::perceptron::Perceptron;
use super::rung::{Reading, Rung};
use super::scorer::network::Network;
use super::scorer::places::Grid;
use super::scorer::planes::{FUTURE, OVERLAP};
use super::signal::{Signal, Target};
use super::simd::sigmoid;

const SHORTEST: usize = LENGTHS[0] >> (WINDOWS - 1);
const LONGEST: usize = LENGTHS[LENGTHS.len() - 1];
/// Where there surely is a source, a window wakes only if it is so many times likelier to suit than where there hardly is one.
const CHOOSINESS: f32 = 6.0;
/// The gate is asked about so many patches at a time, which then stay in the processor's cache.
const PATCHES_AT_ONCE: usize = 256;

#[derive(Clone)]
pub struct Ear {
    target: Target,
    levels: Vec<Level>,
    /// For each level: the rows that the gate has seen, and the rungs that it wakes, from the longest.
    rows_gated: Vec<usize>,
    rungs: Vec<Vec<Rung>>,
    /// The probability from which a patch wakes.
    likely: f32,
    pub is_hurried: bool,
}

impl Ear {
    /// For signals with the channels of this one. A patch wakes if a source is at least so `likely` there.
    pub fn new(signal: &Signal, target: &Target, likely: f32) -> Self {
        let levels: Vec<Level> = LENGTHS.iter().map(|length| Level::new(*length, target, signal)).collect();
        let octave =
            |samples: f64| samples.max(1.0).log2().round().clamp(SHORTEST.ilog2().into(), LONGEST.ilog2().into());
        let allowed = octave(target.windows[0])..=octave(target.windows[1]);
        let rungs = |level: &Level| {
            let count = if level.length == LENGTHS[0] { WINDOWS } else { WINDOWS - 1 };
            let lengths = (0..count).map(|halvings| level.length >> halvings);
            let grid = |length: usize| Grid::new(length, target, signal.complex, !signal.interference.is_empty());
            let grids = lengths.filter(|length| allowed.contains(&length.ilog2().into())).filter_map(grid);
            grids.map(|grid| Rung::new(grid, level.length, level.row_length())).collect()
        };
        Self {
            target: target.clone(),
            rows_gated: vec![0; levels.len()],
            rungs: levels.iter().map(rungs).collect(),
            levels,
            likely,
            is_hurried: false,
        }
    }

    /// From the shortest window.
    pub fn rungs(&self) -> impl Iterator<Item = &Rung> {
        self.rungs.iter().flat_map(|rungs| rungs.iter().rev())
    }

    /// The new readings of each rung, from the shortest window.
    pub fn hear(&mut self, gate: &Perceptron, scorer: &Network, signal: &Signal, has_ended: bool) -> Vec<Vec<Reading>> {
        // The gate looks one level down and one up.
        let unused = self.rungs.iter().take_while(|rungs| rungs.is_empty()).count().saturating_sub(1);
        let used = unused
            ..self
                .levels
                .len()
                .min(self.rungs.iter().rposition(|rungs| !rungs.is_empty()).map_or(unused, |top| top + 2));
        self.levels[used.clone()].par_iter_mut().for_each(|level| level.extend(signal, has_ended));
        let least = (self.likely / (1.0 - self.likely)).ln();
        let wakes = |suits: f32, any: f32| suits > least && sigmoid(suits) > CHOOSINESS * self.likely * sigmoid(any);
        let gated = self.rungs.par_iter_mut().zip(&mut self.rows_gated).enumerate();
        gated.for_each(|(index, (rungs, rows_gated))| {
            let view = Gate::new(&self.levels, index, &self.target);
            let ready = if has_ended || self.is_hurried { self.levels[index].rows_made() } else { view.rows_ready() };
            let rows = std::mem::replace(rows_gated, ready)..if rungs.is_empty() { 0 } else { ready };
            let at_once = PATCHES_AT_ONCE.div_ceil(view.columns.len());
            let mut clues: Vec<[f32; CLUES]> = Vec::new();
            for first in rows.clone().step_by(at_once) {
                clues.clear();
                (first..rows.end.min(first + at_once)).for_each(|row| view.clues(row, &mut clues));
                for logits in gate.logits(&clues).chunks(view.columns.len()) {
                    for rung in rungs.iter_mut() {
                        let halvings = (self.levels[index].length / rung.grid.length).ilog2() as usize;
                        let columns = view.columns.clone().zip(logits);
                        rung.wake(
                            columns
                                .filter(|(_, logits)| wakes(logits[halvings], logits[ANY_WINDOW]))
                                .map(|(column, _)| column),
                        );
                    }
                }
            }
        });
        for index in used {
            let gated = |level: Option<usize>| {
                level
                    .filter(|level| self.rungs.get(*level).is_some_and(|rungs| !rungs.is_empty()))
                    .map(|level| self.rows_gated[level])
            };
            let by_itself = gated(Some(index)).map(|rows| rows.saturating_sub(ROWS_BEFORE));
            let by_above = gated(Some(index + 1)).map(|rows| 4 * rows);
            let by_below = gated(index.checked_sub(1)).map(|rows| rows / 4);
            self.levels[index].forget_before([by_itself, by_above, by_below].into_iter().flatten().min().unwrap_or(0));
        }
        let ahead = (!has_ended).then_some(if self.is_hurried { 2 * OVERLAP } else { FUTURE });
        let rungs: Vec<&mut Rung> = self.rungs.iter_mut().flat_map(|rungs| rungs.iter_mut().rev()).collect();
        rungs.into_par_iter().with_max_len(1).map(|rung| rung.read(scorer, signal, ahead)).collect()
    }
}
