//! The operations of a loop's body, and the widths of vector that it can run on.

use crate::scan::listing::Place;

/// The environment variable that chooses the code generator.
pub const BACKEND: &str = "CHIRPFIT_BACKEND";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    /// AVX2's instructions on one number.
    Single,
    Avx2,
    Avx512,
}

impl Width {
    /// Those that this processor runs, the widest last. The code follows System V's calling convention.
    ///
    /// `CHIRPFIT_BACKEND=cranelift` leaves none, as on other processors.
    pub fn available() -> Vec<Self> {
        if std::env::var_os(BACKEND).is_some_and(|name| name == "cranelift") {
            return Vec::new();
        }
        #[cfg(all(target_arch = "x86_64", unix))]
        let [avx2, avx512] = [pulp::x86::V3::is_available(), pulp::x86::V4::is_available()];
        #[cfg(not(all(target_arch = "x86_64", unix)))]
        let [avx2, avx512] = [false; 2];
        let all = [(Self::Single, avx2), (Self::Avx2, avx2), (Self::Avx512, avx512)];
        all.into_iter().filter_map(|(width, runs)| runs.then_some(width)).collect()
    }

    pub fn lanes(self) -> usize {
        [1, 4, 8][self as usize]
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Add,
    Sub,
    Mul,
    Div,
    Xor,
    AddBits,
    ShiftLeft(u32),
    ShiftRight(u32),
    Sqrt,
    Round,
    /// The three fused operations take the addend first.
    MulAdd,
    MulSub,
    NegMulAdd,
    IfLess,
    Store(Place),
}

/// A vector. Operands are the positions of earlier values.
pub enum Value {
    /// By its index in the table.
    Constant(usize),
    Input(Place),
    Output(Place),
    Computed(Operation, Vec<usize>),
}
