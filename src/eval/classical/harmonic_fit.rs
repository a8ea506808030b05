//! The weighted least-squares fit of harmonics at a given frequency and chirp rate.

use std::f64::consts::TAU;

use crate::dsp::Complex;
use crate::dsp::order::Order;
use crate::eval::kalman::{Matrix, Vector};

/// A window of samples. Frequencies are in cycles a sample, about its middle.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub values: &'a [Complex],
    pub complex: bool,
    pub orders: &'a [Order],
}

impl Window<'_> {
    /// A column for each harmonic's cosine and sine; the imaginary parts follow the real ones.
    pub fn design(&self, frequency: f64, rate: f64) -> Matrix {
        let count = self.values.len();
        let mut design = Matrix::zeros(count * (1 + usize::from(self.complex)), 2 * self.orders.len());
        for k in 0..count {
            let time = k as f64 - 0.5 * (count - 1) as f64;
            let angle = TAU * time * (frequency + 0.5 * rate * time);
            let turn = Complex::cis(angle);
            for (j, z) in self.orders.iter().map(|order| order.turned(angle, turn)).enumerate() {
                (design[(k, 2 * j)], design[(k, 2 * j + 1)]) = (z.re, -z.im);
                if self.complex {
                    (design[(count + k, 2 * j)], design[(count + k, 2 * j + 1)]) = (z.im, z.re);
                }
            }
        }
        design
    }

    /// The samples as the design's rows have them.
    pub fn stacked(&self) -> Vector {
        let imaginary = self.values.iter().map(|value| value.im).filter(|_| self.complex);
        Vector::from(self.values.iter().map(|value| value.re).chain(imaginary).collect::<Vec<_>>())
    }

    /// The residuals of the best fit under `weights`, one for each row.
    pub fn residuals(&self, design: &Matrix, weights: &Vector) -> Vector {
        let y = self.stacked();
        let mut weighted = design.clone();
        weighted.column_iter_mut().for_each(|mut column| column.component_mul_assign(weights));
        let normal =
            weighted.tr_mul(design) + Matrix::identity(design.ncols(), design.ncols()) * (1e-9 * weights.sum());
        normal.cholesky().map_or(y.clone(), |factor| &y - design * factor.solve(&weighted.tr_mul(&y)))
    }

    pub fn unweighted(&self) -> Vector {
        Vector::from_element(self.values.len() * (1 + usize::from(self.complex)), 1.0)
    }
}
