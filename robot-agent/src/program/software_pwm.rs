//! Software PWM on one of the RP1's pins.

use crate::rp1::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// Dropping it leaves the pin low.
pub(crate) struct Pulses {
    wanted: Arc<Wanted>,
    thread: Option<JoinHandle<()>>,
}

struct Wanted {
    duty_bits: AtomicU64,
    has_ended: AtomicBool,
}

impl Pulses {
    pub(crate) fn start(pin: Pin, frequency: f64, duty: f64) -> Self {
        let wanted = Arc::new(Wanted { duty_bits: duty.to_bits().into(), has_ended: false.into() });
        let shared = wanted.clone();
        let period = Duration::from_secs_f64(1.0 / frequency);
        Self { wanted, thread: Some(std::thread::spawn(move || pulse(pin, period, &shared))) }
    }

    pub(crate) fn set_duty(&self, duty: f64) {
        self.wanted.duty_bits.store(duty.to_bits(), Ordering::Relaxed);
    }
}

impl Drop for Pulses {
    fn drop(&mut self) {
        self.wanted.has_ended.store(true, Ordering::Relaxed);
        self.thread.take().map(JoinHandle::join);
    }
}

/// Both edges go by one timetable, so a sleep that is always a little long changes no duty.
fn pulse(pin: Pin, period: Duration, wanted: &Wanted) {
    let sleep_until = |time: Instant| std::thread::sleep(time.saturating_duration_since(Instant::now()));
    let mut rise = Instant::now();
    while !wanted.has_ended.load(Ordering::Relaxed) {
        let duty = f64::from_bits(wanted.duty_bits.load(Ordering::Relaxed));
        pin.write(true);
        sleep_until(rise + period.mul_f64(duty));
        pin.write(false);
        rise = (rise + period).max(Instant::now());
        sleep_until(rise);
    }
}
