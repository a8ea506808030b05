//! Machine code for x86-64 with AVX2: loops over a grid on the 256- and 512-bit vectors that cranelift
//! lacks, and single steps, which it compiles more slowly and to slower code.
//!
//! A loop's body is straight-line code. It is recorded here, and [`assemble`] gives it registers.

mod assemble;
pub mod code;

use std::collections::HashMap;

use self::code::{Operation, Value, Width};
use super::elementary::Arithmetic;
use super::emit::Span;
use super::listing::{Listing, Place};
use super::translate::{Machine, translate};

#[derive(Default)]
struct Body {
    values: Vec<Value>,
    table: Vec<f64>,
    constants: HashMap<u64, usize>,
}

/// The machine code of `listing`, once or over `span`, and its table of constants. `None` if it has too many
/// buffers, or would spill too much to the stack.
pub(super) fn compile(listing: &Listing, span: Option<Span>, width: Width) -> Option<(Vec<u8>, Vec<f64>)> {
    let mut body = Body::default();
    translate(listing, &mut body);
    let code = assemble::assemble(&body.values, [listing.inputs.len(), listing.outputs.len()], span, width)?;
    Some((code, body.table))
}

impl Body {
    fn push(&mut self, value: Value) -> usize {
        self.values.push(value);
        self.values.len() - 1
    }

    fn compute(&mut self, operation: Operation, operands: &[usize]) -> usize {
        self.push(Value::Computed(operation, operands.to_vec()))
    }
}

impl Arithmetic for Body {
    type Number = usize;

    fn constant(&mut self, value: f64) -> usize {
        if let Some(known) = self.constants.get(&value.to_bits()) {
            return *known;
        }
        let position = self.push(Value::Constant(self.table.len()));
        self.table.push(value);
        self.constants.insert(value.to_bits(), position);
        position
    }

    fn add(&mut self, a: usize, b: usize) -> usize {
        self.compute(Operation::Add, &[a, b])
    }

    fn sub(&mut self, a: usize, b: usize) -> usize {
        self.compute(Operation::Sub, &[a, b])
    }

    fn mul(&mut self, a: usize, b: usize) -> usize {
        self.compute(Operation::Mul, &[a, b])
    }

    fn div(&mut self, a: usize, b: usize) -> usize {
        self.compute(Operation::Div, &[a, b])
    }

    fn mul_add(&mut self, a: usize, b: usize, c: usize) -> usize {
        self.compute(Operation::MulAdd, &[c, a, b])
    }

    fn if_less(&mut self, operands: [usize; 4]) -> usize {
        self.compute(Operation::IfLess, &operands)
    }

    fn bits(&mut self, mut a: usize, addend: u64, left: u32, right: u32) -> usize {
        if addend != 0 {
            let addend = self.constant(f64::from_bits(addend));
            a = self.compute(Operation::AddBits, &[a, addend]);
        }
        if left != 0 {
            a = self.compute(Operation::ShiftLeft(left), &[a]);
        }
        if right != 0 {
            a = self.compute(Operation::ShiftRight(right), &[a]);
        }
        a
    }

    fn xor(&mut self, a: usize, b: usize) -> usize {
        self.compute(Operation::Xor, &[a, b])
    }
}

impl Machine for Body {
    fn input(&mut self, place: Place) -> usize {
        self.push(Value::Input(place))
    }

    fn output(&mut self, place: Place) -> usize {
        self.push(Value::Output(place))
    }

    fn store(&mut self, place: Place, a: usize) {
        self.compute(Operation::Store(place), &[a]);
    }

    fn neg(&mut self, a: usize) -> usize {
        let sign = self.constant(-0.0);
        self.xor(a, sign)
    }

    fn sqrt(&mut self, a: usize) -> usize {
        self.compute(Operation::Sqrt, &[a])
    }

    fn round(&mut self, a: usize) -> usize {
        self.compute(Operation::Round, &[a])
    }

    fn mul_sub(&mut self, a: usize, b: usize, c: usize) -> usize {
        self.compute(Operation::MulSub, &[c, a, b])
    }

    fn neg_mul_add(&mut self, a: usize, b: usize, c: usize) -> usize {
        self.compute(Operation::NegMulAdd, &[c, a, b])
    }
}
