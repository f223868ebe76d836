//! A histogram of the time from a frame's receipt to a robot's answer.

use jostle_shared::rounded;

const BIN_WIDTH: f64 = 1e-4;
const BIN_COUNT: usize = 5000;

pub(super) struct LatencyHistogram(Vec<u32>);

impl Default for LatencyHistogram {
    fn default() -> Self {
        Self(vec![0; BIN_COUNT])
    }
}

impl LatencyHistogram {
    pub(super) fn add(&mut self, seconds: f64) {
        let bin = ((seconds / BIN_WIDTH) as usize).min(BIN_COUNT - 1);
        self.0[bin] += 1;
    }

    /// The latency below which this share of the samples lies. Zero if there are no samples.
    pub(super) fn quantile(&self, share: f64) -> f64 {
        let total: f64 = self.0.iter().map(|&count| f64::from(count)).sum();
        let mut cumulative = 0.0;
        for (bin, &count) in self.0.iter().enumerate() {
            cumulative += f64::from(count);
            if count > 0 && cumulative >= share * total {
                return rounded((bin + 1) as f64 * BIN_WIDTH, 4);
            }
        }
        0.0
    }
}
