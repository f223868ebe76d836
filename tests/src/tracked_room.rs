//! A room without a camera: robots with external motor drivers, whose poses are sent by UDP.
//!
//! The robots follow their commands exactly, and pass through each other.

use crate::{now, sleep};
use serde_json::{Value, json};
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

const PACKET_INTERVAL: f64 = 1.0 / 120.0;
const WHEEL_BASE: f64 = 0.09;
const DEAD_BAND: f64 = 0.15;
const SPEED_PER_DUTY: f64 = 0.7;

/// Dropping this ends the poses.
pub struct TrackedRoom(Arc<Mutex<RoomState>>);

pub struct RoomState {
    /// The robot with the id 1 comes first.
    pub robots: Vec<TrackedRobot>,
    pub sends_poses: bool,
}

#[derive(Clone, Default)]
pub struct TrackedRobot {
    /// x, y and the heading.
    pub pose: [f64; 3],
    /// The time of each command, and whether it was one to move.
    pub commands: Vec<(f64, bool)>,
    /// While this is set, the driver answers nothing and applies nothing.
    pub is_frozen: bool,
    /// The seconds that the driver takes for each command.
    pub driver_delay: f64,
    /// The speed and the turn rate, and the time at which they expire.
    velocity: ([f64; 2], f64),
}

impl TrackedRoom {
    pub fn start(poses: &[[f64; 3]], pose_port: u16) -> Self {
        let robots = poses.iter().map(|&pose| TrackedRobot { pose, ..TrackedRobot::default() }).collect();
        let state = Arc::new(Mutex::new(RoomState { robots, sends_poses: true }));
        let weak_state = Arc::downgrade(&state);
        std::thread::spawn(move || move_and_send(&weak_state, pose_port));
        Self(state)
    }

    pub fn state(&self) -> MutexGuard<'_, RoomState> {
        self.0.lock().unwrap()
    }

    /// Starts a driver on a TCP port, and returns its address for `--driver`.
    pub fn tcp_driver(&self) -> String {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let address = format!("tcp://{}", listener.local_addr().unwrap());
        let state = self.0.clone();
        std::thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                socket.set_nodelay(true).unwrap();
                serve(&state, &socket, &socket);
            }
        });
        address
    }

    /// Starts a driver behind a pseudo-terminal, and returns its address for `--driver`.
    pub fn serial_driver(&self) -> String {
        let (mut master, mut slave) = (0, 0);
        // SAFETY: `openpty` needs two writable integers, and accepts null for the rest. It gives two new descriptors.
        let (master, slave) = unsafe {
            assert_eq!(
                libc::openpty(&mut master, &mut slave, std::ptr::null_mut(), std::ptr::null(), std::ptr::null()),
                0
            );
            (File::from_raw_fd(master), OwnedFd::from_raw_fd(slave))
        };
        let device = std::fs::read_link(format!("/proc/self/fd/{}", slave.as_raw_fd())).unwrap();
        let state = self.0.clone();
        std::thread::spawn(move || {
            // Reading from the master fails while nobody has the slave open.
            let _slave = slave;
            serve(&state, &master, &master);
        });
        format!("serial:{}", device.display())
    }
}

impl Drop for TrackedRoom {
    fn drop(&mut self) {
        self.state().sends_poses = false;
    }
}

fn move_and_send(state: &Weak<Mutex<RoomState>>, port: u16) {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let mut last_time = now();
    while let Some(state) = state.upgrade() {
        sleep(PACKET_INTERVAL);
        let mut state = state.lock().unwrap();
        let time = now();
        state.robots.iter_mut().for_each(|robot| robot.advance(last_time, time));
        last_time = time;
        let pose_json = |(id, robot): (u32, &TrackedRobot)| {
            let [x, y, heading] = robot.pose;
            json!({"id": id, "x": x, "y": y, "heading": heading})
        };
        let packet = json!({"v": 1, "poses": (1..).zip(&state.robots).map(pose_json).collect::<Value>()});
        if state.sends_poses {
            socket.send_to(packet.to_string().as_bytes(), (Ipv4Addr::LOCALHOST, port)).unwrap();
        }
    }
}

/// Speaks both versions of the motor protocol, until the connection ends.
fn serve(state: &Mutex<RoomState>, input: impl Read, mut output: impl Write) {
    let mut index = None;
    for line in BufReader::new(input).lines().map_while(Result::ok) {
        let words: Vec<&str> = line.split_whitespace().collect();
        if let ["jostle-motors", _, id] = words[..] {
            index = Some(id.parse::<usize>().unwrap() - 1);
        } else if let Some(index) = index.filter(|_| !words.is_empty()) {
            let numbers: Vec<f64> = words.iter().map(|word| word.parse().unwrap()).collect();
            let delay = state.lock().unwrap().robots[index].driver_delay;
            sleep(delay);
            let robot = &mut state.lock().unwrap().robots[index];
            if !robot.is_frozen {
                robot.apply(&numbers);
                output.write_all(b"8.1\r\n").ok();
            }
        }
    }
}

impl TrackedRobot {
    fn apply(&mut self, command: &[f64]) {
        let wheel_speed = |duty: f64| duty.signum() * (duty.abs() - DEAD_BAND).max(0.0) * SPEED_PER_DUTY;
        let (velocity, expiry) = match *command {
            [speed, turn_rate, expiry] => ([speed, turn_rate], expiry),
            [left, right] => {
                let [left, right] = [left, right].map(wheel_speed);
                ([(left + right) / 2.0, (right - left) / WHEEL_BASE], 0.3)
            }
            _ => panic!("{command:?} is no command"),
        };
        self.velocity = (velocity, now() + expiry);
        self.commands.push((now(), command[..2] != [0.0; 2]));
    }

    fn advance(&mut self, from: f64, to: f64) {
        let ([speed, turn_rate], expires_at) = self.velocity;
        let duration = (to.min(expires_at) - from).max(0.0);
        let [x, y, heading] = self.pose;
        let distance = speed * duration;
        self.pose = [x + distance * heading.cos(), y + distance * heading.sin(), heading + turn_rate * duration];
    }
}
