//! Numbers for each place of each frame, and the convolution that makes one sheet from another.
//!
//! The layers are 8 to 32 numbers wide. A general matrix product spends most of its time packing such narrow
//! operands, so this one reads them where they lie. `chirpfit-train speed` measures the difference.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

/// Empty places on both sides of a frame, so that a tap never needs to ask where the edge is.
const MARGIN: usize = 4;

/// A convolution has at most nine taps, and a comb's live numbers lie in at most ten runs.
const MOST_TERMS: usize = 10;

/// Where a convolution reads, as `[frames, places]` from where it writes.
pub type Offset = [isize; 2];

/// An array of shape `[frames, places, width]`.
#[derive(Clone, Debug, Default)]
pub struct Sheet {
    pub frames: usize,
    pub places: usize,
    pub width: usize,
    values: Vec<f32>,
}

/// What becomes of a convolution's sums on their way out.
#[derive(Clone, Copy, Default)]
pub struct Finish<'a> {
    /// Added at every place, unless it is empty.
    pub bias: &'a [f32],
    /// Whether what the output holds already is added too.
    pub adds: bool,
    /// Whether negative results become zero.
    pub rectifies: bool,
}

impl Sheet {
    pub fn zeros(frames: usize, places: usize, width: usize) -> Self {
        Self { frames, places, width, values: vec![0.0; (frames * (places + MARGIN) + MARGIN) * width] }
    }

    /// Becomes one frame of that shape, whose numbers are whatever the room held.
    pub fn reshape(&mut self, places: usize, width: usize) {
        let length = (places + 2 * MARGIN) * width;
        self.values.resize(self.values.len().max(length), 0.0);
        self.values[..MARGIN * width].fill(0.0);
        self.values[length - MARGIN * width..length].fill(0.0);
        self.frames = 1;
        self.places = places;
        self.width = width;
    }

    fn start(&self, frame: usize, shift: isize) -> usize {
        (frame * (self.places + MARGIN) + MARGIN).wrapping_add_signed(shift) * self.width
    }

    /// The frame's numbers, place after place.
    pub fn frame(&self, frame: usize) -> &[f32] {
        &self.values[self.start(frame, 0)..][..self.places * self.width]
    }

    pub fn frame_mut(&mut self, frame: usize) -> &mut [f32] {
        let start = self.start(frame, 0);
        &mut self.values[start..][..self.places * self.width]
    }

    /// What a tap sees from `frame`; `None` beyond the first or the last frame.
    pub fn seen_from(&self, frame: usize, [later, higher]: Offset) -> Option<&[f32]> {
        let frame = frame.checked_add_signed(later).filter(|frame| *frame < self.frames)?;
        Some(&self.values[self.start(frame, higher)..][..self.places * self.width])
    }

    /// out[p, n] = Σ over taps and k of self[frame + dt, p + dp, k] · weights[tap, k, n].
    pub fn convolve(&self, frame: usize, taps: &[Offset], weights: &[f32], finish: Finish, out: &mut [f32]) {
        let per_tap = weights.len() / taps.len();
        let seen = taps.iter().zip(weights.chunks_exact(per_tap));
        let terms = seen.filter_map(|(tap, weights)| Some((self.seen_from(frame, *tap)?, weights)));
        multiply_each(terms, self.width, per_tap / self.width, finish, out);
    }

    /// The same for one tap at the place itself, where all but the `live` numbers of each place are known to be zero.
    pub fn multiply(&self, frame: usize, live: &[Range<usize>], weights: &[f32], finish: Finish, out: &mut [f32]) {
        let outputs = weights.len() / self.width;
        let term =
            |run: &Range<usize>| (&self.frame(frame)[run.start..], &weights[run.start * outputs..run.end * outputs]);
        multiply_each(live.iter().map(term), self.width, outputs, finish, out);
    }
}

/// [`multiply`], for `terms` that are yet to be gathered.
fn multiply_each<'a>(
    terms: impl Iterator<Item = (&'a [f32], &'a [f32])>,
    stride: usize,
    outputs: usize,
    finish: Finish,
    out: &mut [f32],
) {
    let mut room = [(&[][..], &[][..]); MOST_TERMS];
    let mut count = 0;
    for term in terms {
        room[count] = term;
        count += 1;
    }
    multiply(&room[..count], stride, outputs, finish, out);
}

/// The sum of the products of pairs of matrices. The rows of each first one lie `stride` apart.
pub fn multiply(terms: &[(&[f32], &[f32])], stride: usize, outputs: usize, finish: Finish, out: &mut [f32]) {
    let products = Products { terms, stride, outputs, finish, out };
    // Sixteen lanes would be a quarter or a half empty.
    #[cfg(target_arch = "x86_64")]
    if let Some(eight_lanes) = pulp::x86::V3::try_new().filter(|_| !outputs.is_multiple_of(16)) {
        return Simd::vectorize(eight_lanes, products);
    }
    Arch::new().dispatch(products);
}

/// A sum of matrix products, each of `[rows, inputs]` by `[inputs, outputs]`.
struct Products<'a> {
    terms: &'a [(&'a [f32], &'a [f32])],
    /// How far apart the rows of the first matrix lie.
    stride: usize,
    outputs: usize,
    finish: Finish<'a>,
    out: &'a mut [f32],
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        match self.outputs {
            8 => self.of_width::<S, 8>(simd),
            16 => self.of_width::<S, 16>(simd),
            24 => self.of_width::<S, 24>(simd),
            32 => self.of_width::<S, 32>(simd),
            96 => self.of_width::<S, 96>(simd),
            176 => self.of_width::<S, 176>(simd),
            width => unreachable!("no layer is {width} wide"),
        }
    }
}

/// The vector at the front of `values`, with zeros beyond their end.
#[inline(always)]
pub fn vector<S: Simd>(simd: S, values: &[f32]) -> S::f32s {
    match S::as_simd_f32s(values).0.first() {
        Some(whole) => *whole,
        None => simd.partial_load_f32s(values),
    }
}

impl Products<'_> {
    /// A tile has as many sums as fit in the registers. The processors with the widest vectors also have twice as many.
    #[inline(always)]
    fn of_width<S: Simd, const OUTPUTS: usize>(&mut self, simd: S) {
        let vectors = OUTPUTS.div_ceil(S::F32_LANES);
        let is_wide = S::F32_LANES == 16;
        match (vectors % 3, vectors % 2, is_wide) {
            (0, _, true) => self.in_tiles::<S, 6, 3, OUTPUTS>(simd),
            (0, _, false) => self.in_tiles::<S, 3, 3, OUTPUTS>(simd),
            (_, 0, _) => self.in_tiles::<S, 6, 2, OUTPUTS>(simd),
            _ => self.in_tiles::<S, 8, 1, OUTPUTS>(simd),
        }
    }

    #[inline(always)]
    fn in_tiles<S: Simd, const ROWS: usize, const VECTORS: usize, const OUTPUTS: usize>(&mut self, simd: S) {
        let rows = self.out.len() / OUTPUTS;
        let whole = rows - rows % ROWS;
        for tile in 0..OUTPUTS.div_ceil(VECTORS * S::F32_LANES) {
            let column = tile * VECTORS * S::F32_LANES;
            for row in 0..rows / ROWS {
                self.tile::<S, ROWS, VECTORS, OUTPUTS>(simd, [row * ROWS, column], 0);
            }
            // The last tile reaches back over rows that are done, and leaves those as they are.
            if whole < rows && whole > 0 {
                self.tile::<S, ROWS, VECTORS, OUTPUTS>(simd, [rows - ROWS, column], whole + ROWS - rows);
            } else if whole == 0 {
                for row in 0..rows {
                    self.tile::<S, 1, VECTORS, OUTPUTS>(simd, [row, column], 0);
                }
            }
        }
    }

    #[inline(always)]
    #[allow(
        clippy::needless_range_loop,
        reason = "plain loops are unrolled and kept in registers in every kind of build"
    )]
    fn tile<S: Simd, const ROWS: usize, const VECTORS: usize, const OUTPUTS: usize>(
        &mut self,
        simd: S,
        [row, column]: [usize; 2],
        done: usize,
    ) {
        let Finish { bias, adds, rectifies } = self.finish;
        let zero = simd.splat_f32s(0.0);
        let mut first = [zero; VECTORS];
        for v in 0..if bias.is_empty() { 0 } else { VECTORS } {
            first[v] = vector(simd, &bias[column + v * S::F32_LANES..]);
        }
        let mut sums = [first; ROWS];
        for (values, weights) in self.terms {
            let weights = weights.as_chunks::<OUTPUTS>().0;
            let inputs = weights.len();
            let mut rows = [&values[..0]; ROWS];
            for r in 0..ROWS {
                rows[r] = &values[(row + r) * self.stride..][..inputs];
            }
            for k in 0..inputs {
                // With one row's value at a time, the sums and the weights just fit in sixteen registers.
                let mut factors = [zero; VECTORS];
                for v in 0..VECTORS {
                    factors[v] = vector(simd, &weights[k][column + v * S::F32_LANES..]);
                }
                for r in 0..ROWS {
                    let value = simd.splat_f32s(rows[r][k]);
                    for v in 0..VECTORS {
                        sums[r][v] = simd.mul_add_e_f32s(value, factors[v], sums[r][v]);
                    }
                }
            }
        }
        for r in 0..ROWS {
            let out = &mut self.out.as_chunks_mut::<OUTPUTS>().0[row + r];
            for v in 0..VECTORS {
                let out = &mut out[column + v * S::F32_LANES..];
                let total = if adds { simd.add_f32s(vector(simd, out), sums[r][v]) } else { sums[r][v] };
                let total = if rectifies { simd.max_f32s(total, zero) } else { total };
                match S::as_mut_simd_f32s(out).0.first_mut() {
                    _ if r < done => (),
                    Some(whole) => *whole = total,
                    None => simd.partial_store_f32s(out, total),
                }
            }
        }
    }
}
