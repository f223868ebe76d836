//! Looks up and applies the supported ONNX operators.

mod arithmetic;
mod shaping;

use crate::network::builder::Builder;
use crate::network::functions::{Binary, Unary, binary_named};
use crate::network::node::Node;
use crate::network::proto;
use crate::network::tensor::Tensor;
use jostle_shared::limits::InputError;

pub(super) enum Operator {
    Unary(Unary),
    Binary(Binary),
    Arithmetic(arithmetic::Operation),
    Shaping(shaping::Operation),
    Split,
}

impl Operator {
    /// `None` if the operator is not supported.
    pub(super) fn of(stored: &proto::Node) -> Option<Self> {
        let name = stored.op_type.as_str();
        let node = Node { stored, inputs: Vec::new(), opset: 0 };
        let uses_tanh = node.attribute("approximate").is_some_and(|method| method.s.as_deref() == Some(b"tanh"));
        match name {
            _ if !proto::is_standard(&stored.domain) => None,
            "Gelu" if uses_tanh => Some(Self::Unary(Unary::gelu_tanh())),
            "Split" => Some(Self::Split),
            _ => Unary::named(name, |attribute, default| node.float(attribute, default))
                .map(Self::Unary)
                .or(binary_named(name).map(Self::Binary))
                .or(arithmetic::named(name).map(Self::Arithmetic))
                .or(shaping::named(name).map(Self::Shaping)),
        }
    }

    pub(super) fn apply(&self, node: &Node, builder: &mut Builder) -> Result<Vec<Tensor>, InputError> {
        let result = match *self {
            Self::Unary(function) => builder.map(function, node.input(0)?),
            Self::Binary(function) => arithmetic::fold(function, node, builder),
            Self::Arithmetic(operation) => operation(node, builder),
            Self::Shaping(operation) => operation(node),
            Self::Split => return shaping::split(node),
        };
        Ok(vec![result?])
    }
}
