//! Numbers on a grid, as a structure of arrays.

use crate::scan::emit::Span;

/// Rows are padded to a multiple of this many points: four of the widest vectors.
const BLOCK: usize = 32;
/// Spare numbers around each row: room for mirrored cells, which also keeps rows from lying a power
/// of two apart, where they would compete for the same cache lines.
pub const GAP: usize = 24;

pub(super) fn span(points: usize) -> Span {
    Span { points: points.next_multiple_of(BLOCK), stride: points.next_multiple_of(BLOCK) + GAP }
}

/// One row for each quantity, each with a number for every point, aligned for vector loads.
#[derive(Debug, Default)]
pub struct Rows {
    storage: Vec<f64>,
    /// Where the first row starts.
    offset: usize,
    count: usize,
    points: usize,
}

impl Rows {
    pub fn zeros(count: usize, points: usize) -> Self {
        let storage = vec![0.0; count * span(points).stride + GAP + 8];
        Self { offset: GAP + storage.as_ptr().align_offset(64).min(8), storage, count, points }
    }

    pub fn points(&self) -> usize {
        self.points
    }

    /// How far apart the rows are.
    pub fn stride(&self) -> usize {
        span(self.points).stride
    }

    pub fn row(&self, index: usize) -> &[f64] {
        &self.storage[self.offset + index * self.stride()..][..self.points]
    }

    pub fn row_mut(&mut self, index: usize) -> &mut [f64] {
        let points = self.points;
        &mut self.from(index)[..points]
    }

    /// Adds the rows of `other` to these, but not their padding.
    pub fn add(&mut self, other: &Self) {
        for index in 0..other.count {
            self.row_mut(index).iter_mut().zip(other.row(index)).for_each(|(sum, term)| *sum += term);
        }
    }

    /// The sum of each row.
    pub fn sums(&self) -> Vec<f64> {
        (0..self.count).map(|index| self.row(index).iter().sum()).collect()
    }

    /// All rows with their padding.
    pub fn all(&mut self) -> &mut [f64] {
        let length = self.count * self.stride();
        &mut self.storage[self.offset..][..length]
    }

    /// The rows from `first` on, with their padding.
    pub fn from(&mut self, first: usize) -> &mut [f64] {
        let skipped = first * self.stride();
        &mut self.all()[skipped..]
    }

    /// As [`Self::from`], beginning with the gap before that row.
    pub(super) fn with_gap(&mut self, first: usize) -> &mut [f64] {
        let start = first * self.stride();
        let end = GAP + self.count * self.stride();
        &mut self.storage[self.offset - GAP..][start..end]
    }

    pub fn copy_from(&mut self, other: &Self) {
        let length = self.all().len();
        self.all().copy_from_slice(&other.storage[other.offset..][..length]);
    }
}

impl Clone for Rows {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.count, self.points);
        copy.copy_from(self);
        copy
    }
}
