//! Measures the process's CPU time, summed over all threads.

use crate::camera::kernel_clock;

/// The CPU time of each timed call, in milliseconds.
#[derive(Default)]
pub(super) struct Stopwatch(Vec<f64>);

impl Stopwatch {
    pub(super) fn time<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let before = kernel_clock(libc::CLOCK_PROCESS_CPUTIME_ID);
        let result = work();
        self.0.push(1e3 * (kernel_clock(libc::CLOCK_PROCESS_CPUTIME_ID) - before));
        result
    }

    pub(super) fn mean(&self) -> f64 {
        self.0.iter().sum::<f64>() / self.0.len() as f64
    }

    pub(super) fn p99(&self) -> f64 {
        let mut times = self.0.clone();
        times.sort_by(f64::total_cmp);
        times[times.len() * 99 / 100]
    }
}
