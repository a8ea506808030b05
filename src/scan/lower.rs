//! Lowers burn's tensor operations to the scalar graph: each tensor becomes an array of nodes.

use std::collections::HashMap;

use burn_capture::CapturedGraph;
use burn_ir::{
    BaseOperationIr as Base, BinaryOpIr, BoolOperationIr, FloatOperationIr as Float, NumericOperationIr as Numeric,
    OperationIr, ScalarIr, TensorId, TensorIr,
};
use ndarray::{ArrayD, Axis, IxDyn, SliceInfoElem};

use super::graph::{Graph, Id, ONE, Unary, ZERO};
use super::program::ScanError;

type Nodes = ArrayD<Id>;
type Rule = fn(&mut Graph, Id, Id) -> Id;

const LESS: Rule = |graph, a, b| graph.if_less(a, b, ONE, ZERO);
const GREATER: Rule = |graph, a, b| graph.if_less(b, a, ONE, ZERO);
const AT_LEAST: Rule = |graph, a, b| graph.if_less(a, b, ZERO, ONE);
const AT_MOST: Rule = |graph, a, b| graph.if_less(b, a, ZERO, ONE);
const MAXIMUM: Rule = |graph, a, b| graph.if_less(a, b, b, a);
const MINIMUM: Rule = |graph, a, b| graph.if_less(b, a, b, a);

pub(super) struct Lowering {
    pub graph: Graph,
    pub tensors: HashMap<TensorId, Nodes>,
}

impl Lowering {
    pub fn lower(&mut self, captured: &CapturedGraph) -> Result<(), ScanError> {
        for operation in &captured.graph.operations {
            let Some(out) = operation.outputs().next() else { continue };
            if self.tensors.contains_key(&out.id) {
                continue;
            }
            let shape = &out.shape[..];
            let nodes = match operation {
                OperationIr::Init(_) => captured.values.get(&out.id).and_then(|data| {
                    let nodes = data.iter::<f64>().map(|value| self.graph.constant(value)).collect();
                    Nodes::from_shape_vec(shape, nodes).ok()
                }),
                OperationIr::BaseFloat(op) | OperationIr::BaseInt(op) | OperationIr::BaseBool(op) => {
                    self.base(op, shape)
                }
                OperationIr::NumericFloat(_, op) => self.numeric(op, shape),
                OperationIr::Float(_, op) => self.float(op, shape),
                OperationIr::Bool(BoolOperationIr::IntoFloat(op)) => self.get(&op.input).cloned(),
                _ => None,
            };
            let nodes = nodes.ok_or_else(|| ScanError::Unsupported(name(operation)))?;
            if out.dtype.is_float() && out.dtype != burn::tensor::DType::F64 {
                return Err(ScanError::Unsupported(format!("{} in {:?}", name(operation), out.dtype)));
            }
            self.tensors.insert(out.id, nodes);
        }
        Ok(())
    }

    fn get(&self, tensor: &TensorIr) -> Option<&Nodes> {
        self.tensors.get(&tensor.id)
    }

    fn spread(&self, tensor: &TensorIr, shape: &[usize]) -> Option<Nodes> {
        Some(self.get(tensor)?.broadcast(shape)?.to_owned())
    }

    fn map(&mut self, tensor: &TensorIr, mut rule: impl FnMut(&mut Graph, Id) -> Id) -> Option<Nodes> {
        Some(self.tensors.get(&tensor.id)?.mapv(|a| rule(&mut self.graph, a)))
    }

    fn zip(&mut self, op: &BinaryOpIr, rule: Rule) -> Option<Nodes> {
        let mut nodes = self.spread(&op.lhs, &op.out.shape)?;
        nodes.zip_mut_with(self.tensors.get(&op.rhs.id)?, |a, b| *a = rule(&mut self.graph, *a, *b));
        Some(nodes)
    }

    fn with_scalar(&mut self, tensor: &TensorIr, scalar: ScalarIr, rule: Rule) -> Option<Nodes> {
        let b = self.graph.constant(scalar.elem());
        self.map(tensor, |graph, a| rule(graph, a, b))
    }

    /// Reduces `tensor` along every axis on which `shape` is shorter.
    fn reduce(&mut self, tensor: &TensorIr, shape: &[usize], first: Id, rule: Rule) -> Option<Nodes> {
        let mut nodes = self.get(tensor)?.clone();
        for axis in 0..nodes.ndim() {
            if shape.len() != nodes.ndim() || shape[axis] == 1 {
                let folded = nodes.fold_axis(Axis(axis), first, |a, b| rule(&mut self.graph, *a, *b));
                nodes = folded.insert_axis(Axis(axis));
            }
        }
        reshape(&nodes, shape)
    }

    fn select(&mut self, mask: &TensorIr, chosen: &Nodes, otherwise: &TensorIr) -> Option<Nodes> {
        let mut nodes = self.spread(otherwise, chosen.shape())?;
        let mask = self.spread(mask, chosen.shape())?;
        ndarray::azip!((y in &mut nodes, &m in &mask, &x in chosen) *y = self.graph.select(m, x, *y));
        Some(nodes)
    }

    fn base(&mut self, operation: &Base, shape: &[usize]) -> Option<Nodes> {
        match operation {
            Base::Zeros(_) | Base::Empty(_) => Some(Nodes::from_elem(shape, ZERO)),
            Base::Ones(_) => Some(Nodes::from_elem(shape, ONE)),
            Base::Reshape(op) => reshape(self.get(&op.input)?, shape),
            Base::Cast(op) => self.get(&op.input).cloned(),
            Base::Expand(op) => self.spread(&op.input, shape),
            Base::Permute(op) => Some(self.get(&op.input)?.clone().permuted_axes(op.axes.clone())),
            Base::SwapDims(op) => {
                let mut nodes = self.get(&op.input)?.clone();
                nodes.swap_axes(op.dim1, op.dim2);
                Some(nodes)
            }
            Base::Flip(op) => {
                let mut nodes = self.get(&op.input)?.clone();
                op.axes.iter().for_each(|axis| nodes.invert_axis(Axis(*axis)));
                Some(nodes)
            }
            Base::Slice(op) => Some(self.get(&op.tensor)?.slice(&*slices(&op.ranges, &op.tensor)).to_owned()),
            Base::SliceAssign(op) => {
                let mut nodes = self.get(&op.tensor)?.clone();
                nodes.slice_mut(&*slices(&op.ranges, &op.tensor)).assign(self.get(&op.value)?);
                Some(nodes)
            }
            Base::Cat(op) => {
                let parts: Option<Vec<_>> = op.tensors.iter().map(|part| Some(self.get(part)?.view())).collect();
                ndarray::concatenate(Axis(op.dim), &parts?).ok()
            }
            Base::RepeatDim(op) => {
                ndarray::concatenate(Axis(op.dim), &vec![self.get(&op.tensor)?.view(); op.times]).ok()
            }
            Base::Select(op) => {
                let within = |index: &usize| *index < op.tensor.shape[op.dim];
                let index = |id: &Id| self.graph.value(*id).map(|index| index as usize).filter(within);
                let indices: Option<Vec<_>> = self.get(&op.indices)?.iter().map(index).collect();
                Some(self.get(&op.tensor)?.select(Axis(op.dim), &indices?))
            }
            Base::MaskWhere(op) => self.select(&op.mask, &self.spread(&op.value, shape)?, &op.tensor),
            Base::MaskFill(op) => {
                let value = self.graph.constant(op.value.elem());
                self.select(&op.mask, &Nodes::from_elem(shape, value), &op.tensor)
            }
            _ => None,
        }
    }

    fn numeric(&mut self, operation: &Numeric, shape: &[usize]) -> Option<Nodes> {
        match operation {
            Numeric::Add(op) => self.zip(op, Graph::add),
            Numeric::Sub(op) => self.zip(op, Graph::sub),
            Numeric::Mul(op) => self.zip(op, Graph::mul),
            Numeric::Div(op) => self.zip(op, Graph::div),
            Numeric::Lower(op) => self.zip(op, LESS),
            Numeric::Greater(op) => self.zip(op, GREATER),
            Numeric::LowerEqual(op) => self.zip(op, AT_MOST),
            Numeric::GreaterEqual(op) => self.zip(op, AT_LEAST),
            Numeric::AddScalar(op) => self.with_scalar(&op.lhs, op.rhs, Graph::add),
            Numeric::SubScalar(op) => self.with_scalar(&op.lhs, op.rhs, Graph::sub),
            Numeric::MulScalar(op) => self.with_scalar(&op.lhs, op.rhs, Graph::mul),
            Numeric::DivScalar(op) => self.with_scalar(&op.lhs, op.rhs, Graph::div),
            Numeric::LowerElem(op) => self.with_scalar(&op.lhs, op.rhs, LESS),
            Numeric::GreaterElem(op) => self.with_scalar(&op.lhs, op.rhs, GREATER),
            Numeric::LowerEqualElem(op) => self.with_scalar(&op.lhs, op.rhs, AT_MOST),
            Numeric::GreaterEqualElem(op) => self.with_scalar(&op.lhs, op.rhs, AT_LEAST),
            Numeric::ClampMin(op) => self.with_scalar(&op.lhs, op.rhs, MAXIMUM),
            Numeric::ClampMax(op) => self.with_scalar(&op.lhs, op.rhs, MINIMUM),
            Numeric::Clamp(op) => {
                let low = self.graph.constant(op.min.elem());
                let high = self.graph.constant(op.max.elem());
                self.map(&op.tensor, |graph, a| {
                    let raised = MAXIMUM(graph, a, low);
                    MINIMUM(graph, raised, high)
                })
            }
            Numeric::Neg(op) => self.map(&op.input, Graph::neg),
            Numeric::Abs(op) => self.map(&op.input, |graph, a| {
                let negated = graph.neg(a);
                graph.if_less(a, ZERO, negated, a)
            }),
            Numeric::PowiScalar(op) => self.power(&op.lhs, op.rhs.elem()),
            Numeric::Full(op) => Some(Nodes::from_elem(shape, self.graph.constant(op.value.elem()))),
            Numeric::Sum(op) => self.reduce(&op.input, shape, ZERO, Graph::add),
            Numeric::SumDim(op) => self.reduce(&op.input, shape, ZERO, Graph::add),
            Numeric::SumDims(op) => self.reduce(&op.input, shape, ZERO, Graph::add),
            _ => None,
        }
    }

    /// Whole powers only, and small ones: they become products.
    fn power(&mut self, tensor: &TensorIr, exponent: f64) -> Option<Nodes> {
        (exponent.fract() == 0.0 && exponent.abs() <= 64.0).then_some(())?;
        self.map(tensor, |graph, a| {
            let product = (0..exponent.abs() as usize).fold(ONE, |product, _| graph.mul(product, a));
            if exponent < 0.0 { graph.div(ONE, product) } else { product }
        })
    }

    fn float(&mut self, operation: &Float, shape: &[usize]) -> Option<Nodes> {
        let (function, op) = match operation {
            Float::Exp(op) => (Unary::Exp, op),
            Float::Log(op) => (Unary::Log, op),
            Float::Log1p(op) => (Unary::Log1p, op),
            Float::Sqrt(op) => (Unary::Sqrt, op),
            Float::Sin(op) => (Unary::Sin, op),
            Float::Cos(op) => (Unary::Cos, op),
            Float::Recip(op) => (Unary::Recip, op),
            Float::Round(op) => (Unary::Round, op),
            Float::PowfScalar(op) => return self.power(&op.lhs, op.rhs.elem()),
            Float::Matmul(op) => return self.matmul(&op.lhs, &op.rhs, shape),
            _ => return None,
        };
        self.map(&op.input, |graph, a| graph.unary(function, a))
    }

    fn matmul(&mut self, lhs: &TensorIr, rhs: &TensorIr, shape: &[usize]) -> Option<Nodes> {
        let (batch, &[rows, columns]) = shape.split_last_chunk()?;
        let inner = *lhs.shape.last()?;
        let flat = |tensor, tail: [usize; 2]| -> Option<Vec<Id>> {
            Some(self.get(tensor)?.broadcast([batch, &tail].concat())?.iter().copied().collect())
        };
        let a = flat(lhs, [rows, inner])?;
        let b = flat(rhs, [inner, columns])?;
        let mut nodes = Vec::new();
        for (a, b) in a.chunks(rows * inner).zip(b.chunks(inner * columns)) {
            for row in a.chunks(inner) {
                nodes.extend((0..columns).map(|column| {
                    row.iter().zip(b[column..].iter().step_by(columns)).fold(ZERO, |sum, (x, y)| {
                        let product = self.graph.mul(*x, *y);
                        self.graph.add(sum, product)
                    })
                }));
            }
        }
        Nodes::from_shape_vec(shape, nodes).ok()
    }
}

fn reshape(nodes: &Nodes, shape: &[usize]) -> Option<Nodes> {
    Nodes::from_shape_vec(IxDyn(shape), nodes.iter().copied().collect()).ok()
}

fn slices(ranges: &[burn::tensor::Slice], tensor: &TensorIr) -> Vec<SliceInfoElem> {
    let along = |(axis, size): (usize, &usize)| {
        let (range, step) = ranges.get(axis).map_or((0..*size, 1), |slice| slice.to_range_and_step(*size));
        ndarray::Slice::from(range).step_by(step).into()
    };
    tensor.shape.iter().enumerate().map(along).collect()
}

/// The innermost variant's name: `Float(F64, Tanh(UnaryOpIr { .. }))` is `Tanh`.
fn name(operation: &OperationIr) -> String {
    let text = format!("{operation:?}");
    let head = text.split('{').next().unwrap_or_default();
    let mut words = head.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.nth_back(1).unwrap_or(head).to_owned()
}
