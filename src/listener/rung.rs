//! One window of the scorer, which reads the tiles that the gate wakes.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::ladder::PATCH_CELLS;
use super::scorer::comb::Comb;
use super::scorer::flow::{Flow, LAG};
use super::scorer::lines::{Line, lines};
use super::scorer::network::Network;
use super::scorer::places::{Grid, cell_of, place_of};
use super::scorer::planes::{OVERLAP, PAST, Planes};
use super::signal::Signal;

/// A tile takes in so many places on each side of what woke, and a row of the gate before and after.
const MARGIN: i32 = 6;
/// A tile grows along a line that is this likely, that its window suits within so many octaves, and that has less than
/// this logarithm of its power over the noise, so that the gate may lose it.
const GROWS_FROM: f32 = 0.5;
const GROWS_WITHIN: f32 = 1.0;
const GROWS_UNDER: f32 = 3.5;

/// What a rung made of one frame.
#[derive(Clone, Debug)]
pub struct Reading {
    pub sample: usize,
    /// The frequencies that it looked at, in cycles per sample.
    pub bands: Vec<[f32; 2]>,
    /// From the lowest.
    pub lines: Vec<Line>,
}

#[derive(Clone)]
pub struct Rung {
    pub grid: Grid,
    /// The samples in the window of the gate's level, and in one of its rows.
    level_length: usize,
    row_length: usize,
    /// The places that woke in each row that had any and may still be needed, and how many rows the gate has given.
    woken: VecDeque<(usize, Vec<Range<i32>>)>,
    rows_known: usize,
    /// The places that faint lines are heading for, as the scores of the last row show.
    ahead: Vec<Range<i32>>,
    /// The frames before this have been read or passed over.
    next_frame: usize,
    /// Made when it first wakes.
    planes: Option<Planes>,
    combs: Vec<Arc<Comb>>,
    /// What one frame of those costs.
    frame_work: Work,
    flow: Flow,
    pub work: Work,
}

/// What the scorer has done.
#[derive(Clone, Copy, Default)]
pub struct Work {
    /// Those of all frames.
    pub places: usize,
    pub multiply_adds: usize,
}

impl Rung {
    pub fn new(grid: Grid, level_length: usize, row_length: usize) -> Self {
        Self {
            grid,
            level_length,
            row_length,
            woken: VecDeque::new(),
            rows_known: 0,
            ahead: Vec::new(),
            next_frame: 0,
            planes: None,
            combs: Vec::new(),
            frame_work: Work::default(),
            flow: Flow::default(),
            work: Work::default(),
        }
    }

    fn hop(&self) -> usize {
        self.grid.length / OVERLAP
    }

    /// The sample before which all of its readings have been given.
    pub fn heard(&self) -> usize {
        self.next_frame.saturating_sub(LAG).saturating_mul(self.hop())
    }

    /// The earliest sample that it may still need.
    pub fn needs(&self) -> usize {
        self.next_frame.saturating_sub(PAST).saturating_mul(self.hop())
    }

    /// Takes the gate's next row, in which those `columns` woke.
    pub fn wake(&mut self, columns: impl Iterator<Item = i32>) {
        let cells = (PATCH_CELLS * self.grid.length) as f32 / self.level_length as f32;
        let place = |column: i32| place_of(column as f32 * cells).round() as i32;
        let runs = merged(columns.map(|column| place(column) - MARGIN..place(column + 1) + MARGIN).collect());
        self.woken.extend((!runs.is_empty()).then_some((self.rows_known, runs)));
        self.rows_known += 1;
    }

    /// Reads all the frames whose tiles are known, and whose samples are known so many frames `ahead`. That is `None`
    /// once the signal has ended.
    pub fn read(&mut self, network: &Network, signal: &Signal, ahead: Option<usize>) -> Vec<Reading> {
        let hop = self.hop();
        let per_row = self.row_length / hop;
        let until = match ahead {
            None if signal.end() < self.grid.length => 0,
            None => signal.end().div_ceil(hop),
            Some(ahead) => (signal.end() / hop).saturating_sub(ahead).min(self.rows_known.saturating_sub(1) * per_row),
        };
        let mut readings = Vec::new();
        while self.next_frame < until {
            let frame = self.next_frame;
            if frame.is_multiple_of(per_row) {
                let row = frame / per_row;
                self.woken.drain(..self.woken.partition_point(|(woken, _)| woken + 1 < row));
                let next_awake = self.woken.front().map_or(until / per_row, |(woken, _)| woken.saturating_sub(1));
                if next_awake.min(until / per_row) > row && self.flow.is_idle() && self.ahead.is_empty() {
                    self.next_frame = next_awake.min(until / per_row) * per_row;
                    continue;
                }
                self.lay_tiles(network, row);
            }
            if !self.combs.is_empty() {
                let planes = self.planes.get_or_insert_with(|| Planes::new(&self.grid));
                self.flow.push(network, frame, &planes.frame(signal, frame), &self.combs);
                self.work.places += self.frame_work.places;
                self.work.multiply_adds += self.frame_work.multiply_adds;
            }
            self.next_frame += 1;
            self.advance(network, &mut readings);
        }
        if ahead.is_none() {
            self.next_frame = usize::MAX;
            self.advance(network, &mut readings);
        }
        readings
    }

    /// Adds the `readings` that are ready, and notes where their faint lines are heading.
    fn advance(&mut self, network: &Network, readings: &mut Vec<Reading>) {
        let window = self.grid.length as f32;
        for (frame, strips) in self.flow.advance(network, self.next_frame) {
            let sample = frame * self.hop();
            let lines = lines(&strips, sample, self.grid.length);
            let may_be_lost = |line: &&Line| {
                line.any * (1.0 - line.end) > GROWS_FROM
                    && line.octaves_too_long.abs() < GROWS_WITHIN
                    && line.snr < GROWS_UNDER
            };
            for line in lines.iter().filter(may_be_lost) {
                let ends = [0.5, 1.3]
                    .map(|lags| line.frequency as f32 + lags * line.slope * (LAG * self.grid.length / OVERLAP) as f32);
                let [a, b] = ends.map(|frequency| place_of(frequency * window) as i32);
                self.ahead.push(a.min(b) - 2 * MARGIN..a.max(b) + 2 * MARGIN);
            }
            let band = |places: &Range<i32>| [places.start, places.end - 1].map(|place| cell_of(place as f32) / window);
            readings.push(Reading {
                sample,
                bands: strips.iter().map(|strip| band(&strip.comb.places)).collect(),
                lines,
            });
        }
    }

    /// Makes the combs for all that woke in or beside a `row`, and for what is heading there.
    fn lay_tiles(&mut self, network: &Network, row: usize) {
        let near = self.woken.iter().take_while(|(woken, _)| *woken <= row + 1);
        let band = &self.grid.places;
        let runs = merged(near.flat_map(|(_, runs)| runs.clone()).chain(self.ahead.drain(..)).collect());
        let inside = runs.into_iter().map(|run| run.start.max(band.start)..run.end.min(band.end));
        let comb = |places: Range<i32>| {
            let kept = self.combs.iter().find(|comb| comb.places == places).cloned();
            kept.unwrap_or_else(|| Arc::new(Comb::new(&self.grid, places)))
        };
        self.combs = inside.filter(|places| places.len() > 1).map(comb).collect();
        self.frame_work = Work {
            places: self.combs.iter().map(|comb| comb.places.len()).sum(),
            multiply_adds: self.combs.iter().map(|comb| network.multiply_adds(comb)).sum(),
        };
    }
}

/// In rising order, with those that meet joined.
fn merged(mut runs: Vec<Range<i32>>) -> Vec<Range<i32>> {
    runs.sort_unstable_by_key(|run| run.start);
    runs.dedup_by(|later, earlier| {
        let is_joined = later.start <= earlier.end;
        earlier.end = earlier.end.max(if is_joined { later.end } else { earlier.end });
        is_joined
    });
    runs
}
