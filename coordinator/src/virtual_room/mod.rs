//! The virtual room in real time, with its robots' agents: in this process, or in their own through a socket.

use crate::config::Config;
use crate::lab::start_poses;
use anyhow::{Context, Result};
use jostle_link::BrokerAddress;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::Pose;
use jostle_virtual_lab::{Camera, MarkerPattern, Renderer, Room, Scene};
use robot_agent::service::{Board, Motors, serve};
use std::collections::BTreeSet;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

const LONGEST_LINE: u64 = 128;

/// A room with the lab's robots at seeded random poses.
pub(crate) fn new_room(config: &Config, seed: u64) -> Result<Room> {
    let poses = start_poses(config, config.robots.ids.len(), seed)?;
    Ok(Room::new(&config.virtual_lab, config.arena.size, config.robots.ids.iter().copied().zip(poses), seed))
}

/// Draws the lab's markers, and any others that its robots wear, as `camera` sees them.
pub(crate) fn new_renderer(config: &Config, camera: Camera, seed: u64) -> Result<Renderer> {
    let dictionary = config.dictionary()?;
    let pattern = |id| MarkerPattern { side: dictionary.side, cells: dictionary.cells(id) };
    let worn =
        config.robots.ids.iter().copied().chain(config.virtual_lab.quirks.iter().filter_map(|quirk| quirk.marker));
    let scene = Scene {
        side: config.arena.size,
        corners: config.arena.corner_ids.map(pattern),
        corner_size: config.markers.corner_size,
        robots: worn.map(|id| (id, pattern(id))).collect(),
        marker_size: config.markers.robot_size,
        marker_height: config.markers.height,
    };
    Ok(Renderer::new(&config.virtual_lab, camera, &scene, seed))
}

#[derive(Clone)]
pub(crate) struct LiveRoom {
    room: Arc<Mutex<Room>>,
    opened: Instant,
}

impl LiveRoom {
    pub(crate) fn new(room: Room) -> Self {
        Self { room: Arc::new(Mutex::new(room)), opened: Instant::now() }
    }

    pub(crate) fn markers(&self) -> Vec<(RobotId, Pose)> {
        self.at_present().markers()
    }

    pub(super) fn at_present(&self) -> MutexGuard<'_, Room> {
        let mut room = self.room.lock().unwrap_or_else(PoisonError::into_inner);
        // Whole milliseconds spare a crowd's agents from each running the physics for a few microseconds.
        room.advance_to(self.opened.elapsed().as_millis() as f64 / 1e3);
        room
    }

    /// Runs the real agent for each robot, with its password, on one thread.
    pub(super) fn start_agents(&self, broker: BrokerAddress, robots: Vec<(RobotId, Option<String>)>) -> Result<()> {
        let (runtime, room) = (tokio::runtime::Builder::new_current_thread().enable_all().build()?, self.clone());
        std::thread::spawn(move || {
            let tasks = tokio::task::LocalSet::new();
            for (robot, password) in robots {
                let (mut body, broker) = (Body { room: room.clone(), robot }, broker.clone());
                tasks.spawn_local(async move {
                    let mut board = body.clone();
                    tracing::error!("{}", serve(robot, broker, password, &mut body, &mut board).await);
                });
            }
            runtime.block_on(tasks);
        });
        Ok(())
    }

    /// Lets `robot-agent --virtual` drive the robots. `docs/virtual-lab.md` gives the line protocol.
    pub(super) fn accept_agents(&self, port: u16) -> Result<SocketAddr> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        let listener = listener
            .with_context(|| format!("cannot listen for agents on port {port}; choose another --external-agents"))?;
        let (address, room, taken) = (listener.local_addr()?, self.clone(), Arc::new(Mutex::new(BTreeSet::new())));
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (room, taken) = (room.clone(), taken.clone());
                std::thread::spawn(move || room.serve_agent(&stream, &taken));
            }
        });
        Ok(address)
    }

    fn serve_agent(self, mut stream: &TcpStream, taken: &Mutex<BTreeSet<RobotId>>) -> Option<()> {
        stream.set_nodelay(true).ok()?;
        let mut reader = BufReader::new(stream);
        let mut lines = std::iter::from_fn(|| {
            let mut line = String::new();
            reader.by_ref().take(LONGEST_LINE).read_line(&mut line).ok()?;
            line.strip_suffix('\n').map(String::from)
        });
        let robot = lines.next()?.strip_prefix("jostle-motors 1 ")?.parse().ok()?;
        taken.lock().ok()?.insert(robot).then_some(())?;
        let mut body = Body { room: self, robot };
        let duties = |line: String| {
            let [left, right] = <[&str; 2]>::try_from(line.split(' ').collect::<Vec<_>>()).ok()?.map(str::parse::<f64>);
            Some(Wheels { left: left.ok()?, right: right.ok()? })
                .filter(|wheels| wheels.left.abs() <= 1.0 && wheels.right.abs() <= 1.0)
        };
        for wheels in lines.map_while(duties) {
            body.set(wheels).ok();
            if stream.write_all(format!("{:.2}\n", body.battery().unwrap_or(0.0)).as_bytes()).is_err() {
                break;
            }
        }
        // On a real robot, systemd runs `robot-agent stop` when the agent dies.
        body.set(Wheels::STOPPED).ok();
        taken.lock().ok()?.remove(&robot);
        None
    }
}

#[derive(Clone)]
struct Body {
    room: LiveRoom,
    robot: RobotId,
}

impl Motors for Body {
    fn set(&mut self, wheels: Wheels) -> io::Result<()> {
        self.room.at_present().set_duties(self.robot, wheels);
        Ok(())
    }
}

impl Board for Body {
    fn battery(&mut self) -> Option<f64> {
        self.room.at_present().battery(self.robot)
    }
}
