//! An evolution strategy with mirrored pairs, ranks and Adam (Salimans and others, arXiv 1703.03864).

use jostle_sim_core::random::Random;
use serde::{Deserialize, Serialize};

/// For each gene at first: the spread of its mutations, and about the most that a generation moves it.
const MUTATION_SIZE: f32 = 0.08;
const STRIDE: f32 = 0.04;
/// After so many, both fall with the root of the generation.
const BOLD_GENERATIONS: f32 = 50.0;
/// Adam's: how much of their past the two running means keep.
const KEPT: (f32, f32) = (0.7, 0.99);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Search {
    pub generation: u32,
    /// The middle of the population.
    pub genes: Vec<f32>,
    mean_slope: Vec<f32>,
    mean_square: Vec<f32>,
}

/// How a pair of twins differs from the middle, the one by plus and the other by minus.
pub(super) struct Mutation(Vec<f32>);

impl Search {
    pub(super) fn new(genes: Vec<f32>) -> Self {
        Self { generation: 0, mean_slope: vec![0.0; genes.len()], mean_square: vec![0.0; genes.len()], genes }
    }

    pub(super) fn has_genes(&self, count: usize) -> bool {
        [&self.genes, &self.mean_slope, &self.mean_square].iter().all(|row| row.len() == count)
    }

    pub(super) fn mutation(&self, random: &mut Random) -> Mutation {
        let size = MUTATION_SIZE * self.boldness();
        Mutation(self.genes.iter().map(|_| size * random.normal() as f32).collect())
    }

    pub(super) fn twins(&self, mutation: &Mutation) -> [Vec<f32>; 2] {
        [1.0, -1.0].map(|sign| self.genes.iter().zip(&mutation.0).map(|(gene, change)| gene + sign * change).collect())
    }

    /// Moves towards the twins that scored more. `scores` has both of each mutation.
    pub(super) fn learn(&mut self, mutations: &[Mutation], scores: &[[f64; 2]]) {
        let rank = |score: f64| scores.as_flattened().iter().filter(|&&other| other < score).count() as f32;
        let leads: Vec<f32> = scores.iter().map(|&[plus, minus]| rank(plus) - rank(minus)).collect();
        let stride = STRIDE * self.boldness();
        self.generation += 1;
        // The running means start from zero, and have only this share of their weight by now.
        let filled = |kept: f32| 1.0 - kept.powi(self.generation.min(10_000) as i32);
        for (index, gene) in self.genes.iter_mut().enumerate() {
            let slope: f32 = mutations.iter().zip(&leads).map(|(mutation, lead)| mutation.0[index] * lead).sum();
            let (mean, square) = (&mut self.mean_slope[index], &mut self.mean_square[index]);
            *mean = KEPT.0 * *mean + (1.0 - KEPT.0) * slope;
            *square = KEPT.1 * *square + (1.0 - KEPT.1) * slope * slope;
            *gene += stride * (*mean / filled(KEPT.0)) / ((*square / filled(KEPT.1)).sqrt() + 1e-8);
        }
    }

    /// It falls with the generation and not with the budget, so a longer training goes on from a shorter one.
    fn boldness(&self) -> f32 {
        1.0 / (1.0 + self.generation as f32 / BOLD_GENERATIONS).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use jostle_sim_core::random::Purpose;

    fn searched(score: impl Fn(&[f32]) -> f64) -> Vec<f32> {
        let (mut search, mut random) = (Search::new(vec![0.0; 3]), Random::new(1, Purpose::Trials, 0));
        for _ in 0..150 {
            let mutations: Vec<Mutation> = (0..8).map(|_| search.mutation(&mut random)).collect();
            let scores: Vec<[f64; 2]> =
                mutations.iter().map(|one| search.twins(one).map(|twin| score(&twin))).collect();
            search.learn(&mutations, &scores);
        }
        search.genes
    }

    #[test]
    fn it_climbs_a_hill_and_stays_put_on_a_plain() {
        let top = [1.0, -0.5, 0.0];
        let genes =
            searched(|genes| -genes.iter().zip(top).map(|(gene, top)| f64::from(gene - top).powi(2)).sum::<f64>());
        assert!(genes.iter().zip(top).all(|(gene, top)| (gene - top).abs() < 0.1), "{genes:?}");
        assert_eq!(searched(|_| 0.0), [0.0; 3]);
    }
}
