//! Finds out which dictionary some frames show, and whether they show it the right way round.

use crate::identify::clear_readings;
use crate::quad_detection::Pass;
use crate::{Dictionary, GreyImage, Quad, Tracker, quad_detection};
use anyhow::Result;
use jostle_shared::sight::{Rendition, SceneFlaw};
use std::collections::{BTreeMap, HashSet};

/// A frame with this many markers as printed is not also searched for inverted ones.
const ENOUGH_AS_PRINTED: usize = 3;

pub struct DictionarySurvey {
    /// Of equals the first is taken, so those as printed come first, and the smaller of a family.
    candidates: Vec<Candidate>,
}

struct Candidate {
    dictionary: Dictionary,
    /// As the picture shows it.
    shown: Dictionary,
    rendition: Rendition,
    /// A shape is looked at closely only if it reads as one of these without an error. That keeps a survey quick,
    /// and keeps so many candidates from matching by chance.
    readings: HashSet<u128>,
    /// In all frames together, and in the best one.
    sightings: usize,
    most_markers: usize,
}

impl DictionarySurvey {
    pub fn new() -> Result<Self> {
        let dictionaries = Dictionary::all()?;
        let mut candidates = Vec::new();
        for rendition in [Rendition::AsPrinted, Rendition::Mirrored, Rendition::Inverted] {
            candidates.extend(dictionaries.iter().map(|dictionary| Candidate::new(dictionary, rendition)));
        }
        Ok(Self { candidates })
    }

    pub fn add(&mut self, image: &GreyImage) -> Result<()> {
        self.look(image, &quad_detection::THOROUGH)
    }

    /// Counts only the clear markers, in a fraction of the time.
    pub fn add_quickly(&mut self, image: &GreyImage) -> Result<()> {
        self.look(image, &quad_detection::QUICK)
    }

    fn look(&mut self, image: &GreyImage, passes: &[Pass]) -> Result<()> {
        let most_found = self.count(image, passes, |rendition| rendition != Rendition::Inverted)?;
        if most_found < ENOUGH_AS_PRINTED {
            let inverted = GreyImage { pixels: image.pixels.iter().map(|grey| !grey).collect(), ..*image };
            self.count(&inverted, passes, |rendition| rendition == Rendition::Inverted)?;
        }
        Ok(())
    }

    /// The smallest dictionary that explains the most markers, if there are any.
    pub fn best_dictionary(&self) -> Option<Dictionary> {
        self.best(|_| true).map(|best| best.dictionary.clone())
    }

    /// What would find more than `used` does. If that finds something, other families are taken for bystanders.
    pub fn mismatch(&self, used: &Dictionary, finds_something: bool) -> Option<SceneFlaw> {
        let own = self.candidates.iter().find(|candidate| candidate.dictionary.number == used.number)?;
        let is_rival = |other: &Candidate| match other.dictionary.is_related_to(used) {
            true => other.rendition != Rendition::AsPrinted || other.dictionary.marker_count() > used.marker_count(),
            false => !finds_something,
        };
        let best = self.best(is_rival).filter(|best| best.sightings > own.sightings)?;
        Some(SceneFlaw::Unreadable {
            fitting: best.dictionary.name(),
            rendition: best.rendition,
            markers: best.most_markers,
        })
    }

    fn best(&self, is_eligible: impl Fn(&Candidate) -> bool) -> Option<&Candidate> {
        let seen = self.candidates.iter().filter(|candidate| candidate.sightings > 0 && is_eligible(candidate));
        seen.rev().max_by_key(|candidate| candidate.sightings)
    }

    /// Returns the most markers that any of the wanted candidates has found.
    fn count(&mut self, image: &GreyImage, passes: &[Pass], is_wanted: impl Fn(Rendition) -> bool) -> Result<usize> {
        let shapes = quad_detection::find_everywhere(image, passes)?;
        let mut readings_by_side = BTreeMap::new();
        let mut most_found = 0;
        for candidate in self.candidates.iter_mut().filter(|candidate| is_wanted(candidate.rendition)) {
            let side = candidate.dictionary.side;
            let read_all = || shapes.iter().map(|&shape| (shape, clear_readings(image, shape, side))).collect();
            let readings: &Vec<_> = readings_by_side.entry(side).or_insert_with(read_all);
            most_found = most_found.max(candidate.count(image, readings));
        }
        Ok(most_found)
    }
}

impl Candidate {
    fn new(dictionary: &Dictionary, rendition: Rendition) -> Self {
        let shown = if rendition == Rendition::Mirrored { dictionary.mirrored() } else { dictionary.clone() };
        let readings = shown.readings().collect();
        Self { dictionary: dictionary.clone(), shown, rendition, readings, sightings: 0, most_markers: 0 }
    }

    fn count(&mut self, image: &GreyImage, shapes: &[(Quad, Vec<u128>)]) -> usize {
        let is_promising = |readings: &[u128]| readings.iter().any(|cells| self.readings.contains(cells));
        let promising = shapes.iter().filter(|(_, readings)| is_promising(readings));
        let promising: Vec<Quad> = promising.map(|(shape, _)| *shape).collect();
        if promising.is_empty() {
            return 0;
        }
        let mut tracker = Tracker::new(self.shown.clone());
        tracker.take_up_markers(image, &promising);
        let found = tracker.markers().len();
        self.sightings += found;
        self.most_markers = self.most_markers.max(found);
        found
    }
}
