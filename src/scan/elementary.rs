//! exp, log, sine and cosine without calls or tables, within a few units in the last place.
//!
//! A call into libm would make compiled code spill every register, and cannot run on SIMD lanes.
//! The functions are written once, over any [`Arithmetic`]. Subnormal numbers count as zero.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LOG2_E, PI};

/// The operations that the functions are built from. Integer operations act on a number's bits.
pub(super) trait Arithmetic {
    type Number: Copy;

    fn constant(&mut self, value: f64) -> Self::Number;
    fn add(&mut self, a: Self::Number, b: Self::Number) -> Self::Number;
    fn sub(&mut self, a: Self::Number, b: Self::Number) -> Self::Number;
    fn mul(&mut self, a: Self::Number, b: Self::Number) -> Self::Number;
    fn div(&mut self, a: Self::Number, b: Self::Number) -> Self::Number;
    /// `a·b + c`, fused where the processor can.
    fn mul_add(&mut self, a: Self::Number, b: Self::Number, c: Self::Number) -> Self::Number;
    /// `if a < b { x } else { y }`
    fn if_less(&mut self, operands: [Self::Number; 4]) -> Self::Number;
    /// `(a + addend) << left >> right`, as unsigned integers.
    fn bits(&mut self, a: Self::Number, addend: u64, left: u32, right: u32) -> Self::Number;
    fn xor(&mut self, a: Self::Number, b: Self::Number) -> Self::Number;
}

/// Adding this rounds a number below 2⁵¹ to a whole one, and leaves that in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// ln 2 in two parts; multiples of the first are exact.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
/// π in three parts; multiples of the first are exact.
const PI_PARTS: [f64; 3] = [PI_HEAD, PI - PI_HEAD, 1.224_646_799_147_353_2e-16];
const PI_HEAD: f64 = f64::from_bits(PI.to_bits() >> 27 << 27);

/// `sign^k / (first + step·k)!` for each k.
const fn taylor<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let mut terms = [0.0; N];
    let mut k = 0;
    let mut n = 0;
    let mut factorial = 1.0;
    let mut signed = 1.0;
    while k < N {
        while n < first + step * k {
            n += 1;
            factorial *= n as f64;
        }
        terms[k] = signed / factorial;
        signed *= sign;
        k += 1;
    }
    terms
}

/// Estrin's scheme for twelve coefficients, lowest first: four multiplications deep.
#[inline(always)]
fn polynomial<A: Arithmetic>(m: &mut A, x: A::Number, coefficients: [f64; 12]) -> A::Number {
    let mut pairs = [x; 6];
    for (k, pair) in pairs.iter_mut().enumerate() {
        let low = m.constant(coefficients[2 * k]);
        let high = m.constant(coefficients[2 * k + 1]);
        *pair = m.mul_add(x, high, low);
    }
    let x2 = m.mul(x, x);
    let x4 = m.mul(x2, x2);
    let low = m.mul_add(x2, pairs[1], pairs[0]);
    let middle = m.mul_add(x2, pairs[3], pairs[2]);
    let high = m.mul_add(x2, pairs[5], pairs[4]);
    let upper = m.mul_add(x4, high, middle);
    m.mul_add(x4, upper, low)
}

/// `x − k·Σparts` for the whole k nearest to `x·scale`, and `k + ROUNDER`.
#[inline(always)]
fn reduce<A: Arithmetic>(m: &mut A, x: A::Number, scale: f64, parts: &[f64]) -> (A::Number, A::Number) {
    let scale = m.constant(scale);
    let rounder = m.constant(ROUNDER);
    let shifted = m.mul_add(x, scale, rounder);
    let k = m.sub(shifted, rounder);
    let mut rest = x;
    for part in parts {
        let part = m.constant(-part);
        rest = m.mul_add(k, part, rest);
    }
    (rest, shifted)
}

#[inline(always)]
pub(super) fn exp<A: Arithmetic>(m: &mut A, x: A::Number) -> A::Number {
    let (r, k) = reduce(m, x, LOG2_E, &LN_2);
    let series = polynomial(m, r, const { taylor(1, 1, 1.0) });
    let power = m.bits(k, 1023, 52, 0);
    let scaled = m.mul(r, power);
    let y = m.mul_add(series, scaled, power);
    let low = m.constant(-708.0);
    let high = m.constant(709.4);
    let zero = m.constant(0.0);
    let infinity = m.constant(f64::INFINITY);
    let y = m.if_less([x, low, zero, y]);
    m.if_less([high, x, infinity, y])
}

/// With `x = 2ᵏ·u` and u within √2 of 1, `ln x = k ln 2 + 2 atanh((u − 1)/(u + 1))`.
#[inline(always)]
pub(super) fn log<A: Arithmetic>(m: &mut A, x: A::Number) -> A::Number {
    const ATANH: [f64; 12] =
        [2.0, 2. / 3., 2. / 5., 2. / 7., 2. / 9., 2. / 11., 2. / 13., 2. / 15., 2. / 17., 2. / 19., 2. / 21., 2. / 23.];
    let offset = 1f64.to_bits() - FRAC_1_SQRT_2.to_bits();
    let exponent = m.bits(x, offset, 0, 52);
    let fraction = m.bits(x, offset, 12, 12);
    let u = m.bits(fraction, FRAC_1_SQRT_2.to_bits(), 0, 0);
    let shifted = m.bits(exponent, ROUNDER.to_bits(), 0, 0);
    let bias = m.constant(ROUNDER + 1023.0);
    let k = m.sub(shifted, bias);

    let one = m.constant(1.0);
    let above = m.sub(u, one);
    let below = m.add(u, one);
    let s = m.div(above, below);
    let s2 = m.mul(s, s);
    let series = polynomial(m, s2, ATANH);
    let ln_2 = m.constant(std::f64::consts::LN_2);
    let whole = m.mul(k, ln_2);
    let y = m.mul_add(s, series, whole);

    let zero = m.constant(0.0);
    let tiny = m.constant(f64::MIN_POSITIVE);
    let huge = m.constant(f64::INFINITY);
    let nan = m.constant(f64::NAN);
    let minus_infinity = m.constant(f64::NEG_INFINITY);
    let y = m.if_less([x, huge, y, x]);
    let y = m.if_less([x, tiny, minus_infinity, y]);
    m.if_less([x, zero, nan, y])
}

/// `ln(1 + x)`, with what the sum rounds away put back to first order.
#[inline(always)]
pub(super) fn log1p<A: Arithmetic>(m: &mut A, x: A::Number) -> A::Number {
    let one = m.constant(1.0);
    let u = m.add(x, one);
    let kept = m.sub(u, one);
    let lost = m.sub(x, kept);
    let correction = m.div(lost, u);
    let correction = m.if_less([correction, one, correction, one]);
    let y = log(m, u);
    m.add(y, correction)
}

/// An angle as `r + kπ` with |r| ≤ π/2, which its sine and cosine share.
#[derive(Clone, Copy)]
pub(super) struct Angle<N> {
    r: N,
    r2: N,
    /// The sign bit, set where k is odd.
    sign: N,
}

impl<N: Copy> Angle<N> {
    #[inline(always)]
    pub fn new<A: Arithmetic<Number = N>>(m: &mut A, x: N) -> Self {
        let (r, k) = reduce(m, x, FRAC_1_PI, &PI_PARTS);
        Self { r, r2: m.mul(r, r), sign: m.bits(k, 0, 63, 0) }
    }

    #[inline(always)]
    pub fn sin<A: Arithmetic<Number = N>>(self, m: &mut A) -> N {
        let series = polynomial(m, self.r2, const { taylor(1, 2, -1.0) });
        let signed = m.xor(self.r, self.sign);
        m.mul(series, signed)
    }

    #[inline(always)]
    pub fn cos<A: Arithmetic<Number = N>>(self, m: &mut A) -> N {
        let series = polynomial(m, self.r2, const { taylor(0, 2, -1.0) });
        m.xor(series, self.sign)
    }
}
