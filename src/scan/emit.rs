//! Translates a listing into cranelift's instructions.

use std::collections::HashMap;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value, types};
use cranelift_frontend::FunctionBuilder;

use super::elementary::Arithmetic;
use super::listing::{Listing, Place};
use super::translate::{Machine, translate};

/// A number in a register, or still in memory. The latter is loaded anew at each use, which
/// becomes a memory operand and leaves the registers to computed values.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Register(Value),
    Memory(Value, usize),
    /// One number for all lanes.
    Shared(Value, usize),
}

/// Makes a listing a loop over `points`, a vector at a time. Each entry of a buffer is
/// then a row, `stride` numbers after the last; but the first input stays the same for all points.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub points: usize,
    pub stride: usize,
}

pub(super) struct Emitter<'a, 'b> {
    builder: &'a mut FunctionBuilder<'b>,
    /// The buffers' addresses.
    inputs: Vec<Value>,
    outputs: Vec<Value>,
    table: Value,
    constants: HashMap<u64, usize>,
    fused: bool,
    span: Option<Span>,
}

impl<'a, 'b> Emitter<'a, 'b> {
    /// Fills the function in `builder`, and returns its table of constants, each twice over.
    pub fn emit(builder: &'a mut FunctionBuilder<'b>, listing: &Listing, fused: bool, span: Option<Span>) -> Vec<f64> {
        let block = builder.create_block();
        builder.append_block_params_for_function_params(block);
        builder.switch_to_block(block);
        builder.seal_block(block);
        let arguments = builder.block_params(block).to_vec();
        let mut addresses = |list, count| -> Vec<Value> {
            (0..count as i32).map(|k| builder.ins().load(types::I64, MemFlagsData::trusted(), list, 8 * k)).collect()
        };
        let inputs = addresses(arguments[0], listing.inputs.len());
        let outputs = addresses(arguments[1], listing.outputs.len());
        let mut emitter =
            Self { builder, inputs, outputs, table: arguments[2], constants: HashMap::new(), fused, span };
        match span {
            Some(span) => emitter.repeat(listing, span),
            None => translate(listing, &mut emitter),
        }
        emitter.builder.ins().return_(&[]);
        let mut table = vec![0.0; 2 * emitter.constants.len()];
        emitter.constants.iter().for_each(|(bits, index)| table[2 * index..][..2].fill(f64::from_bits(*bits)));
        table
    }

    fn repeat(&mut self, listing: &Listing, span: Span) {
        let body = self.builder.create_block();
        let done = self.builder.create_block();
        let offset = self.builder.append_block_param(body, types::I64);
        let [zero, step, end] =
            [0, 16, 8 * span.points].map(|bytes| self.builder.ins().iconst(types::I64, bytes as i64));
        self.builder.ins().jump(body, &[zero.into()]);
        self.builder.switch_to_block(body);
        for base in self.inputs[1..].iter_mut().chain(&mut self.outputs) {
            *base = self.builder.ins().iadd(*base, offset);
        }
        translate(listing, self);
        let next = self.builder.ins().iadd(offset, step);
        let more = self.builder.ins().icmp(IntCC::UnsignedLessThan, next, end);
        self.builder.ins().brif(more, body, &[next.into()], done, &[]);
        self.builder.switch_to_block(done);
        self.builder.seal_all_blocks();
    }

    /// The types of a number and of its bits.
    fn types(&self) -> [Type; 2] {
        if self.span.is_some() { [types::F64X2, types::I64X2] } else { [types::F64, types::I64] }
    }

    fn offset(&self, place: Place) -> usize {
        place.index * self.span.map_or(1, |span| span.stride)
    }

    fn apply<const N: usize>(
        &mut self,
        operands: [Operand; N],
        build: impl FnOnce(&mut FunctionBuilder, [Value; N]) -> Value,
    ) -> Operand {
        let [number, _] = self.types();
        let values = operands.map(|operand| match operand {
            Operand::Register(value) => value,
            Operand::Memory(base, index) => self.builder.ins().load(number, unaligned(), base, 8 * index as i32),
            Operand::Shared(base, index) => {
                let value = self.builder.ins().load(types::F64, unaligned(), base, 8 * index as i32);
                self.builder.ins().splat(number, value)
            }
        });
        Operand::Register(build(self.builder, values))
    }
}

impl Machine for Emitter<'_, '_> {
    fn input(&mut self, place: Place) -> Operand {
        if place.buffer == 0 && self.span.is_some() {
            return Operand::Shared(self.inputs[0], place.index);
        }
        Operand::Memory(self.inputs[place.buffer], self.offset(place))
    }

    fn output(&mut self, place: Place) -> Operand {
        Operand::Memory(self.outputs[place.buffer], self.offset(place))
    }

    fn store(&mut self, place: Place, a: Operand) {
        let base = self.outputs[place.buffer];
        let index = self.offset(place);
        self.apply([a], |b, [x]| {
            b.ins().store(unaligned(), x, base, 8 * index as i32);
            x
        });
    }

    fn neg(&mut self, a: Operand) -> Operand {
        self.apply([a], |b, [x]| b.ins().fneg(x))
    }

    fn sqrt(&mut self, a: Operand) -> Operand {
        self.apply([a], |b, [x]| b.ins().sqrt(x))
    }

    fn round(&mut self, a: Operand) -> Operand {
        self.apply([a], |b, [x]| b.ins().nearest(x))
    }
}

fn unaligned() -> MemFlagsData {
    MemFlagsData::new().with_notrap()
}

/// Only the second operand of an instruction can stay in memory.
fn memory_last(a: Operand, b: Operand) -> [Operand; 2] {
    if matches!(a, Operand::Memory(..)) { [b, a] } else { [a, b] }
}

impl Arithmetic for Emitter<'_, '_> {
    type Number = Operand;

    fn constant(&mut self, value: f64) -> Operand {
        let next = self.constants.len();
        Operand::Memory(self.table, 2 * *self.constants.entry(value.to_bits()).or_insert(next))
    }

    fn add(&mut self, a: Operand, b: Operand) -> Operand {
        self.apply(memory_last(a, b), |b, [x, y]| b.ins().fadd(x, y))
    }

    fn sub(&mut self, a: Operand, b: Operand) -> Operand {
        self.apply([a, b], |b, [x, y]| b.ins().fsub(x, y))
    }

    fn mul(&mut self, a: Operand, b: Operand) -> Operand {
        self.apply(memory_last(a, b), |b, [x, y]| b.ins().fmul(x, y))
    }

    fn div(&mut self, a: Operand, b: Operand) -> Operand {
        self.apply([a, b], |b, [x, y]| b.ins().fdiv(x, y))
    }

    fn mul_add(&mut self, a: Operand, b: Operand, c: Operand) -> Operand {
        if self.fused {
            return self.apply([c, a, b], |b, [z, x, y]| b.ins().fma(x, y, z));
        }
        let product = self.mul(a, b);
        self.add(product, c)
    }

    fn if_less(&mut self, operands: [Operand; 4]) -> Operand {
        let [number, _] = self.types();
        self.apply(operands, |builder, [a, b, x, y]| {
            let less = builder.ins().fcmp(FloatCC::LessThan, a, b);
            if !number.is_vector() {
                return builder.ins().select(less, x, y);
            }
            let less = builder.ins().bitcast(number, MemFlagsData::new(), less);
            builder.ins().bitselect(less, x, y)
        })
    }

    fn bits(&mut self, a: Operand, addend: u64, left: u32, right: u32) -> Operand {
        let [number, whole] = self.types();
        self.apply([a], |b, [x]| {
            let mut n = b.ins().bitcast(whole, MemFlagsData::new(), x);
            if addend != 0 {
                let addend = b.ins().iconst(types::I64, addend as i64);
                let addend = if whole.is_vector() { b.ins().splat(whole, addend) } else { addend };
                n = b.ins().iadd(n, addend);
            }
            if left != 0 {
                let left = b.ins().iconst(types::I64, i64::from(left));
                n = b.ins().ishl(n, left);
            }
            if right != 0 {
                let right = b.ins().iconst(types::I64, i64::from(right));
                n = b.ins().ushr(n, right);
            }
            b.ins().bitcast(number, MemFlagsData::new(), n)
        })
    }

    fn xor(&mut self, a: Operand, b: Operand) -> Operand {
        self.apply([a, b], |b, [x, y]| b.ins().bxor(x, y))
    }
}
