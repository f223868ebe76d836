//! The times from a frame's receipt to a robot's answer, in constant memory.

use jostle_shared::rounded;

const BIN: f64 = 1e-4;
const BINS: usize = 5000;

pub(crate) struct Latencies(Vec<u32>);

impl Default for Latencies {
    fn default() -> Self {
        Self(vec![0; BINS])
    }
}

impl Latencies {
    pub(super) fn add(&mut self, seconds: f64) {
        let bin = ((seconds / BIN) as usize).min(BINS - 1);
        self.0[bin] += 1;
    }

    /// The time that this share of answers beat. Zero if there are none.
    pub(crate) fn quantile(&self, share: f64) -> f64 {
        let total: f64 = self.0.iter().map(|&count| f64::from(count)).sum();
        let mut counted = 0.0;
        for (bin, &count) in self.0.iter().enumerate() {
            counted += f64::from(count);
            if count > 0 && counted >= share * total {
                return rounded((bin + 1) as f64 * BIN, 4);
            }
        }
        0.0
    }
}
