//! The elementary functions' arithmetic on the processor's widest vectors.

use pulp::Simd;

use crate::scan::elementary::Arithmetic;

pub struct Vectors<S>(pub S);

impl<S: Simd> Arithmetic for Vectors<S> {
    type Number = S::f64s;

    #[inline(always)]
    fn constant(&mut self, value: f64) -> S::f64s {
        self.0.splat_f64s(value)
    }

    #[inline(always)]
    fn add(&mut self, a: S::f64s, b: S::f64s) -> S::f64s {
        self.0.add_f64s(a, b)
    }

    #[inline(always)]
    fn sub(&mut self, a: S::f64s, b: S::f64s) -> S::f64s {
        self.0.sub_f64s(a, b)
    }

    #[inline(always)]
    fn mul(&mut self, a: S::f64s, b: S::f64s) -> S::f64s {
        self.0.mul_f64s(a, b)
    }

    #[inline(always)]
    fn div(&mut self, a: S::f64s, b: S::f64s) -> S::f64s {
        self.0.div_f64s(a, b)
    }

    #[inline(always)]
    fn xor(&mut self, a: S::f64s, b: S::f64s) -> S::f64s {
        self.0.xor_f64s(a, b)
    }

    #[inline(always)]
    fn mul_add(&mut self, a: S::f64s, b: S::f64s, c: S::f64s) -> S::f64s {
        self.0.mul_add_e_f64s(a, b, c)
    }

    #[inline(always)]
    fn if_less(&mut self, [a, b, x, y]: [S::f64s; 4]) -> S::f64s {
        self.0.select_f64s(self.0.less_than_f64s(a, b), x, y)
    }

    #[inline(always)]
    fn bits(&mut self, mut a: S::f64s, addend: u64, left: u32, right: u32) -> S::f64s {
        for bits in bytemuck::cast_slice_mut::<S::f64s, u64>(std::slice::from_mut(&mut a)) {
            *bits = bits.wrapping_add(addend) << left >> right;
        }
        a
    }
}
