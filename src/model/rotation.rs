//! Rotations of phasors. A harmonic's is a power of the fundamental's, which spares its sine and cosine.

use crate::scan::algebra::{Algebra, Matrix, beside};

/// The cosine and sine of a matrix of angles.
#[derive(Clone)]
pub struct Rotation {
    pub cos: Matrix,
    pub sin: Matrix,
}

impl Rotation {
    pub fn by(angles: Matrix) -> Self {
        Self { cos: angles.clone().cos(), sin: angles.sin() }
    }

    /// The parts side by side.
    pub fn beside(parts: impl IntoIterator<Item = Self>) -> Self {
        let (cos, sin): (Vec<_>, Vec<_>) = parts.into_iter().map(|part| (part.cos, part.sin)).unzip();
        Self { cos: beside(cos), sin: beside(sin) }
    }

    pub fn line(&self, index: usize) -> Self {
        Self { cos: self.cos.line(index), sin: self.sin.line(index) }
    }

    fn then(&self, other: &Self) -> Self {
        Self {
            cos: self.cos.times(&other.cos) - self.sin.times(&other.sin),
            sin: self.sin.times(&other.cos) + self.cos.times(&other.sin),
        }
    }

    /// By `count` times the angles, for a count of at least 1.
    pub fn repeated(&self, count: u32) -> Self {
        if count <= 1 {
            return self.clone();
        }
        let half = self.repeated(count / 2);
        let even = half.then(&half);
        if count % 2 == 1 { even.then(self) } else { even }
    }
}
