//! Which entries of the polar filter's belief and records can be other than zero.
//!
//! A baseband row is read in the frame that turns with its harmonic. One part then measures only the
//! amplitude and the other only the phase, so the two never become correlated, and nor do different tones.
//! Leaving out those zeros makes a step with six harmonics several times cheaper.

use super::belief::Belief;
use crate::model::polar::{Harmonic, Polar};
use crate::scan::algebra::{Algebra, Matrix, beside, lower_pairs, mask, scalar};

/// The states that one measured number depends on, and those that it tells anything about.
pub struct Reach {
    pub measured: Vec<usize>,
    pub informed: Vec<usize>,
}

impl Reach {
    /// Its columns in a record: the precision, the innovation, the slope, and the covariance with the state.
    pub fn width(&self) -> usize {
        2 + self.measured.len() + self.informed.len()
    }
}

pub struct Sparsity {
    /// States with the same number may be correlated.
    groups: Vec<usize>,
    /// For each number that a row measures.
    pub readings: Vec<Reach>,
}

impl Sparsity {
    /// For rows that measure the sum of all harmonics, in so many `parts`.
    pub fn of_sum(model: &Polar, parts: usize) -> Self {
        let reach = |_| Reach {
            measured: model.places().iter().flat_map(|places| places.phase..places.rest.end).collect(),
            informed: (0..model.dimension()).collect(),
        };
        Self { groups: vec![0; model.dimension()], readings: (0..parts).map(reach).collect() }
    }

    /// For rows that measure each harmonic along its own phase and across it.
    pub fn of_bands(model: &Polar) -> Self {
        let places = model.places();
        let harmonics = model.harmonics();
        let mut groups: Vec<usize> =
            places.iter().flat_map(|place| (place.process..place.rest.end).map(|_| place.process)).collect();
        harmonics
            .iter()
            .filter(|harmonic| harmonic.shape.is_none())
            .for_each(|harmonic| groups[harmonic.amplitude] = harmonic.amplitude);
        let measured = |harmonic: &Harmonic| match harmonic.shape {
            Some(p) => [p, p + 1].map(|part| vec![harmonic.phase, harmonic.amplitude, part]),
            None => [vec![harmonic.amplitude], std::iter::once(harmonic.phase).chain(harmonic.offset).collect()],
        };
        let reach = |measured: Vec<usize>| Reach {
            informed: (0..groups.len()).filter(|k| groups[*k] == groups[measured[0]]).collect(),
            measured,
        };
        Self { readings: harmonics.iter().flat_map(measured).map(reach).collect(), groups }
    }

    /// The places in a packed belief that are kept.
    pub fn kept(&self) -> Vec<usize> {
        let n = self.groups.len();
        let coupled = lower_pairs(n).zip(n..).filter(|((i, j), _)| self.groups[*i] == self.groups[*j]);
        (0..n).chain(coupled.map(|(_, place)| place)).collect()
    }

    pub fn packed(&self, belief: &Belief) -> Matrix {
        belief.packed().pick(self.kept())
    }

    pub fn unpack(&self, row: &Matrix) -> Belief {
        let n = self.groups.len();
        let kept = self.kept();
        let places = (0..Belief::width(n)).map(|place| kept.binary_search(&place).unwrap_or(kept.len()));
        Belief::unpack(&beside([row.clone(), scalar(&row.device(), 0.0)]).pick(places), n)
    }

    /// A row as wide as the state, with `values` at `places` and zeros elsewhere.
    pub fn scattered(&self, values: &Matrix, places: &[usize]) -> Matrix {
        values.by(&mask(&values.device(), [places.len(), self.groups.len()], |k, state| places[k] == state))
    }

    /// The column of a record at which each reading begins, and then the one after the last.
    pub fn columns(&self) -> Vec<usize> {
        let mut columns = vec![self.kept().len()];
        self.readings.iter().for_each(|reach| columns.push(columns[columns.len() - 1] + reach.width()));
        columns
    }
}
