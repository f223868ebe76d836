//! The virtual room in real time, with the state of each robot's motor port.

use super::clock::RoomClock;
use super::wifi_relay;
use crate::threads::lock;
use anyhow::Result;
use jostle_lab_core::MotorPortState;
use jostle_link::Broker;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::{DriverStatus, RobotKind};
use jostle_virtual_lab::{Flaws, MovingMarker, Room, Wifi};
use robot_agent::service::{Board, Motors, serve_on};
use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

#[derive(Clone)]
pub(crate) struct LiveRoom {
    room: Arc<Mutex<Room>>,
    clock: Arc<Mutex<RoomClock>>,
    port_states: Arc<Mutex<BTreeMap<RobotId, MotorPortState>>>,
    opened_at: Instant,
}

/// One robot's motors and battery, for an agent in this process.
#[derive(Clone)]
struct VirtualHardware {
    room: LiveRoom,
    robot: RobotId,
    flaws: Flaws,
    duties: Wheels,
}

impl LiveRoom {
    pub(crate) fn new(room: Room) -> Self {
        Self {
            room: Arc::new(Mutex::new(room)),
            clock: Arc::default(),
            port_states: Arc::default(),
            opened_at: Instant::now(),
        }
    }

    pub(crate) fn markers(&self) -> Vec<MovingMarker> {
        self.lock_at_current_time().moving_markers()
    }

    pub(crate) fn lock_at_current_time(&self) -> MutexGuard<'_, Room> {
        let mut room = lock(&self.room);
        // Rounding to milliseconds keeps many agents from each running a physics step of a few microseconds.
        let wall_time = self.opened_at.elapsed().as_millis() as f64 / 1e3;
        let room_time = lock(&self.clock).advance(wall_time);
        room.advance_to(room_time);
        room
    }

    pub(crate) fn port_state(&self, robot: RobotId) -> MotorPortState {
        self.port_states().get(&robot).copied().unwrap_or(MotorPortState::Unconnected)
    }

    /// Runs the real agent for each robot, all on one thread. `robots` holds each robot's id and broker password.
    pub(crate) fn start_agents(
        &self,
        broker: Broker,
        robots: Vec<(RobotId, Option<String>)>,
        flaws: Flaws,
        seed: u64,
    ) -> Result<()> {
        let runtime = crate::threads::single_thread_runtime()?;
        let room = self.clone();
        std::thread::spawn(move || {
            let tasks = tokio::task::LocalSet::new();
            let fleet_size = robots.len();
            for (robot, password) in robots {
                let mut motors =
                    VirtualHardware { room: room.clone(), robot, flaws: flaws.clone(), duties: Wheels::STOPPED };
                let mut board = motors.clone();
                let broker = broker.clone();
                let wifi = flaws.has_wifi_flaws().then(|| Wifi::new(&flaws, fleet_size, robot, seed));
                let opened_at = room.opened_at;
                tasks.spawn_local(async move {
                    let broker_or_relay = match wifi {
                        Some(wifi) => wifi_relay::start(broker, wifi, opened_at).await,
                        None => Ok(broker),
                    };
                    let error = match broker_or_relay {
                        Ok(broker) => serve_on(robot, broker, password, &mut motors, &mut board).await,
                        Err(error) => error,
                    };
                    tracing::error!("{error}");
                });
            }
            runtime.block_on(tasks);
        });
        Ok(())
    }

    pub(super) fn port_states(&self) -> MutexGuard<'_, BTreeMap<RobotId, MotorPortState>> {
        lock(&self.port_states)
    }
}

impl Motors for VirtualHardware {
    fn set(&mut self, wheels: Wheels) -> io::Result<()> {
        self.room.lock_at_current_time().set_duties(self.robot, wheels);
        self.duties = wheels;
        Ok(())
    }

    fn driver_status(&self) -> Option<DriverStatus> {
        self.flaws.driver_status(self.duties)
    }

    fn body(&self) -> Option<RobotKind> {
        Some(RobotKind::Virtual)
    }
}

impl Board for VirtualHardware {
    fn started(&mut self, boot: u32) {
        self.room.port_states().insert(self.robot, MotorPortState::InProcess { boot });
    }

    fn battery(&mut self) -> Option<f64> {
        self.room.lock_at_current_time().battery(self.robot)
    }
}
