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
const HANG_TIME: Duration = Duration::from_millis(160);
const SIGNALLED: usize = 1;
const PANICKED: usize = 2;
const PANIC_EXIT_CODE: i32 = 101;

pub(crate) struct Guarded(Arc<Mutex<Watched>>);

struct Watched {
    motors: Box<dyn Motors + Send>,
    /// When the wheels were last told to turn, if they are turning.
    driven_at: Option<Instant>,
}

impl Guarded {
    pub(crate) fn new(motors: Box<dyn Motors + Send>) -> anyhow::Result<Self> {
        let ending = Arc::new(AtomicUsize::new(0));
        // Ctrl-Z ends the agent too, since a suspended one would leave the pins as they are.
        let hang_up = (!is_under_nohup()).then_some(SIGHUP);
        for signal in [SIGINT, SIGTERM, SIGQUIT, SIGTSTP].into_iter().chain(hang_up) {
            signal_hook::flag::register_usize(signal, ending.clone(), SIGNALLED)?;
        }
        let (report_panic, panicked) = (std::panic::take_hook(), ending.clone());
        std::panic::set_hook(Box::new(move |panic| {
            panicked.store(PANICKED, Ordering::Relaxed);
            report_panic(panic);
        }));
        let watched = Arc::new(Mutex::new(Watched { motors, driven_at: None }));
        let shared = watched.clone();
        std::thread::Builder::new().name("guard".into()).spawn(move || watch(&shared, &ending))?;
        Ok(Self(watched))
    }
}

impl Motors for Guarded {
    fn body(&self) -> Option<RobotKind> {
        lock(&self.0).motors.body()
    }

    fn set(&mut self, wheels: Wheels) -> io::Result<()> {
        let mut watched = lock(&self.0);
        watched.driven_at = (wheels != Wheels::STOPPED).then(Instant::now);
        watched.motors.set(wheels)
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        self.set(Wheels::STOPPED).ok();
    }
}

fn watch(shared: &Mutex<Watched>, ending: &AtomicUsize) {
    loop {
        std::thread::sleep(CHECK_INTERVAL);
        let (mut watched, ending) = (lock(shared), ending.load(Ordering::Relaxed));
        if watched.driven_at.take_if(|at| at.elapsed() > HANG_TIME).is_some() || ending != 0 {
            watched.motors.set(Wheels::STOPPED).ok();
        }
        // The lock is still held, so nothing can start the motors again before the end.
        if ending != 0 {
            std::process::exit(if ending == PANICKED { PANIC_EXIT_CODE } else { 0 });
        }
    }
}

fn lock(shared: &Mutex<Watched>) -> MutexGuard<'_, Watched> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
