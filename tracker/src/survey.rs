//! Detects which dictionary a set of frames shows, and whether the image is mirrored or inverted.

use crate::identify::candidate_codes;
use crate::quad_detection::ThresholdPass;
use crate::{Dictionary, GreyImage, Quad, Tracker, quad_detection};
use anyhow::Result;
use jostle_shared::detection::{MarkerAppearance, SceneDiagnostic};
use std::collections::{BTreeMap, HashSet};

/// A frame with this many non-inverted markers is not searched for inverted ones.
const MIN_MARKERS_TO_SKIP_INVERTED: usize = 3;

/// Counts the markers of every dictionary over a set of frames.
pub struct DictionarySurvey {
    /// Ties go to the earlier candidate, so unaltered dictionaries come first, and smaller ones before larger ones.
    candidates: Vec<Candidate>,
}

struct Candidate {
    dictionary: Dictionary,
    /// The dictionary as it appears in the image: mirrored if the candidate is.
    apparent: Dictionary,
    appearance: MarkerAppearance,
    /// A quad is verified only if it reads exactly as one of these codes. That keeps the survey fast, and limits chance
    /// matches among so many candidates.
    codes: HashSet<u128>,
    /// The markers found, summed over all frames.
    total_markers: usize,
    /// The most markers found in one frame.
    max_markers: usize,
}

impl DictionarySurvey {
    pub fn new() -> Result<Self> {
        let dictionaries = Dictionary::all()?;
        let mut candidates = Vec::new();
        for appearance in [MarkerAppearance::AsPrinted, MarkerAppearance::Mirrored, MarkerAppearance::Inverted] {
            candidates.extend(dictionaries.iter().map(|dictionary| Candidate::new(dictionary, appearance)));
        }
        Ok(Self { candidates })
    }

    pub fn add(&mut self, image: &GreyImage) -> Result<()> {
        self.add_with_passes(image, &quad_detection::THOROUGH)
    }

    /// A faster [`Self::add`] that counts only sharp markers of good contrast.
    pub fn add_quickly(&mut self, image: &GreyImage) -> Result<()> {
        self.add_with_passes(image, &quad_detection::QUICK)
    }

    fn add_with_passes(&mut self, image: &GreyImage, passes: &[ThresholdPass]) -> Result<()> {
        let max_found = self.count(image, passes, |appearance| appearance != MarkerAppearance::Inverted)?;
        if max_found < MIN_MARKERS_TO_SKIP_INVERTED {
            let inverted = GreyImage { pixels: image.pixels.iter().map(|grey| !grey).collect(), ..*image };
            self.count(&inverted, passes, |appearance| appearance == MarkerAppearance::Inverted)?;
        }
        Ok(())
    }

    /// The smallest dictionary that explains the most markers, if there are any.
    pub fn best_dictionary(&self) -> Option<Dictionary> {
        self.best(|_| true).map(|best| best.dictionary.clone())
    }

    /// Reports a dictionary, mirroring or inversion that finds more markers than `used`.
    ///
    /// If `used_finds_markers`, markers of other families are ignored as unrelated.
    pub fn mismatch(&self, used: &Dictionary, used_finds_markers: bool) -> Option<SceneDiagnostic> {
        let used_candidate = self.candidates.iter().find(|candidate| candidate.dictionary.number == used.number)?;
        let is_alternative = |other: &Candidate| match other.dictionary.is_same_family(used) {
            true => {
                other.appearance != MarkerAppearance::AsPrinted || other.dictionary.marker_count() > used.marker_count()
            }
            false => !used_finds_markers,
        };
        let best = self.best(is_alternative).filter(|best| best.total_markers > used_candidate.total_markers)?;
        Some(SceneDiagnostic::Unreadable {
            fitting: best.dictionary.name(),
            rendition: best.appearance,
            markers: best.max_markers,
        })
    }

    fn best(&self, is_eligible: impl Fn(&Candidate) -> bool) -> Option<&Candidate> {
        let seen = self.candidates.iter().filter(|candidate| candidate.total_markers > 0 && is_eligible(candidate));
        seen.rev().max_by_key(|candidate| candidate.total_markers)
    }

    /// Returns the most markers that any of the included candidates has found.
    fn count(
        &mut self,
        image: &GreyImage,
        passes: &[ThresholdPass],
        is_included: impl Fn(MarkerAppearance) -> bool,
    ) -> Result<usize> {
        let quads = quad_detection::find_in_whole_image(image, passes)?;
        let mut codes_by_side = BTreeMap::new();
        let mut max_found = 0;
        for candidate in self.candidates.iter_mut().filter(|candidate| is_included(candidate.appearance)) {
            let side = candidate.dictionary.side;
            let read_all = || quads.iter().map(|&quad| (quad, candidate_codes(image, quad, side))).collect();
            let codes: &Vec<_> = codes_by_side.entry(side).or_insert_with(read_all);
            max_found = max_found.max(candidate.count(image, codes));
        }
        Ok(max_found)
    }
}

impl Candidate {
    fn new(dictionary: &Dictionary, appearance: MarkerAppearance) -> Self {
        let apparent =
            if appearance == MarkerAppearance::Mirrored { dictionary.mirrored() } else { dictionary.clone() };
        let codes = apparent.rotated_codes().collect();
        Self { dictionary: dictionary.clone(), apparent, appearance, codes, total_markers: 0, max_markers: 0 }
    }

    fn count(&mut self, image: &GreyImage, quads: &[(Quad, Vec<u128>)]) -> usize {
        let is_promising = |codes: &[u128]| codes.iter().any(|cells| self.codes.contains(cells));
        let promising = quads.iter().filter(|(_, codes)| is_promising(codes));
        let promising: Vec<Quad> = promising.map(|(quad, _)| *quad).collect();
        if promising.is_empty() {
            return 0;
        }
        let mut tracker = Tracker::new(self.apparent.clone());
        tracker.add_candidates(image, &promising);
        let found = tracker.markers().len();
        self.total_markers += found;
        self.max_markers = self.max_markers.max(found);
        found
    }
}
