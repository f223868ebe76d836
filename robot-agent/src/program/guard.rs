//! Stops the motors on exit, on a signal, on a panic in any thread, and when the control loop hangs.
//!
//! No code here can handle SIGKILL or a frozen process. The systemd unit's watchdog and `ExecStopPost` cover those.

use jostle_shared::drive::Wheels;
use jostle_shared::protocol::{DriverStatus, RobotKind};
use robot_agent::service::{MotorCommand, Motors, is_under_nohup};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const CHECK_INTERVAL: Duration = Duration::from_millis(40);
/// The control loop sets the motors at least every 0.1 s.
const HANG_TIMEOUT: Duration = Duration::from_millis(160);
// Values of the exit reason, which is zero while the agent should keep running.
const SIGNALLED: usize = 1;
const PANICKED: usize = 2;
const PANIC_EXIT_CODE: i32 = 101;

/// Motors that a watchdog thread stops when the process ends or the control loop hangs.
pub(crate) struct GuardedMotors(Arc<Mutex<MotorState>>);

struct MotorState {
    motors: Box<dyn Motors + Send>,
    /// When the motors were last set, or `None` if they are stopped.
    driven_at: Option<Instant>,
}

impl GuardedMotors {
    pub(crate) fn new(motors: Box<dyn Motors + Send>) -> anyhow::Result<Self> {
        let exit_reason = Arc::new(AtomicUsize::new(0));
        // Ctrl-Z also ends the agent, because a suspended agent would leave the motors running.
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
        std::thread::Builder::new().name("guard".into()).spawn(move || run_watchdog(&shared, &exit_reason))?;
        Ok(Self(state))
    }
}

impl Motors for GuardedMotors {
    fn body(&self) -> Option<RobotKind> {
        lock(&self.0).motors.body()
    }

    fn driver_status(&self) -> Option<DriverStatus> {
        lock(&self.0).motors.driver_status()
    }

    fn set(&mut self, wheels: Wheels) -> io::Result<()> {
        self.apply(MotorCommand::of_duties(wheels))
    }

    fn apply(&mut self, command: MotorCommand) -> io::Result<()> {
        let mut state = lock(&self.0);
        state.driven_at = (command.wheels != Wheels::STOPPED).then(Instant::now);
        state.motors.apply(command)
    }
}

impl Drop for GuardedMotors {
    fn drop(&mut self) {
        self.set(Wheels::STOPPED).ok();
    }
}

fn run_watchdog(shared: &Mutex<MotorState>, exit_reason: &AtomicUsize) {
    loop {
        std::thread::sleep(CHECK_INTERVAL);
        let (mut state, exit_reason) = (lock(shared), exit_reason.load(Ordering::Relaxed));
        if state.driven_at.take_if(|at| at.elapsed() > HANG_TIMEOUT).is_some() || exit_reason != 0 {
            state.motors.set(Wheels::STOPPED).ok();
        }
        // The mutex is still locked, so no thread can restart the motors before the process exits.
        if exit_reason != 0 {
            std::process::exit(if exit_reason == PANICKED { PANIC_EXIT_CODE } else { 0 });
        }
    }
}

pub(crate) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
