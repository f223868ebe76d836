//! Stops the motors on exit, on a signal, on a panic in any thread, and when the control loop hangs.
//!
//! SIGKILL and a frozen process are beyond any code here. The unit's watchdog and `ExecStopPost` cover those.

use jostle_shared::drive::Wheels;
use jostle_shared::protocol::RobotKind;
use robot_agent::service::{Motors, is_under_nohup};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const CHECK_INTERVAL: Duration = Duration::from_millis(40);
/// The control loop sets the motors at least every 0.1 s.
const HANG_TIMEOUT: Duration = Duration::from_millis(160);
const SIGNALLED: usize = 1;
const PANICKED: usize = 2;
const PANIC_EXIT_CODE: i32 = 101;

pub(crate) struct GuardedMotors(Arc<Mutex<MotorState>>);

struct MotorState {
    motors: Box<dyn Motors + Send>,
    /// When the wheels were last told to turn, if they are turning.
    driven_at: Option<Instant>,
}

impl GuardedMotors {
    pub(crate) fn new(motors: Box<dyn Motors + Send>) -> anyhow::Result<Self> {
        let exit_reason = Arc::new(AtomicUsize::new(0));
        // Ctrl-Z ends the agent too, since a suspended one would leave the pins as they are.
        let hang_up = (!is_under_nohup()).then_some(SIGHUP);
        for signal in [SIGINT, SIGTERM, SIGQUIT, SIGTSTP].into_iter().chain(hang_up) {
            signal_hook::flag::register_usize(signal, exit_reason.clone(), SIGNALLED)?;
        }
        let (report_panic, hook_exit_reason) = (std::panic::take_hook(), exit_reason.clone());
        std::panic::set_hook(Box::new(move |panic| {
            hook_exit_reason.store(PANICKED, Ordering::Relaxed);
            report_panic(panic);
        }));
        let state = Arc::new(Mutex::new(MotorState { motors, driven_at: None }));
        let shared = state.clone();
        std::thread::Builder::new().name("guard".into()).spawn(move || watch(&shared, &exit_reason))?;
        Ok(Self(state))
    }
}

impl Motors for GuardedMotors {
    fn body(&self) -> Option<RobotKind> {
        lock(&self.0).motors.body()
    }

    fn set(&mut self, wheels: Wheels) -> io::Result<()> {
        let mut state = lock(&self.0);
        state.driven_at = (wheels != Wheels::STOPPED).then(Instant::now);
        state.motors.set(wheels)
    }
}

impl Drop for GuardedMotors {
    fn drop(&mut self) {
        self.set(Wheels::STOPPED).ok();
    }
}

fn watch(shared: &Mutex<MotorState>, exit_reason: &AtomicUsize) {
    loop {
        std::thread::sleep(CHECK_INTERVAL);
        let (mut state, exit_reason) = (lock(shared), exit_reason.load(Ordering::Relaxed));
        if state.driven_at.take_if(|at| at.elapsed() > HANG_TIMEOUT).is_some() || exit_reason != 0 {
            state.motors.set(Wheels::STOPPED).ok();
        }
        // The lock is still held, so nothing can start the motors again before the end.
        if exit_reason != 0 {
            std::process::exit(if exit_reason == PANICKED { PANIC_EXIT_CODE } else { 0 });
        }
    }
}

fn lock(shared: &Mutex<MotorState>) -> MutexGuard<'_, MotorState> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
