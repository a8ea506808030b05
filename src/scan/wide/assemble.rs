//! Gives a loop's values registers, and encodes it. When none is free, the value whose next use is
//! furthest away makes room (Belady's rule).

use iced_x86::Code::*;
use iced_x86::{Encoder, IcedError, Instruction, MemoryOperand, Register};

use super::code::{Operation, Value, Width};
use crate::scan::emit::Span;

/// Where the buffers' addresses are kept. The lists of them arrive in RDI and RSI.
const INPUTS: [Register; 5] = [Register::R8, Register::R9, Register::R10, Register::R11, Register::RDI];
const OUTPUTS: [Register; 3] = [Register::RCX, Register::RAX, Register::RSI];
const TABLE: Register = Register::RDX;
const PAGE: usize = 4096;
/// An eighth of a worker thread's stack, in bytes.
const MOST_SPILLED: usize = 1 << 18;

/// Where a value is in memory.
#[derive(Clone, Copy)]
enum Home {
    /// One number for all lanes.
    Shared(MemoryOperand),
    Row(MemoryOperand),
    /// A slot of the stack.
    Spilled(usize),
}

fn at(base: Register, numbers: usize) -> MemoryOperand {
    MemoryOperand::with_base_displ(base, 8 * numbers as i64)
}

fn valid(instruction: Result<Instruction, IcedError>) -> Instruction {
    instruction.expect("the operands suit the instruction")
}

fn encode(instructions: &[Instruction]) -> Vec<u8> {
    let mut encoder = Encoder::new(64);
    for instruction in instructions {
        encoder.encode(instruction, 0).expect("the instruction has an encoding");
    }
    encoder.take_buffer()
}

struct Assembler {
    width: Width,
    stride: usize,
    instructions: Vec<Instruction>,
    /// For each value, the positions that will still use it, the nearest last.
    uses: Vec<Vec<usize>>,
    homes: Vec<Option<Home>>,
    /// The value in each register.
    held: Vec<Option<usize>>,
    slots: usize,
    free_slots: Vec<usize>,
}

/// A function like cranelift's: of the inputs' addresses, the outputs', and the table of constants.
pub(super) fn assemble(
    values: &[Value],
    [inputs, outputs]: [usize; 2],
    span: Option<Span>,
    width: Width,
) -> Option<Vec<u8>> {
    let inputs = INPUTS.get(..inputs)?;
    let outputs = OUTPUTS.get(..outputs)?;
    let body = Assembler::body(values, span.map_or(1, |span| span.stride), width);
    let bytes = 8 * width.lanes();
    let mut code = Vec::new();
    if body.slots * bytes > MOST_SPILLED {
        return None;
    }
    for (list, registers) in [(Register::RDI, inputs), (Register::RSI, outputs)] {
        code.extend(registers.iter().enumerate().map(|(k, to)| Instruction::with2(Mov_r64_rm64, *to, at(list, k))));
    }
    code.extend([Register::RBP, Register::RBX].map(|kept| Instruction::with1(Push_r64, kept)));
    code.push(Instruction::with2(Mov_r64_rm64, Register::RBP, Register::RSP));
    code.push(Instruction::with2(And_rm64_imm8, Register::RSP, -64));
    // Each page is touched in turn, so that the stack's guard page is never stepped over.
    for _ in 0..(body.slots * bytes).div_ceil(PAGE) {
        code.push(Instruction::with2(Sub_rm64_imm32, Register::RSP, PAGE as i32));
        code.push(Instruction::with2(Mov_rm64_r64, at(Register::RSP, 0), Register::RBP));
    }
    code.push(Instruction::with2(
        Mov_r64_imm64,
        Register::RBX,
        span.map_or(1, |span| span.points / width.lanes()) as u64,
    ));
    let prologue = encode(&code.into_iter().map(valid).collect::<Vec<_>>());

    let mut pass = body.instructions;
    let moved = inputs[1..].iter().chain(outputs);
    pass.extend(moved.map(|base| valid(Instruction::with2(Add_rm64_imm8, *base, bytes as i32))));
    pass.push(valid(Instruction::with1(Dec_rm64, Register::RBX)));
    let pass = encode(&pass);
    let mut end = Encoder::new(64);
    let back = valid(Instruction::with_branch(Jne_rel32_64, 0));
    end.encode(&back, pass.len() as u64).ok()?;
    let restore = valid(Instruction::with2(Mov_r64_rm64, Register::RSP, Register::RBP));
    let [counter, frame] = [Register::RBX, Register::RBP].map(|kept| valid(Instruction::with1(Pop_r64, kept)));
    let epilogue = encode(&[restore, counter, frame, Instruction::with(VEX_Vzeroupper), Instruction::with(Retnq)]);
    Some([prologue, pass, end.take_buffer(), epilogue].concat())
}

impl Assembler {
    fn body(values: &[Value], stride: usize, width: Width) -> Self {
        let shared = if width == Width::Single { Home::Row } else { Home::Shared };
        let home = |value: &Value| match value {
            Value::Constant(index) => Some(shared(at(TABLE, *index))),
            Value::Input(place) if place.buffer == 0 => Some(shared(at(INPUTS[0], place.index))),
            Value::Input(place) => Some(Home::Row(at(INPUTS[place.buffer], place.index * stride))),
            Value::Output(place) => Some(Home::Row(at(OUTPUTS[place.buffer], place.index * stride))),
            Value::Computed(..) => None,
        };
        let computed = values.iter().enumerate().filter_map(|(position, value)| match value {
            Value::Computed(operation, operands) => Some((position, *operation, operands)),
            _ => None,
        });
        let mut uses = vec![Vec::new(); values.len()];
        for (position, _, operands) in computed.clone().rev() {
            operands.iter().for_each(|operand| uses[*operand].push(position));
        }
        let homes = values.iter().map(home).collect();
        let held = vec![None; if width == Width::Avx512 { 32 } else { 16 }];
        let mut body =
            Self { width, stride, instructions: Vec::new(), uses, homes, held, slots: 0, free_slots: Vec::new() };
        computed.for_each(|(position, operation, operands)| body.step(position, operation, operands.clone()));
        body
    }

    /// Of one for each width, in the order of [`Width`].
    fn pick<T: Copy>(&self, forms: [T; 3]) -> T {
        forms[self.width as usize]
    }

    fn register(&self, number: usize) -> Register {
        self.pick([Register::XMM0, Register::YMM0, Register::ZMM0]) + number as u32
    }

    fn push(&mut self, instruction: Result<Instruction, IcedError>) {
        self.instructions.push(valid(instruction));
    }

    fn write(&mut self, to: MemoryOperand, from: Register) {
        self.push(Instruction::with2(
            self.pick([VEX_Vmovsd_m64_xmm, VEX_Vmovupd_ymmm256_ymm, EVEX_Vmovupd_zmmm512_k1z_zmm]),
            to,
            from,
        ));
    }

    fn holder(&self, value: usize) -> Option<usize> {
        self.held.iter().position(|held| *held == Some(value))
    }

    /// The whole vector in memory, for a value that is in no register.
    fn in_memory(&self, value: usize) -> Option<MemoryOperand> {
        match self.homes[value].filter(|_| self.holder(value).is_none())? {
            Home::Shared(_) => None,
            Home::Row(place) => Some(place),
            Home::Spilled(slot) => Some(at(Register::RSP, slot * self.width.lanes())),
        }
    }

    /// An empty register. The operands at hand have the nearest use of all, so they stay.
    fn vacate(&mut self) -> usize {
        let next_use = |number: &usize| {
            self.held[*number].and_then(|value| self.uses[value].last().copied()).unwrap_or(usize::MAX)
        };
        let number = (0..self.held.len()).rev().max_by_key(next_use).expect("there are registers");
        if let Some(value) = self.held[number].take().filter(|value| self.homes[*value].is_none()) {
            let slot = self.free_slots.pop().unwrap_or(self.slots);
            (self.slots, self.homes[value]) = (self.slots.max(slot + 1), Some(Home::Spilled(slot)));
            self.write(at(Register::RSP, slot * self.width.lanes()), self.register(number));
        }
        number
    }

    /// Copies a value from wherever it is.
    fn copy(&mut self, to: Register, value: usize) {
        let [copy, load] = [VEX_Vmovapd_xmm_xmmm128, VEX_Vmovsd_xmm_m64]
            .map(|single| self.pick([single, VEX_Vmovupd_ymm_ymmm256, EVEX_Vmovupd_zmm_k1z_zmmm512]));
        let broadcast = self.pick([load, VEX_Vbroadcastsd_ymm_m64, EVEX_Vbroadcastsd_zmm_k1z_xmmm64]);
        self.push(match (self.holder(value), self.in_memory(value), self.homes[value]) {
            (Some(number), ..) => Instruction::with2(copy, to, self.register(number)),
            (_, Some(place), _) => Instruction::with2(load, to, place),
            (.., Some(Home::Shared(place))) => Instruction::with2(broadcast, to, place),
            _ => unreachable!("a value is kept until its last use"),
        });
    }

    fn load(&mut self, value: usize) -> Register {
        let number = self.holder(value).unwrap_or_else(|| {
            let number = self.vacate();
            self.copy(self.register(number), value);
            self.held[number] = Some(value);
            number
        });
        self.register(number)
    }

    fn step(&mut self, position: usize, operation: Operation, mut operands: Vec<usize>) {
        use Operation::*;
        let is_fused = matches!(operation, MulAdd | MulSub | NegMulAdd);
        let first = usize::from(is_fused);
        let last = operands.len() - 1;
        // Only the last operand of an instruction can stay in memory.
        if (is_fused || matches!(operation, Add | Mul)) && self.in_memory(operands[first]).is_some() {
            operands.swap(first, last);
        }
        // Operations on bits have no form that reads one number.
        let reads_two = self.width == Width::Single && matches!(operation, Xor | AddBits);
        let memory = self.in_memory(operands[last]).filter(|_| last == first + 1 && !reads_two);
        let loaded = &operands[first..=last - usize::from(memory.is_some())];
        let registers: Vec<Register> = loaded.iter().map(|operand| self.load(*operand)).collect();
        if let Store(place) = operation {
            self.write(at(OUTPUTS[place.buffer], place.index * self.stride), registers[0]);
            return self.retire(&operands);
        }
        // A fused operation overwrites its addend, so it gets a copy unless this is the last use.
        let spent = self.holder(operands[0]).filter(|_| is_fused && self.uses[operands[0]][0] == position);
        let number = spent.unwrap_or_else(|| self.vacate());
        if is_fused && spent.is_none() {
            self.copy(self.register(number), operands[0]);
        }
        self.operate(operation, self.register(number), &registers, memory);
        self.retire(&operands);
        self.held[number] = Some(position);
    }

    /// Frees the registers and slots of the operands that have had their last use.
    fn retire(&mut self, operands: &[usize]) {
        for operand in operands {
            self.uses[*operand].pop();
            if self.uses[*operand].is_empty() {
                self.held.iter_mut().filter(|held| **held == Some(*operand)).for_each(|held| *held = None);
                if let Some(Home::Spilled(slot)) = self.homes[*operand].take() {
                    self.free_slots.push(slot);
                }
            }
        }
    }

    fn operate(&mut self, operation: Operation, to: Register, from: &[Register], memory: Option<MemoryOperand>) {
        let binary = |forms| match memory {
            Some(place) => Instruction::with3(self.pick(forms), to, from[0], place),
            None => Instruction::with3(self.pick(forms), to, from[0], from[1]),
        };
        let immediate = |forms, number: u32| Instruction::with3(self.pick(forms), to, from[0], number);
        let instruction = match operation {
            Operation::Add => {
                binary([VEX_Vaddsd_xmm_xmm_xmmm64, VEX_Vaddpd_ymm_ymm_ymmm256, EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er])
            }
            Operation::Sub => {
                binary([VEX_Vsubsd_xmm_xmm_xmmm64, VEX_Vsubpd_ymm_ymm_ymmm256, EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er])
            }
            Operation::Mul => {
                binary([VEX_Vmulsd_xmm_xmm_xmmm64, VEX_Vmulpd_ymm_ymm_ymmm256, EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er])
            }
            Operation::Div => {
                binary([VEX_Vdivsd_xmm_xmm_xmmm64, VEX_Vdivpd_ymm_ymm_ymmm256, EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er])
            }
            Operation::Xor => {
                binary([VEX_Vxorpd_xmm_xmm_xmmm128, VEX_Vxorpd_ymm_ymm_ymmm256, EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64])
            }
            Operation::AddBits => {
                binary([VEX_Vpaddq_xmm_xmm_xmmm128, VEX_Vpaddq_ymm_ymm_ymmm256, EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64])
            }
            Operation::MulAdd => binary([
                VEX_Vfmadd231sd_xmm_xmm_xmmm64,
                VEX_Vfmadd231pd_ymm_ymm_ymmm256,
                EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
            ]),
            Operation::MulSub => binary([
                VEX_Vfmsub231sd_xmm_xmm_xmmm64,
                VEX_Vfmsub231pd_ymm_ymm_ymmm256,
                EVEX_Vfmsub231pd_zmm_k1z_zmm_zmmm512b64_er,
            ]),
            Operation::NegMulAdd => binary([
                VEX_Vfnmadd231sd_xmm_xmm_xmmm64,
                VEX_Vfnmadd231pd_ymm_ymm_ymmm256,
                EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
            ]),
            Operation::ShiftLeft(by) => {
                immediate([VEX_Vpsllq_xmm_xmm_imm8, VEX_Vpsllq_ymm_ymm_imm8, EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8], by)
            }
            Operation::ShiftRight(by) => {
                immediate([VEX_Vpsrlq_xmm_xmm_imm8, VEX_Vpsrlq_ymm_ymm_imm8, EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8], by)
            }
            // Mode 0 rounds to the nearest, ties to even.
            Operation::Round => immediate(
                [
                    VEX_Vroundpd_xmm_xmmm128_imm8,
                    VEX_Vroundpd_ymm_ymmm256_imm8,
                    EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae,
                ],
                0,
            ),
            Operation::Sqrt => Instruction::with2(
                self.pick([VEX_Vsqrtpd_xmm_xmmm128, VEX_Vsqrtpd_ymm_ymmm256, EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er]),
                to,
                from[0],
            ),
            Operation::IfLess => self.select(to, from),
            Operation::Store(_) => unreachable!("a store has no result"),
        };
        self.push(instruction);
    }

    /// Compares, and returns the blend that has to follow.
    fn select(&mut self, to: Register, from: &[Register]) -> Result<Instruction, IcedError> {
        const LESS: u32 = 1;
        let single = [VEX_Vcmppd_xmm_xmm_xmmm128_imm8, VEX_Vblendvpd_xmm_xmm_xmmm128_xmm];
        let avx2 = [VEX_Vcmppd_ymm_ymm_ymmm256_imm8, VEX_Vblendvpd_ymm_ymm_ymmm256_ymm];
        if let Some([compare, blend]) = self.pick([Some(single), Some(avx2), None]) {
            self.push(Instruction::with4(compare, to, from[0], from[1], LESS));
            return Instruction::with4(blend, to, from[3], from[2], to);
        }
        self.push(Instruction::with4(EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae, Register::K1, from[0], from[1], LESS));
        let mut blend = Instruction::with3(EVEX_Vblendmpd_zmm_k1z_zmm_zmmm512b64, to, from[3], from[2])?;
        blend.set_op_mask(Register::K1);
        Ok(blend)
    }
}
