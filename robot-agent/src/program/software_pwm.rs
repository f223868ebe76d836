//! Software PWM on one of the RP1's pins.

use crate::rp1::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A thread that generates PWM on one pin. Dropping this handle stops the thread and leaves the pin low.
pub(crate) struct SoftwarePwm {
    control: Arc<PwmState>,
    thread: Option<JoinHandle<()>>,
}

struct PwmState {
    duty_bits: AtomicU64,
    should_stop: AtomicBool,
}

impl SoftwarePwm {
    pub(crate) fn start(pin: Pin, frequency: f64, duty: f64) -> Self {
        let control = Arc::new(PwmState { duty_bits: duty.to_bits().into(), should_stop: false.into() });
        let shared = control.clone();
        let period = Duration::from_secs_f64(1.0 / frequency);
        Self { control, thread: Some(std::thread::spawn(move || generate_pulses(pin, period, &shared))) }
    }

    pub(crate) fn set_duty(&self, duty: f64) {
        self.control.duty_bits.store(duty.to_bits(), Ordering::Relaxed);
    }
}

impl Drop for SoftwarePwm {
    fn drop(&mut self) {
        self.control.should_stop.store(true, Ordering::Relaxed);
        self.thread.take().map(JoinHandle::join);
    }
}

/// Both edges are scheduled at absolute times, so a constant oversleep does not change the duty.
fn generate_pulses(pin: Pin, period: Duration, control: &PwmState) {
    let sleep_until = |time: Instant| std::thread::sleep(time.saturating_duration_since(Instant::now()));
    let mut rising_edge = Instant::now();
    while !control.should_stop.load(Ordering::Relaxed) {
        let duty = f64::from_bits(control.duty_bits.load(Ordering::Relaxed));
        pin.write(true);
        sleep_until(rising_edge + period.mul_f64(duty));
        pin.write(false);
        rising_edge = (rising_edge + period).max(Instant::now());
        sleep_until(rising_edge);
    }
}
