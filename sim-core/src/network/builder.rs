//! Arithmetic on tensors. What is known is worked out at once, and the rest becomes a program's steps.

use super::functions::{Binary, Unary};
use super::program::{BLOCK, Cell, Program, Step};
use super::tensor::{Tensor, count};
use jostle_shared::limits::{Invalid, require};
use std::ops::Range;
use std::sync::Arc;

/// In one run. A Raspberry Pi Zero 2 should do this many in a few milliseconds.
const MOST_OPERATIONS: usize = 1_000_000;

pub(super) struct Builder {
    program: Program,
    operations: usize,
}

impl Builder {
    /// Also gives the input's cells.
    pub(super) fn new(inputs: usize) -> (Self, Vec<Cell>) {
        let program = Program { inputs, output: 0..0, steps: Vec::new(), row_length: inputs };
        (Self { program, operations: 0 }, cells_at(0..inputs))
    }

    pub(super) fn finish(mut self, output: &Tensor) -> Result<Program, Invalid> {
        self.program.output = self.in_a_row(&output.cells)?;
        Ok(self.program)
    }

    pub(super) fn map(&mut self, function: Unary, tensor: &Tensor) -> Result<Tensor, Invalid> {
        let cells = if let Some(numbers) = tensor.numbers() {
            let mut results = numbers.clone();
            function.apply(&numbers, &mut results);
            Tensor::list(results).cells
        } else {
            let from = self.in_a_row(&tensor.cells)?;
            cells_at(self.add(Step::Map(function, from), tensor.cells.len())?)
        };
        Ok(Tensor { cells, shape: tensor.shape.clone(), ..*tensor })
    }

    pub(super) fn zip(&mut self, function: Binary, first: &Tensor, second: &Tensor) -> Result<Tensor, Invalid> {
        let first = first.broadcast(&second.shape)?;
        let second = second.broadcast(&first.shape)?;
        let cells = if let (Some(firsts), Some(seconds)) = (first.numbers(), second.numbers()) {
            Tensor::list(firsts.into_iter().zip(seconds).map(|(a, b)| function(a, b))).cells
        } else {
            let step = Step::Zip(function, self.in_a_row(&first.cells)?, self.in_a_row(&second.cells)?);
            cells_at(self.add(step, first.cells.len())?)
        };
        Ok(Tensor { cells, is_whole: first.is_whole && second.is_whole, shape: first.shape })
    }

    /// Folds an axis to a length of one, by halves.
    pub(super) fn reduce(&mut self, function: Binary, tensor: &Tensor, axis: usize) -> Result<Tensor, Invalid> {
        require(tensor.shape[axis] > 0, || "an axis is empty".into())?;
        let mut rest = tensor.clone();
        while let length @ 2.. = rest.shape[axis] {
            let part = |indices: Range<usize>| rest.taken(axis, &indices.collect::<Vec<_>>());
            let half = length / 2;
            rest =
                self.zip(function, &part(0..half)?, &part(half..2 * half)?)?.joined(&part(2 * half..length)?, axis)?;
        }
        Ok(rest)
    }

    /// Each row of `tensor` times the matrix `weights`, plus one bias for each column.
    pub(super) fn dense(&mut self, tensor: &Tensor, weights: &Tensor, biases: &[f32]) -> Result<Tensor, Invalid> {
        let misfit = || Invalid(format!("the shapes {:?} and {:?} cannot be multiplied", tensor.shape, weights.shape));
        let [inputs @ (1..), outputs] = weights.shape[..] else { return Err(misfit()) };
        let outer = tensor.shape.strip_suffix(&[inputs]).ok_or_else(misfit)?;
        let shape = [outer, &[outputs]].concat();
        let weights = weights.numbers().ok_or_else(|| Invalid("the second factor must be fixed weights".into()))?;

        let mut blocks = Vec::new();
        for first in (0..outputs).step_by(BLOCK) {
            let block = |row: &[f32]| std::array::from_fn(|lane| row.get(first + lane).copied().unwrap_or(0.0));
            blocks.push(block(biases));
            blocks.extend(weights.chunks(outputs).map(block));
        }
        let blocks: Arc<[_]> = blocks.into();
        let mut cells = Vec::with_capacity(count(&shape)?);
        for row in tensor.cells.chunks(inputs) {
            let step = Step::Dense(blocks.clone(), self.in_a_row(row)?);
            self.operations += blocks.len() * BLOCK;
            let results = self.add(step, outputs.next_multiple_of(BLOCK))?;
            cells.extend(cells_at(results.start..results.start + outputs));
        }
        Ok(Tensor::new(shape, cells))
    }

    /// Where these numbers follow each other, if need be as a copy.
    fn in_a_row(&mut self, cells: &[Cell]) -> Result<Range<usize>, Invalid> {
        if let Some(&Cell::At(first)) = cells.first() {
            let places = first as usize..first as usize + cells.len();
            if cells == cells_at(places.clone()) {
                return Ok(places);
            }
        }
        self.add(Step::Gather(cells.into()), cells.len())
    }

    fn add(&mut self, step: Step, results: usize) -> Result<Range<usize>, Invalid> {
        self.operations += results + BLOCK;
        require(self.operations <= MOST_OPERATIONS, || {
            format!("the network is too large: the limit is {MOST_OPERATIONS} operations for one step")
        })?;
        let places = self.program.row_length..self.program.row_length + results;
        self.program.row_length = places.end;
        self.program.steps.push((step, places.clone()));
        Ok(places)
    }
}

fn cells_at(places: Range<usize>) -> Vec<Cell> {
    places.map(|place| Cell::At(place as u32)).collect()
}
