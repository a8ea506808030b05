//! The scalar graph that tensor programs are lowered to.
//!
//! Every constructor simplifies and hash-conses, so block structure built from constant masks
//! leaves no trace, and a node's operands always come before it.

use rustc_hash::FxHashMap;

/// A node of a [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Id(u32);

impl Id {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Unary {
    Neg,
    Recip,
    Sqrt,
    Exp,
    Log,
    Log1p,
    Sin,
    Cos,
    /// To the nearest whole number, ties to even.
    Round,
}

impl Unary {
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Recip => x.recip(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Log1p => x.ln_1p(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Round => x.round_ties_even(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Variable,
    Unary(Unary, Id),
    Add(Id, Id),
    Sub(Id, Id),
    Mul(Id, Id),
    /// `if a < b { x } else { y }` for `[a, b, x, y]`.
    IfLess([Id; 4]),
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        let none = Id(0);
        let (ids, count) = match self {
            Self::Constant(_) | Self::Variable => ([none; 4], 0),
            Self::Unary(_, a) => ([a, none, none, none], 1),
            Self::Add(a, b) | Self::Sub(a, b) | Self::Mul(a, b) => ([a, b, none, none], 2),
            Self::IfLess(ids) => (ids, 4),
        };
        ids.into_iter().take(count)
    }
}

#[derive(Clone)]
pub(super) struct Graph {
    nodes: Vec<Node>,
    known: FxHashMap<Node, Id>,
}

pub(super) const ZERO: Id = Id(0);
pub(super) const ONE: Id = Id(1);

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self { nodes: Vec::new(), known: FxHashMap::default() };
        graph.intern(Node::Constant(0f64.to_bits()));
        graph.intern(Node::Constant(1f64.to_bits()));
        graph
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = Id> + use<> {
        (0..self.nodes.len() as u32).map(Id)
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id.index()]
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn push(&mut self, node: Node) -> Id {
        self.nodes.push(node);
        Id(self.nodes.len() as u32 - 1)
    }

    fn intern(&mut self, node: Node) -> Id {
        let next = Id(self.nodes.len() as u32);
        let id = *self.known.entry(node).or_insert(next);
        if id == next { self.push(node) } else { id }
    }

    pub fn variables(&mut self, count: usize) -> Vec<Id> {
        (0..count).map(|_| self.push(Node::Variable)).collect()
    }

    pub fn constant(&mut self, value: f64) -> Id {
        if value == 0.0 { ZERO } else { self.intern(Node::Constant(value.to_bits())) }
    }

    fn negated(&self, id: Id) -> Option<Id> {
        match self.node(id) {
            Node::Unary(Unary::Neg, inner) => Some(inner),
            _ => None,
        }
    }

    pub fn unary(&mut self, function: Unary, a: Id) -> Id {
        if let Some(x) = self.value(a) {
            return self.constant(function.apply(x));
        }
        match (function, self.negated(a)) {
            (Unary::Neg, Some(inner)) => inner,
            (Unary::Cos, Some(inner)) => self.unary(Unary::Cos, inner),
            (Unary::Sin | Unary::Recip, Some(inner)) => {
                let positive = self.unary(function, inner);
                self.neg(positive)
            }
            _ => self.intern(Node::Unary(function, a)),
        }
    }

    pub fn neg(&mut self, a: Id) -> Id {
        self.unary(Unary::Neg, a)
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        if a == ZERO || b == ZERO {
            return a.max(b);
        }
        if let (Some(x), Some(y)) = (self.value(a), self.value(b)) {
            return self.constant(x + y);
        }
        match (self.negated(a), self.negated(b)) {
            (Some(a), Some(b)) => {
                let sum = self.add(a, b);
                self.neg(sum)
            }
            (None, Some(b)) => self.difference(a, b),
            (Some(a), None) => self.difference(b, a),
            (None, None) => self.intern(Node::Add(a.min(b), a.max(b))),
        }
    }

    fn difference(&mut self, a: Id, b: Id) -> Id {
        if a == b { ZERO } else { self.intern(Node::Sub(a, b)) }
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        let minus_b = self.neg(b);
        self.add(a, minus_b)
    }

    /// Signs move outward, where a sum absorbs them and `±x·y` share one product.
    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        let (a, b) = (a.min(b), a.max(b));
        if a == ZERO || a == ONE {
            return if a == ZERO { ZERO } else { b };
        }
        if let (Some(x), Some(y)) = (self.value(a), self.value(b)) {
            return self.constant(x * y);
        }
        for (signed, other) in [(a, b), (b, a)] {
            let magnitude = match self.value(signed) {
                Some(x) if x < 0.0 => Some(self.constant(-x)),
                _ => self.negated(signed),
            };
            if let Some(magnitude) = magnitude {
                let product = self.mul(magnitude, other);
                return self.neg(product);
            }
        }
        self.intern(Node::Mul(a, b))
    }

    /// Divides through the reciprocal, so that a vector over one scalar costs one division.
    pub fn div(&mut self, a: Id, b: Id) -> Id {
        let reciprocal = self.unary(Unary::Recip, b);
        self.mul(a, reciprocal)
    }

    pub fn if_less(&mut self, a: Id, b: Id, x: Id, y: Id) -> Id {
        match (self.value(a), self.value(b)) {
            (Some(a), Some(b)) => [y, x][usize::from(a < b)],
            _ if x == y || a == b => y,
            _ => self.intern(Node::IfLess([a, b, x, y])),
        }
    }

    /// `x` where `mask` is 1 and `y` where it is 0.
    pub fn select(&mut self, mask: Id, x: Id, y: Id) -> Id {
        match self.node(mask) {
            Node::IfLess([a, b, ONE, ZERO]) => self.if_less(a, b, x, y),
            Node::IfLess([a, b, ZERO, ONE]) => self.if_less(a, b, y, x),
            _ => self.if_less(ZERO, mask, x, y),
        }
    }

    /// One flag a node: whether it is among `ids`.
    pub fn flags<'a>(&self, ids: impl IntoIterator<Item = &'a Id>) -> Vec<bool> {
        let mut flags = vec![false; self.len()];
        ids.into_iter().for_each(|id| flags[id.index()] = true);
        flags
    }

    /// One flag a node: whether it depends on any of `sources`.
    pub fn downstream(&self, sources: &[Id]) -> Vec<bool> {
        let mut depends = self.flags(sources);
        for (index, node) in self.nodes.iter().enumerate() {
            depends[index] |= node.operands().any(|operand| depends[operand.index()]);
        }
        depends
    }

    /// One flag a node: whether `roots` need it, when the nodes flagged in `given` are at hand.
    pub fn upstream(&self, roots: &[Id], given: &[bool]) -> Vec<bool> {
        let mut needed = self.flags(roots);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if needed[index] && !given[index] {
                node.operands().for_each(|operand| needed[operand.index()] = true);
            }
        }
        needed
    }

    /// The values that `roots` read but that depend on none of `varying`: the loop's invariants.
    pub fn invariants(&self, roots: &[Id], varying: &[Id]) -> Vec<Id> {
        let fixed: Vec<bool> = self.downstream(varying).iter().map(|varies| !varies).collect();
        let needed = self.upstream(roots, &fixed);
        let is_invariant = |id: &Id| needed[id.index()] && fixed[id.index()] && self.value(*id).is_none();
        self.ids().filter(is_invariant).collect()
    }
}
