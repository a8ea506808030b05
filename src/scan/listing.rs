//! Straight-line code cut out of the scalar graph: what every back end runs.

use super::graph::{Graph, Id, Node, Unary};

/// An element of one of a listing's input or output buffers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Place {
    pub buffer: usize,
    pub index: usize,
}

/// One instruction. Its operands are the positions of earlier instructions.
#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    Constant(f64),
    Load(Place),
    Store(Place, usize),
    /// Adds to what the place holds.
    Accumulate(Place, usize),
    Unary(Unary, usize),
    Add([usize; 2]),
    Sub([usize; 2]),
    Mul([usize; 2]),
    /// `a·b + c`
    MulAdd([usize; 3]),
    /// `a·b − c`
    MulSub([usize; 3]),
    /// `c − a·b`
    NegMulAdd([usize; 3]),
    IfLess([usize; 4]),
}

/// The nodes written to one output buffer.
#[derive(Clone, Copy)]
pub(super) enum Output<'a> {
    Store(&'a [Id]),
    Accumulate(&'a [Id]),
}

impl<'a> Output<'a> {
    fn ids(self) -> &'a [Id] {
        let (Self::Store(ids) | Self::Accumulate(ids)) = self;
        ids
    }
}

#[derive(Clone, Debug)]
pub(super) struct Listing {
    pub instructions: Vec<Instruction>,
    /// The length of each input buffer.
    pub inputs: Vec<usize>,
    /// The length of each output buffer.
    pub outputs: Vec<usize>,
}

impl Listing {
    /// The code that computes `outputs` from `inputs`.
    ///
    /// Any node may be an input: that is how invariants are hoisted and values read from a tape.
    pub fn new(graph: &Graph, inputs: &[&[Id]], outputs: &[Output]) -> Self {
        let mut sources = vec![None; graph.len()];
        for (buffer, ids) in inputs.iter().enumerate().rev() {
            for (index, id) in ids.iter().enumerate().filter(|(_, id)| graph.value(**id).is_none()) {
                sources[id.index()] = Some(Place { buffer, index });
            }
        }
        let given: Vec<bool> = sources.iter().map(Option::is_some).collect();
        let roots: Vec<Id> = outputs.iter().flat_map(|output| output.ids()).copied().collect();
        let needed = graph.upstream(&roots, &given);
        let computed: Vec<Id> = graph.ids().filter(|id| needed[id.index()] && !given[id.index()]).collect();
        let mut uses = vec![0u32; graph.len()];
        for id in computed.iter().flat_map(|id| graph.node(*id).operands()).chain(roots.iter().copied()) {
            uses[id.index()] += 1;
        }

        let mut writes = Vec::new();
        for (buffer, output) in outputs.iter().enumerate() {
            let accumulates = matches!(output, Output::Accumulate(_));
            let places = output.ids().iter().enumerate().map(|(index, id)| (*id, Place { buffer, index }, accumulates));
            writes.extend(places.filter(|(id, ..)| !(accumulates && graph.value(*id) == Some(0.0))));
        }
        writes.sort_by_key(|(id, ..)| *id);

        let positions = vec![None; graph.len()];
        let mut scheduler = Scheduler { graph, sources, uses, positions, instructions: Vec::new() };
        for (id, place, accumulates) in writes {
            let value = scheduler.schedule(id);
            let write = if accumulates { Instruction::Accumulate } else { Instruction::Store };
            scheduler.instructions.push(write(place, value));
        }
        Self {
            instructions: scheduler.instructions,
            inputs: inputs.iter().map(|ids| ids.len()).collect(),
            outputs: outputs.iter().map(|output| output.ids().len()).collect(),
        }
    }

    /// Runs the code once without compiling it, which suits set-ups. Returns the first output.
    pub fn evaluate(&self, inputs: &[&[f64]]) -> Vec<f64> {
        let mut result = vec![0.0; self.outputs[0]];
        let mut v: Vec<f64> = Vec::with_capacity(self.instructions.len());
        for instruction in &self.instructions {
            v.push(match *instruction {
                Instruction::Constant(value) => value,
                Instruction::Load(place) => inputs[place.buffer][place.index],
                Instruction::Store(place, a) | Instruction::Accumulate(place, a) => {
                    result[place.index] = v[a];
                    0.0
                }
                Instruction::Unary(function, a) => function.apply(v[a]),
                Instruction::Add([a, b]) => v[a] + v[b],
                Instruction::Sub([a, b]) => v[a] - v[b],
                Instruction::Mul([a, b]) => v[a] * v[b],
                Instruction::MulAdd([a, b, c]) => v[a] * v[b] + v[c],
                Instruction::MulSub([a, b, c]) => v[a] * v[b] - v[c],
                Instruction::NegMulAdd([a, b, c]) => v[c] - v[a] * v[b],
                Instruction::IfLess([a, b, x, y]) => v[if v[a] < v[b] { x } else { y }],
            });
        }
        result
    }
}

/// Orders nodes depth first, so that each is computed just before its first use and few values
/// are live at once, and fuses each product that is used once into its sum.
struct Scheduler<'a> {
    graph: &'a Graph,
    sources: Vec<Option<Place>>,
    uses: Vec<u32>,
    positions: Vec<Option<usize>>,
    instructions: Vec<Instruction>,
}

impl Scheduler<'_> {
    fn schedule(&mut self, root: Id) -> usize {
        let mut stack = vec![root];
        while let Some(&id) = stack.last() {
            if self.positions[id.index()].is_some() {
                stack.pop();
                continue;
            }
            let waiting = stack.len();
            let instruction = self.instruction(id, |operand| {
                self.positions[operand.index()].unwrap_or_else(|| {
                    stack.push(operand);
                    0
                })
            });
            if stack.len() == waiting {
                self.positions[id.index()] = Some(self.instructions.len());
                self.instructions.push(instruction);
            } else {
                stack[waiting..].sort_unstable_by(|a, b| b.cmp(a));
            }
        }
        self.positions[root.index()].expect("the root has been scheduled")
    }

    fn factors(&self, id: Id) -> Option<(Id, Id)> {
        match self.graph.node(id) {
            Node::Mul(a, b) if self.uses[id.index()] == 1 && self.sources[id.index()].is_none() => Some((a, b)),
            _ => None,
        }
    }

    fn instruction(&self, id: Id, mut at: impl FnMut(Id) -> usize) -> Instruction {
        if let Some(place) = self.sources[id.index()] {
            return Instruction::Load(place);
        }
        match self.graph.node(id) {
            Node::Variable => unreachable!("every variable that a listing reads is one of its inputs"),
            Node::Constant(bits) => Instruction::Constant(f64::from_bits(bits)),
            Node::Unary(function, a) => Instruction::Unary(function, at(a)),
            Node::Mul(a, b) => Instruction::Mul([a, b].map(at)),
            Node::IfLess(operands) => Instruction::IfLess(operands.map(at)),
            Node::Add(a, b) => match (self.factors(a), self.factors(b)) {
                (_, Some((x, y))) => Instruction::MulAdd([x, y, a].map(at)),
                (Some((x, y)), _) => Instruction::MulAdd([x, y, b].map(at)),
                _ => Instruction::Add([a, b].map(at)),
            },
            Node::Sub(a, b) => match (self.factors(a), self.factors(b)) {
                (_, Some((x, y))) => Instruction::NegMulAdd([x, y, a].map(at)),
                (Some((x, y)), _) => Instruction::MulSub([x, y, b].map(at)),
                _ => Instruction::Sub([a, b].map(at)),
            },
        }
    }
}
