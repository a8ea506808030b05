//! Reverse-mode differentiation of the scalar graph.

use super::graph::{Graph, Id, Node, ONE, Unary, ZERO};

impl Graph {
    /// The cotangents of `inputs`, given a cotangent for each output in `seeds`.
    ///
    /// The sweep stops at `inputs`, which need not be variables.
    pub(super) fn pull_back(&mut self, seeds: impl IntoIterator<Item = (Id, Id)>, inputs: &[Id]) -> Vec<Id> {
        let is_input = self.flags(inputs);
        let active = self.downstream(inputs);
        let ids = self.ids();
        let mut cotangents = vec![ZERO; self.len()];
        for (output, seed) in seeds {
            cotangents[output.index()] = self.add(cotangents[output.index()], seed);
        }
        for id in ids.rev() {
            let cotangent = cotangents[id.index()];
            if cotangent == ZERO || is_input[id.index()] || !active[id.index()] {
                continue;
            }
            for (operand, share) in self.shares(id, cotangent) {
                cotangents[operand.index()] = self.add(cotangents[operand.index()], share);
            }
        }
        inputs.iter().map(|input| cotangents[input.index()]).collect()
    }

    /// What each operand of `id` receives of its cotangent `g`.
    fn shares(&mut self, id: Id, g: Id) -> [(Id, Id); 2] {
        match self.node(id) {
            Node::Constant(_) | Node::Variable => [(ZERO, ZERO); 2],
            Node::Add(a, b) => [(a, g), (b, g)],
            Node::Sub(a, b) => [(a, g), (b, self.neg(g))],
            Node::Mul(a, b) => [(a, self.mul(g, b)), (b, self.mul(g, a))],
            Node::IfLess([a, b, x, y]) => [(x, self.if_less(a, b, g, ZERO)), (y, self.if_less(a, b, ZERO, g))],
            Node::Unary(function, x) => {
                let slope = self.slope(function, x, id);
                [(x, self.mul(g, slope)), (ZERO, ZERO)]
            }
        }
    }

    /// The derivative of `y = function(x)`.
    fn slope(&mut self, function: Unary, x: Id, y: Id) -> Id {
        match function {
            Unary::Neg => self.neg(ONE),
            Unary::Round => ZERO,
            Unary::Exp => y,
            Unary::Log => self.div(ONE, x),
            Unary::Sin => self.unary(Unary::Cos, x),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, x);
                self.neg(sine)
            }
            Unary::Recip => {
                let square = self.mul(y, y);
                self.neg(square)
            }
            Unary::Sqrt => {
                let half = self.constant(0.5);
                self.div(half, y)
            }
            Unary::Log1p => {
                let argument = self.add(ONE, x);
                self.div(ONE, argument)
            }
        }
    }
}
