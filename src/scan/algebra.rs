//! Small helpers for constants, blocks and triangles, which keep slicing out of the mathematics.
//!
//! Everything is a matrix: a scalar is `[1, 1]`, and broadcasts. Multiply by a constant's reciprocal
//! instead of dividing by it: burn-autodiff rounds that divisor to `f32` in its backward pass.

use std::ops::Range;

use burn::tensor::{DType, Device, Int, Tensor, TensorData};

/// A tensor of `f64` in two dimensions.
pub type Matrix = Tensor<2>;

/// A constant with `entry(row, column)` in each place.
pub fn matrix(device: &Device, shape: [usize; 2], entry: impl Fn(usize, usize) -> f64) -> Matrix {
    let values: Vec<f64> = (0..shape[0] * shape[1]).map(|k| entry(k / shape[1], k % shape[1])).collect();
    Tensor::from_data(TensorData::new(values, shape), (device, DType::F64))
}

/// A constant `[1, 1]`.
pub fn scalar(device: &Device, value: f64) -> Matrix {
    matrix(device, [1, 1], |_, _| value)
}

/// A constant `[1, n]`.
pub fn row(device: &Device, values: &[f64]) -> Matrix {
    matrix(device, [1, values.len()], |_, j| values[j])
}

/// 1 where `holds`, 0 elsewhere.
pub(crate) fn mask(device: &Device, shape: [usize; 2], holds: impl Fn(usize, usize) -> bool) -> Matrix {
    matrix(device, shape, |i, j| f64::from(holds(i, j)))
}

/// The identity matrix.
pub fn identity(device: &Device, size: usize) -> Matrix {
    mask(device, [size, size], |i, j| i == j)
}

/// The parts side by side.
pub fn beside(parts: impl IntoIterator<Item = Matrix>) -> Matrix {
    Tensor::cat(parts.into_iter().collect(), 1)
}

/// The parts one above the other.
pub fn above(parts: impl IntoIterator<Item = Matrix>) -> Matrix {
    Tensor::cat(parts.into_iter().collect(), 0)
}

/// Square blocks along the diagonal, with zeros elsewhere.
pub fn block_diagonal(blocks: impl IntoIterator<Item = Matrix>) -> Matrix {
    let blocks: Vec<Matrix> = blocks.into_iter().collect();
    let size = blocks.iter().map(|block| block.dims()[0]).sum();
    let mut whole = matrix(&blocks[0].device(), [size, size], |_, _| 0.0);
    let mut start = 0;
    for block in blocks {
        let end = start + block.dims()[0];
        whole = whole.slice_assign([start..end, start..end], block);
        start = end;
    }
    whole
}

/// The numbers in one triangle of a `size × size` matrix.
pub(crate) const fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

/// Where entry (i, j) of a symmetric matrix lies in its packed lower triangle.
pub(crate) fn packed_index(i: usize, j: usize) -> usize {
    triangle(i.max(j)) + i.min(j)
}

/// The pairs (i, j) of a lower triangle, in packed order.
pub(crate) fn lower_pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// Methods that borrow their operands, so that equations need no `clone`.
pub trait Algebra {
    /// One column.
    fn column(&self, index: usize) -> Matrix;
    /// A range of columns.
    fn columns(&self, range: Range<usize>) -> Matrix;
    /// The listed columns, in that order, repeats allowed.
    fn pick(&self, indices: impl IntoIterator<Item = usize>) -> Matrix;
    /// One row.
    fn line(&self, index: usize) -> Matrix;
    /// One entry, `[1, 1]`.
    fn entry(&self, i: usize, j: usize) -> Matrix;
    /// The transpose.
    fn transposed(&self) -> Matrix;
    /// The matrix product.
    fn by(&self, other: &Matrix) -> Matrix;
    /// The product entry by entry, with broadcasting.
    fn times(&self, other: &Matrix) -> Matrix;
    /// Each entry squared.
    fn squared(&self) -> Matrix;
    /// `self · inner · selfᵀ`
    fn sandwich(&self, inner: &Matrix) -> Matrix;
    /// The lower triangle as a row.
    fn packed(&self) -> Matrix;
    /// The symmetric matrix whose packed triangle this row is.
    fn unpacked(&self, size: usize) -> Matrix;
    /// The matrix with its lower triangle mirrored, so that the upper is never computed.
    fn symmetric(&self) -> Matrix;
    /// The lower Cholesky factor. A pivot that rounding has used up is raised to 10⁻¹⁴ of its
    /// diagonal entry.
    fn cholesky(&self) -> Matrix;
    /// `L⁻¹ · rhs` for this lower triangular L.
    fn solve_lower(&self, rhs: &Matrix) -> Matrix;
    /// `L⁻ᵀ · rhs` for this lower triangular L.
    fn solve_upper(&self, rhs: &Matrix) -> Matrix;
}

impl Algebra for Matrix {
    fn column(&self, index: usize) -> Matrix {
        self.columns(index..index + 1)
    }

    fn columns(&self, range: Range<usize>) -> Matrix {
        self.clone().slice([0..self.dims()[0], range])
    }

    fn pick(&self, indices: impl IntoIterator<Item = usize>) -> Matrix {
        let indices: Vec<i64> = indices.into_iter().map(|index| index as i64).collect();
        let shape = [indices.len()];
        let indices = Tensor::<1, Int>::from_data(TensorData::new(indices, shape), (&self.device(), DType::I64));
        self.clone().select(1, indices)
    }

    fn line(&self, index: usize) -> Matrix {
        self.clone().slice([index..index + 1, 0..self.dims()[1]])
    }

    fn entry(&self, i: usize, j: usize) -> Matrix {
        self.clone().slice([i..i + 1, j..j + 1])
    }

    fn transposed(&self) -> Matrix {
        self.clone().transpose()
    }

    fn by(&self, other: &Matrix) -> Matrix {
        self.clone().matmul(other.clone())
    }

    fn times(&self, other: &Matrix) -> Matrix {
        self.clone() * other.clone()
    }

    fn squared(&self) -> Matrix {
        self.times(self)
    }

    fn sandwich(&self, inner: &Matrix) -> Matrix {
        self.by(inner).matmul(self.transposed())
    }

    fn packed(&self) -> Matrix {
        let size = self.dims()[0];
        self.clone().reshape([1, size * size]).pick(lower_pairs(size).map(|(i, j)| i * size + j))
    }

    fn unpacked(&self, size: usize) -> Matrix {
        self.pick((0..size * size).map(|k| packed_index(k / size, k % size))).reshape([size, size])
    }

    fn symmetric(&self) -> Matrix {
        self.packed().unpacked(self.dims()[0])
    }

    fn cholesky(&self) -> Matrix {
        let size = self.dims()[0];
        let device = self.device();
        let mut rest = self.clone();
        beside((0..size).map(|j| {
            let pivot = rest.entry(j, j);
            let floor = self.entry(j, j) * 1e-14;
            let root = pivot.clone().mask_where(pivot.lower(floor.clone()), floor).sqrt();
            let below = rest.column(j) * mask(&device, [size, 1], |i, _| i > j) / root.clone();
            rest = rest.clone() - below.times(&below.transposed());
            below + root * mask(&device, [size, 1], |i, _| i == j)
        }))
    }

    fn solve_lower(&self, rhs: &Matrix) -> Matrix {
        let mut rest = rhs.clone();
        above((0..self.dims()[0]).map(|j| {
            let solved = rest.line(j) / self.entry(j, j);
            rest = rest.clone() - self.column(j).times(&solved);
            solved
        }))
    }

    fn solve_upper(&self, rhs: &Matrix) -> Matrix {
        self.transposed().flip([0, 1]).solve_lower(&rhs.clone().flip([0])).flip([0])
    }
}
