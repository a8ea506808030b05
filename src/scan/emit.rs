//! Translates a listing into cranelift's instructions.

use std::collections::HashMap;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value, types};
use cranelift_frontend::FunctionBuilder;

use super::elementary::{self, Angle, Arithmetic};
use super::graph::Unary;
use super::listing::{Instruction, Listing};

/// A number in a register, or still in memory. The latter is loaded anew at each use, which
/// becomes a memory operand and leaves the registers to computed values.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Register(Value),
    Memory(Value, usize),
    /// One number for all lanes.
    Shared(Value, usize),
}

/// Makes a listing a loop over `points`, an even number, two at a time. Each entry of a buffer is
/// then a row, `stride` numbers after the last; but the first input stays the same for all points.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub points: usize,
    pub stride: usize,
}

pub(super) struct Emitter<'a, 'b> {
    builder: &'a mut FunctionBuilder<'b>,
    table: Value,
    constants: HashMap<u64, usize>,
    fused: bool,
    span: Option<Span>,
}

impl<'a, 'b> Emitter<'a, 'b> {
    /// Fills the function in `builder`, and returns each constant's index, by its bits, in a table of pairs.
    pub fn emit(
        builder: &'a mut FunctionBuilder<'b>,
        listing: &Listing,
        fused: bool,
        span: Option<Span>,
    ) -> HashMap<u64, usize> {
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
        let mut emitter = Self { builder, table: arguments[2], constants: HashMap::new(), fused, span };
        match span {
            Some(span) => emitter.repeat(listing, &inputs, &outputs, span),
            None => emitter.body(listing, &inputs, &outputs),
        }
        emitter.builder.ins().return_(&[]);
        emitter.constants
    }

    fn repeat(&mut self, listing: &Listing, inputs: &[Value], outputs: &[Value], span: Span) {
        let (body, done) = (self.builder.create_block(), self.builder.create_block());
        let offset = self.builder.append_block_param(body, types::I64);
        let [zero, step, end] =
            [0, 16, 8 * span.points].map(|bytes| self.builder.ins().iconst(types::I64, bytes as i64));
        self.builder.ins().jump(body, &[zero.into()]);
        self.builder.switch_to_block(body);
        let mut moved =
            |bases: &[Value]| bases.iter().map(|base| self.builder.ins().iadd(*base, offset)).collect::<Vec<_>>();
        let (inputs, outputs) = ([&inputs[..1], &moved(&inputs[1..])].concat(), moved(outputs));
        self.body(listing, &inputs, &outputs);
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

    fn at(&self, base: Value, index: usize) -> Operand {
        Operand::Memory(base, index * self.span.map_or(1, |span| span.stride))
    }

    fn body(&mut self, listing: &Listing, inputs: &[Value], outputs: &[Value]) {
        let mut v: Vec<Operand> = Vec::with_capacity(listing.instructions.len());
        let mut angles = HashMap::new();
        for instruction in &listing.instructions {
            let result = match *instruction {
                Instruction::Constant(value) => self.constant(value),
                Instruction::Load(place) if place.buffer == 0 && self.span.is_some() => {
                    Operand::Shared(inputs[0], place.index)
                }
                Instruction::Load(place) => self.at(inputs[place.buffer], place.index),
                Instruction::Store(place, a) => self.store(v[a], outputs[place.buffer], place.index),
                Instruction::Accumulate(place, a) => {
                    let sum = self.add(v[a], self.at(outputs[place.buffer], place.index));
                    self.store(sum, outputs[place.buffer], place.index)
                }
                Instruction::Unary(function, a) => {
                    let mut angle = |emitter: &mut Self| *angles.entry(a).or_insert_with(|| Angle::new(emitter, v[a]));
                    match function {
                        Unary::Sin => angle(self).sin(self),
                        Unary::Cos => angle(self).cos(self),
                        Unary::Exp => elementary::exp(self, v[a]),
                        Unary::Log => elementary::log(self, v[a]),
                        Unary::Log1p => elementary::log1p(self, v[a]),
                        Unary::Neg => self.neg(v[a]),
                        Unary::Sqrt => self.apply([v[a]], |b, [x]| b.ins().sqrt(x)),
                        Unary::Round => self.apply([v[a]], |b, [x]| b.ins().nearest(x)),
                        Unary::Recip => {
                            let one = self.constant(1.0);
                            self.div(one, v[a])
                        }
                    }
                }
                Instruction::Add([a, b]) => self.add(v[a], v[b]),
                Instruction::Sub([a, b]) => self.sub(v[a], v[b]),
                Instruction::Mul([a, b]) => self.mul(v[a], v[b]),
                Instruction::MulAdd([a, b, c]) => self.mul_add(v[a], v[b], v[c]),
                Instruction::MulSub([a, b, c]) => {
                    let minus_c = self.neg(v[c]);
                    self.mul_add(v[a], v[b], minus_c)
                }
                Instruction::NegMulAdd([a, b, c]) => {
                    let minus_a = self.neg(v[a]);
                    self.mul_add(minus_a, v[b], v[c])
                }
                Instruction::IfLess(operands) => self.if_less(operands.map(|a| v[a])),
            };
            v.push(result);
        }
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

    fn store(&mut self, value: Operand, base: Value, index: usize) -> Operand {
        let index = index * self.span.map_or(1, |span| span.stride);
        self.apply([value], |b, [x]| {
            b.ins().store(unaligned(), x, base, 8 * index as i32);
            x
        })
    }

    fn neg(&mut self, a: Operand) -> Operand {
        self.apply([a], |b, [x]| b.ins().fneg(x))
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
