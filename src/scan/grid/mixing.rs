//! Moves rows along the grid and diffuses them, with reflecting ends.
//!
//! The kernel is the discrete Gaussian e⁻ˢIₙ(s), whose variance is s cells² however small s is. In
//! Fourier terms it is exp(s(cos θ − 1)). It is symmetric, and so its own adjoint.

use std::f64::consts::PI;
use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::rows::{GAP, Rows};

/// The rows of variance and shift, which come before those that are mixed.
pub const HEAD: usize = 2;
const USUAL_REACH: usize = 6;

#[derive(Clone, Copy, Debug)]
pub enum Kernel {
    /// Cut at this many cells and normalised; without a number, at six or more standard deviations.
    Taps(Option<usize>),
    Fourier,
}

impl Kernel {
    pub fn reach(self, variance: f64, size: usize) -> Option<usize> {
        let Self::Taps(reach) = self else { return None };
        Some(reach.unwrap_or(((6.0 * variance.sqrt() + 3.0) as usize).max(USUAL_REACH)).min(size))
    }
}

/// The cell that `index` mirrors, for an index within `size` of the grid.
pub fn reflected(index: isize, size: usize) -> usize {
    if index < 0 { (-1 - index) as usize } else { (index as usize).min(2 * size - 1 - index as usize) }
}

/// Taps 0 to `reach`, each with its derivative by s. The ratios Iₙ/Iₙ₋₁ come from their continued
/// fraction, and Iₙ′ = (Iₙ₋₁ + Iₙ₊₁)/2.
pub fn taps(s: f64, reach: usize) -> Vec<[f64; 2]> {
    let mut terms = vec![1.0; reach + 2];
    let mut ratio = 0.0;
    for n in (1..reach + 12 + (6.0 * s.sqrt()).min(1e4) as usize).rev() {
        ratio = s / (2.0 * n as f64 + s * ratio);
        terms.get_mut(n).into_iter().for_each(|term| *term = ratio);
    }
    (1..reach + 2).for_each(|n| terms[n] *= terms[n - 1]);
    let slope = |n: usize| 0.5 * (terms[n.abs_diff(1)] + terms[n + 1]);
    let both_sides = |term: &dyn Fn(usize) -> f64| term(0) + 2.0 * (1..=reach).map(term).sum::<f64>();
    let total = both_sides(&|n| terms[n]);
    let total_slope = both_sides(&slope);
    (0..=reach).map(|n| [terms[n] / total, (slope(n) - terms[n] * total_slope / total) / total]).collect()
}

/// `target = K * padded`, where `padded` starts `taps.len() − 1` cells early. If `ADJOINT`, returns
/// the product of `K′ * padded` with `against`.
struct Convolve<'a, const ADJOINT: bool> {
    taps: &'a [[f64; 2]],
    padded: &'a [f64],
    target: &'a mut [f64],
    against: &'a [f64],
}

impl<const ADJOINT: bool> Convolve<'_, ADJOINT> {
    /// `taps` are vectors, from the centre outward.
    #[inline(always)]
    fn run<S: Simd, const GROUP: usize>(self, simd: S, reach: usize, taps: impl Fn(usize) -> [S::f64s; 2]) -> f64 {
        let zero = simd.splat_f64s(0.0);
        let width = GROUP * S::F64_LANES;
        let mut totals = [zero; GROUP];
        for (group, target) in S::as_mut_simd_f64s(self.target).0.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let window = &self.padded[group * width..][..width + 2 * reach];
            let at = |offset: usize| S::as_simd_f64s(&window[offset..][..width]).0;
            let mut values = [zero; GROUP];
            let mut slopes = [zero; GROUP];
            for n in (0..reach + 1).rev() {
                let ([tap, slope], left, right) = (taps(n), at(reach - n), at(reach + n));
                for k in 0..GROUP {
                    let pair = if n == 0 { left[k] } else { simd.add_f64s(left[k], right[k]) };
                    values[k] = simd.mul_add_e_f64s(pair, tap, values[k]);
                    if ADJOINT {
                        slopes[k] = simd.mul_add_e_f64s(pair, slope, slopes[k]);
                    }
                }
            }
            *target = values;
            if ADJOINT {
                let against = S::as_simd_f64s(&self.against[group * width..][..width]).0;
                for k in 0..GROUP {
                    totals[k] = simd.mul_add_e_f64s(slopes[k], against[k], totals[k]);
                }
            }
        }
        let mut total = zero;
        for part in totals {
            total = simd.add_f64s(total, part);
        }
        simd.reduce_sum_f64s(total)
    }
}

impl<const ADJOINT: bool> WithSimd for Convolve<'_, ADJOINT> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let taps = self.taps;
        let splat = |[tap, slope]: [f64; 2]| [simd.splat_f64s(tap), simd.splat_f64s(slope)];
        // The usual reach is unrolled, with its taps in registers.
        if let Ok(usual) = <[[f64; 2]; USUAL_REACH + 1]>::try_from(taps) {
            return self.run::<S, 2>(simd, USUAL_REACH, |n| splat(usual[n]));
        }
        self.run::<S, 4>(simd, taps.len() - 1, |n| splat(taps[n]))
    }
}

#[derive(Clone)]
pub struct Mixer {
    kernel: Kernel,
    size: usize,
    variance: f64,
    /// Taps, or Fourier gains, with their derivatives.
    factors: Vec<[f64; 2]>,
    padded: Vec<f64>,
    fourier: Option<(Arc<dyn Fft<f64>>, Vec<Complex64>)>,
}

impl Mixer {
    pub fn new(kernel: Kernel, size: usize) -> Self {
        let fourier = matches!(kernel, Kernel::Fourier).then(|| {
            let fft = FftPlanner::new().plan_fft_forward(2 * size);
            let space = vec![Complex64::ZERO; 2 * size + fft.get_inplace_scratch_len()];
            (fft, space)
        });
        Self { kernel, size, variance: f64::NAN, factors: Vec::new(), padded: Vec::new(), fourier }
    }

    fn tune(&mut self, variance: f64) {
        if variance != self.variance {
            let gain = |k: usize| {
                [(variance * ((PI * k as f64 / self.size as f64).cos() - 1.0)).exp() / (2 * self.size) as f64, 0.0]
            };
            self.factors = self
                .kernel
                .reach(variance, self.size)
                .map_or_else(|| (0..2 * self.size).map(gain).collect(), |reach| taps(variance, reach));
            self.variance = variance;
        }
    }

    /// Diffuses each row of `source`, which starts with a gap, into `target`. If `ADJOINT`, returns the derivative by the
    /// variance of the result's product with `against`.
    fn diffuse<const ADJOINT: bool>(
        &mut self,
        source: &mut [f64],
        target: &mut [f64],
        against: &[f64],
        stride: usize,
    ) -> f64 {
        let size = self.size;
        let mut total = 0.0;
        if let Some((fft, space)) = &mut self.fourier {
            // Two mirrored rows at once, as real and imaginary parts. They are even, so a second
            // forward transform inverts the first but for a shift by one cell.
            let (bins, scratch) = space.split_at_mut(2 * size);
            for (rows, targets) in source[GAP..].chunks(2 * stride).zip(target.chunks_mut(2 * stride)) {
                for g in 0..size {
                    bins[g] = Complex64::new(rows[g], rows.get(stride + g).copied().unwrap_or(0.0));
                    bins[2 * size - 1 - g] = bins[g];
                }
                fft.process_with_scratch(bins, scratch);
                bins.iter_mut().zip(&self.factors).for_each(|(bin, [gain, _])| *bin *= gain);
                fft.process_with_scratch(bins, scratch);
                for (row, part) in targets.chunks_mut(stride).zip([|z: Complex64| z.re, |z: Complex64| z.im]) {
                    row[..size].iter_mut().zip(&bins[1..]).for_each(|(value, bin)| *value = part(*bin));
                }
            }
            // The derivative of the heat kernel is half its second difference.
            for (row, against) in target.chunks(stride).zip(against.chunks(stride)) {
                total -= 0.5 * (1..size).map(|g| (row[g] - row[g - 1]) * (against[g] - against[g - 1])).sum::<f64>();
            }
            return total;
        }
        let reach = self.factors.len() - 1;
        let mut convolve = |index: usize, padded: &mut [f64]| {
            for n in 0..reach {
                (padded[reach - 1 - n], padded[reach + size + n]) = (padded[reach + n], padded[reach + size - 1 - n]);
            }
            let target = &mut target[index * stride..][..stride - GAP];
            let against = if ADJOINT { &against[index * stride..] } else { against };
            total += Arch::new().dispatch(Convolve::<ADJOINT> { taps: &self.factors, padded, target, against });
            target[size..].fill(0.0);
        };
        for (index, start) in (GAP..source.len()).step_by(stride).enumerate() {
            if 2 * reach <= GAP {
                // The mirrored cells fit between the rows.
                convolve(index, &mut source[start - reach..]);
            } else {
                self.padded.resize(stride + 2 * reach, 0.0);
                self.padded[reach..reach + size].copy_from_slice(&source[start..start + size]);
                convolve(index, &mut self.padded);
            }
        }
        total
    }

    /// Shifts `spreading` in place, so that what leaves the grid stays at its end, and diffuses it.
    pub fn forward(&mut self, spreading: &mut Rows, mixed: &mut Rows) {
        let stride = spreading.stride();
        let size = self.size;
        let shift = self.read(spreading);
        for row in spreading.from(HEAD).chunks_mut(stride).filter(|_| shift != 0) {
            let row = &mut row[..size];
            let cells = shift.unsigned_abs();
            let (lost, end) = if shift > 0 { (size - cells..size, size - 1) } else { (0..cells, 0) };
            let piled: f64 = row[lost].iter_mut().map(std::mem::take).sum();
            row.rotate_right(shift.rem_euclid(size as isize) as usize);
            row[end] += piled;
        }
        self.diffuse::<false>(spreading.with_gap(HEAD), mixed.all(), &[], stride);
    }

    /// The adjoint of [`Self::forward`], given the `spreading` that it left.
    pub fn backward(&mut self, spreading: &mut Rows, of_mixed: &mut Rows, of_spreading: &mut Rows) {
        let stride = spreading.stride();
        let size = self.size;
        let shift = self.read(spreading);
        spreading.from(HEAD).chunks_mut(stride).for_each(|row| row[size..].fill(0.0));
        let of_variance =
            self.diffuse::<true>(of_mixed.with_gap(0), of_spreading.from(HEAD), spreading.from(HEAD), stride);
        for row in of_spreading.from(HEAD).chunks_mut(stride).filter(|_| shift != 0) {
            let row = &mut row[..size];
            let cells = shift.unsigned_abs();
            let (lost, end) = if shift > 0 { (size - cells..size, row[size - 1]) } else { (0..cells, row[0]) };
            row.rotate_left(shift.rem_euclid(size as isize) as usize);
            row[lost].fill(end);
        }
        // The variance is read from the first point alone.
        of_spreading.all()[0] = of_variance;
    }

    /// Tunes the kernel to a step's variance, and returns its shift.
    fn read(&mut self, spreading: &Rows) -> isize {
        self.tune(spreading.row(0)[0]);
        (spreading.row(1)[0] as isize).clamp(1 - self.size as isize, self.size as isize - 1)
    }
}
