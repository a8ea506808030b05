//! Spells a listing out in the few operations that a code generator has to know.

use std::collections::HashMap;

use super::elementary::{self, Angle, Arithmetic};
use super::graph::Unary;
use super::listing::{Instruction, Listing, Place};

pub(super) trait Machine: Arithmetic {
    fn input(&mut self, place: Place) -> Self::Number;
    /// What a place in an output holds now.
    fn output(&mut self, place: Place) -> Self::Number;
    fn store(&mut self, place: Place, a: Self::Number);
    fn neg(&mut self, a: Self::Number) -> Self::Number;
    fn sqrt(&mut self, a: Self::Number) -> Self::Number;
    /// To the nearest whole number, ties to even.
    fn round(&mut self, a: Self::Number) -> Self::Number;

    /// `a·b − c`
    fn mul_sub(&mut self, a: Self::Number, b: Self::Number, c: Self::Number) -> Self::Number {
        let minus_c = self.neg(c);
        self.mul_add(a, b, minus_c)
    }

    /// `c − a·b`
    fn neg_mul_add(&mut self, a: Self::Number, b: Self::Number, c: Self::Number) -> Self::Number {
        let minus_a = self.neg(a);
        self.mul_add(minus_a, b, c)
    }
}

pub(super) fn translate<M: Machine>(listing: &Listing, m: &mut M) {
    let mut v = Vec::with_capacity(listing.instructions.len());
    let mut angles = HashMap::new();
    for instruction in &listing.instructions {
        let result = match *instruction {
            Instruction::Constant(value) => m.constant(value),
            Instruction::Load(place) => m.input(place),
            Instruction::Store(place, a) => {
                m.store(place, v[a]);
                v[a]
            }
            Instruction::Accumulate(place, a) => {
                let before = m.output(place);
                let sum = m.add(v[a], before);
                m.store(place, sum);
                sum
            }
            Instruction::Unary(function, a) => {
                let mut angle = |m: &mut M| *angles.entry(a).or_insert_with(|| Angle::new(m, v[a]));
                match function {
                    Unary::Sin => angle(m).sin(m),
                    Unary::Cos => angle(m).cos(m),
                    Unary::Exp => elementary::exp(m, v[a]),
                    Unary::Log => elementary::log(m, v[a]),
                    Unary::Log1p => elementary::log1p(m, v[a]),
                    Unary::Neg => m.neg(v[a]),
                    Unary::Sqrt => m.sqrt(v[a]),
                    Unary::Round => m.round(v[a]),
                    Unary::Recip => {
                        let one = m.constant(1.0);
                        m.div(one, v[a])
                    }
                }
            }
            Instruction::Add([a, b]) => m.add(v[a], v[b]),
            Instruction::Sub([a, b]) => m.sub(v[a], v[b]),
            Instruction::Mul([a, b]) => m.mul(v[a], v[b]),
            Instruction::MulAdd([a, b, c]) => m.mul_add(v[a], v[b], v[c]),
            Instruction::MulSub([a, b, c]) => m.mul_sub(v[a], v[b], v[c]),
            Instruction::NegMulAdd([a, b, c]) => m.neg_mul_add(v[a], v[b], v[c]),
            Instruction::IfLess(operands) => m.if_less(operands.map(|a| v[a])),
        };
        v.push(result);
    }
}
