//! A differential equation and the functions observed along it, compiled to straight-line code.
//!
//! Every function y = f(u) is stored with a node g for f'(u). Then y' = g u' gives each Taylor coefficient of y from
//! lower ones of g, so one recurrence serves all functions, and g may stand later on the tape than y.

use std::collections::HashMap;

use super::{ball::Ball, elementary::Primitive};
use crate::model::Function;

/// A function of the state and of the time since the start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Node(pub(super) usize);

#[derive(Clone, Debug)]
pub(super) enum Operation {
    /// A state or the time.
    Input,
    Linear {
        constant: Ball,
        terms: Vec<(Ball, Node)>,
    },
    Product(Node, Node),
    /// The series of s u'(s), whose coefficient k is k times that of u.
    Rate(Node),
    Apply {
        primitive: Primitive,
        argument: Node,
        rate: Node,
        slope: Node,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Key {
    Linear([u64; 2], Vec<([u64; 2], Node)>),
    Product(Node, Node),
    Rate(Node),
    Apply(Primitive, Node),
}

/// The first nodes are the states, and the next is the time. Equal expressions share a node.
///
/// A constant stands for one unknown number in its interval. Sharing is sound even between different numbers with
/// the same interval, because every evaluation encloses the result for each choice at each use, but for squares,
/// which is why a product is a square only if it was asked for as a power.
#[derive(Clone, Debug)]
pub(crate) struct Tape {
    pub(super) operations: Vec<Operation>,
    /// The derivative of each state.
    pub(super) rates: Vec<Node>,
    known: HashMap<Key, Node>,
}

impl Tape {
    /// All states are constant until [`Self::set_rate`] says otherwise.
    pub fn new(dimension: usize) -> Self {
        let mut tape =
            Self { operations: vec![Operation::Input; dimension + 1], rates: Vec::new(), known: HashMap::new() };
        tape.rates = vec![tape.constant(Ball::ZERO); dimension];
        tape
    }

    pub fn dimension(&self) -> usize {
        self.rates.len()
    }

    pub fn state(&self, index: usize) -> Node {
        assert!(index < self.dimension());
        Node(index)
    }

    pub fn time(&self) -> Node {
        Node(self.dimension())
    }

    pub fn set_rate(&mut self, state: usize, rate: Node) {
        self.rates[state] = rate;
    }

    pub fn constant(&mut self, value: Ball) -> Node {
        self.sum(value, Vec::new())
    }

    pub fn product(&mut self, left: Node, right: Node) -> Node {
        let (left, right) = (left.min(right), left.max(right));
        match (self.value_of(left), self.value_of(right)) {
            (Some(weight), _) => self.sum(Ball::ZERO, vec![(weight, right)]),
            (_, Some(weight)) => self.sum(Ball::ZERO, vec![(weight, left)]),
            _ => self.share(Key::Product(left, right), Operation::Product(left, right)),
        }
    }

    pub fn power(&mut self, base: Node, exponent: u32) -> Node {
        match exponent {
            0 => self.constant(Ball::ONE),
            1 => base,
            _ => {
                let half = self.power(base, exponent / 2);
                let square = self.apply(Primitive::Square, half);
                if exponent.is_multiple_of(2) { square } else { self.product(square, base) }
            }
        }
    }

    pub fn apply(&mut self, primitive: Primitive, argument: Node) -> Node {
        if let Some(value) = self.value_of(argument) {
            return self.constant(primitive.of(value));
        }
        let key = Key::Apply(primitive, argument);
        if let Some(&node) = self.known.get(&key) {
            return node;
        }
        if primitive == Primitive::Square {
            // The plain convolution is cheaper than the general recurrence, so these two nodes are not read.
            return self.share(key, Operation::Apply { primitive, argument, rate: argument, slope: argument });
        }
        let rate = self.share(Key::Rate(argument), Operation::Rate(argument));
        // The node comes first, since its slope may refer to it.
        let node = self.share(key, Operation::Input);
        let slope = self.slope(primitive, argument, node);
        self.operations[node.0] = Operation::Apply { primitive, argument, rate, slope };
        node
    }

    /// The derivative of `primitive` at `argument`, where it has the value `image`.
    fn slope(&mut self, primitive: Primitive, argument: Node, image: Node) -> Node {
        use Primitive::{Named, Reciprocal, Square, SquareRoot};
        let mut chain = |start, steps: &[Link]| {
            steps.iter().fold(start, |node, step| match *step {
                Link::Of(primitive) => self.apply(primitive, node),
                Link::Affine(constant, weight) => self.sum(Ball::exact(constant), vec![(Ball::exact(weight), node)]),
            })
        };
        use Link::{Affine, Of};
        let arc = |constant, weight| [Of(Square), Affine(constant, weight), Of(SquareRoot), Of(Reciprocal)];
        match primitive {
            Square => chain(argument, &[Affine(0.0, 2.0)]),
            SquareRoot => chain(image, &[Of(Reciprocal), Affine(0.0, 0.5)]),
            Reciprocal => chain(image, &[Of(Square), Affine(0.0, -1.0)]),
            Named(Function::Exp) => image,
            Named(Function::Log) => chain(argument, &[Of(Reciprocal)]),
            Named(Function::Sin) => chain(argument, &[Of(Named(Function::Cos))]),
            Named(Function::Cos) => chain(argument, &[Of(Named(Function::Sin)), Affine(0.0, -1.0)]),
            Named(Function::Tan) => chain(image, &[Of(Square), Affine(1.0, 1.0)]),
            Named(Function::Asin) => chain(argument, &arc(1.0, -1.0)),
            Named(Function::Acos) => {
                let slope = chain(argument, &arc(1.0, -1.0));
                chain(slope, &[Affine(0.0, -1.0)])
            }
            Named(Function::Atan) => chain(argument, &[Of(Square), Affine(1.0, 1.0), Of(Reciprocal)]),
            Named(Function::Sinh) => chain(argument, &[Of(Named(Function::Cosh))]),
            Named(Function::Cosh) => chain(argument, &[Of(Named(Function::Sinh))]),
            Named(Function::Tanh) => chain(image, &[Of(Square), Affine(1.0, -1.0)]),
            Named(Function::Asinh) => chain(argument, &arc(1.0, 1.0)),
            Named(Function::Acosh) => chain(argument, &arc(-1.0, 1.0)),
            Named(Function::Atanh) => chain(argument, &[Of(Square), Affine(1.0, -1.0), Of(Reciprocal)]),
        }
    }

    /// The sum of `constant` and of the nodes times their weights.
    pub fn sum(&mut self, mut constant: Ball, mut terms: Vec<(Ball, Node)>) -> Node {
        terms.retain(|&(weight, node)| {
            self.value_of(node).map(|value| constant = weight.mul_add(value, constant)).is_none()
        });
        if let [(weight, node)] = terms[..]
            && (constant, weight) == (Ball::ZERO, Ball::ONE)
        {
            return node;
        }
        let bits = |ball: Ball| [ball.mid().to_bits(), ball.radius().to_bits()];
        let key = Key::Linear(bits(constant), terms.iter().map(|&(weight, node)| (bits(weight), node)).collect());
        self.share(key, Operation::Linear { constant, terms })
    }

    fn value_of(&self, node: Node) -> Option<Ball> {
        match &self.operations[node.0] {
            Operation::Linear { constant, terms } if terms.is_empty() => Some(*constant),
            _ => None,
        }
    }

    fn share(&mut self, key: Key, operation: Operation) -> Node {
        *self.known.entry(key).or_insert_with(|| {
            self.operations.push(operation);
            Node(self.operations.len() - 1)
        })
    }
}

/// One link in the chain of operations that gives a derivative.
#[derive(Clone, Copy)]
enum Link {
    Of(Primitive),
    /// A constant plus a multiple.
    Affine(f64, f64),
}
