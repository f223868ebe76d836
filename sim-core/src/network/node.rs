//! One node of an ONNX graph: access to its inputs and attributes.

use super::proto::{self, Attribute};
use super::tensor::Tensor;
use jostle_shared::limits::InputError;

pub(super) struct Node<'a> {
    /// The node as the file has it.
    pub stored: &'a proto::Node,
    /// `None` for an omitted optional input.
    pub inputs: Vec<Option<&'a Tensor>>,
    /// The version of ONNX's operators.
    pub opset: i64,
}

impl<'a> Node<'a> {
    pub(super) fn input(&self, index: usize) -> Result<&'a Tensor, InputError> {
        self.optional(index).ok_or_else(|| InputError(format!("its input {} is missing", index + 1)))
    }

    pub(super) fn optional(&self, index: usize) -> Option<&'a Tensor> {
        *self.inputs.get(index)?
    }

    pub(super) fn attribute(&self, name: &str) -> Option<&'a Attribute> {
        self.stored.attribute.iter().find(|attribute| attribute.name == name)
    }

    pub(super) fn float(&self, name: &str, default: f32) -> f32 {
        self.attribute(name).map_or(default, |attribute| attribute.f.unwrap_or(0.0))
    }

    pub(super) fn integer(&self, name: &str, default: i64) -> i64 {
        self.attribute(name).map_or(default, |attribute| attribute.i.unwrap_or(0))
    }

    /// A list that is an input in later versions of ONNX, and an attribute in earlier ones.
    pub(super) fn integers(&self, index: usize, name: &str) -> Result<Option<Vec<i64>>, InputError> {
        let as_input = self.optional(index).map(Tensor::integers).transpose()?;
        Ok(as_input.or_else(|| Some(self.attribute(name)?.ints.clone())))
    }
}
