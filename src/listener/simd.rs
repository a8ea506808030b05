//! Arithmetic that runs on the processor's vector lanes.

use std::f32::consts::LN_2;

/// Compiles `work` once for each width of vector, and runs the widest. What it calls must be inlined.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    struct Work<F>(F);
    impl<T, F: FnOnce() -> T> pulp::WithSimd for Work<F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> T {
            self.0()
        }
    }
    pulp::Arch::new().dispatch(Work(work))
}

/// One instruction, where `max` takes three to care for NaN.
#[inline(always)]
pub fn higher(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn lower(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
pub fn highest(values: &[f32]) -> f32 {
    let (whole, rest) = values.as_chunks::<8>();
    let lanes = whole.iter().fold([f32::MIN; 8], |most, run| std::array::from_fn(|k| higher(most[k], run[k])));
    lanes.iter().chain(rest).copied().fold(f32::MIN, higher)
}

/// The natural logarithm to within 0.006, from the exponent's bits and a parabola.
#[inline(always)]
pub fn rough_ln(x: f32) -> f32 {
    let exponent = (x.to_bits() >> 23) as i32 - 127;
    let fraction = (x.to_bits() & 0x7f_ffff) as i32 as f32 / 8_388_608.0;
    LN_2 * (exponent as f32 + fraction * (1.3466 - 0.3466 * fraction))
}

/// The value that has `rank` others below it. Counting needs no branches, so for a few it is quicker than a selection.
#[inline(always)]
pub fn ranked<const N: usize>(values: &[f32; N], rank: u32) -> f32 {
    let mut below = [0; N];
    for other in values {
        (0..N).for_each(|k| below[k] += u32::from(*other < values[k]));
    }
    highest(&std::array::from_fn::<_, N, _>(|k| if below[k] <= rank { values[k] } else { f32::MIN }))
}

pub fn sigmoid(logit: f32) -> f32 {
    1.0 / (1.0 + (-logit).exp())
}
