//! Lets agents in other processes drive the virtual robots. `docs/motor-drivers.md` gives the line protocol.

use super::live::LiveRoom;
use anyhow::{Context, Result};
use jostle_lab_core::MotorPortState;
use jostle_shared::drive::Wheels;
use jostle_shared::{RobotId, rounded};
use std::collections::btree_map::Entry;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};

const MAX_LINE_BYTES: u64 = 128;

impl LiveRoom {
    pub(crate) fn accept_agents(&self, port: u16) -> Result<SocketAddr> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .with_context(|| format!("cannot listen for agents on port {port}; choose another --external-agents"))?;
        let address = listener.local_addr()?;
        let room = self.clone();
        std::thread::spawn(move || {
            for (connection, stream) in listener.incoming().flatten().enumerate() {
                let room = room.clone();
                std::thread::spawn(move || room.serve_agent(&stream, connection));
            }
        });
        Ok(address)
    }

    fn serve_agent(&self, mut stream: &TcpStream, connection: usize) -> Option<()> {
        stream.set_nodelay(true).ok()?;
        let mut reader = BufReader::new(stream);
        let greeting = read_line(&mut reader)?;
        let Some(robot) = greeting.strip_prefix("jostle-motors 1 ") else {
            return stream.write_all(b"error the virtual lab's motor port speaks only version 1\n").ok();
        };
        let robot: RobotId = robot.parse().ok()?;
        match self.port_states().entry(robot) {
            Entry::Vacant(port_state) => {
                port_state.insert(MotorPortState::Connected { connection, volts: f64::NAN, was_driven: false })
            }
            Entry::Occupied(_) => return None,
        };
        let mut was_driven = false;
        while let Some(wheels) = read_line(&mut reader).as_deref().and_then(parse_duties) {
            let mut room = self.lock_at_current_time();
            room.set_duties(robot, wheels);
            let volts = rounded(room.true_volts(robot).unwrap_or(0.0), 2);
            drop(room);
            was_driven |= wheels != Wheels::STOPPED;
            self.port_states().insert(robot, MotorPortState::Connected { connection, volts, was_driven });
            if stream.write_all(format!("{volts:.2}\n").as_bytes()).is_err() {
                break;
            }
        }
        // On a real robot, systemd runs `robot-agent stop` when the agent dies.
        self.lock_at_current_time().set_duties(robot, Wheels::STOPPED);
        self.port_states().remove(&robot);
        None
    }
}

fn read_line(reader: &mut impl BufRead) -> Option<String> {
    let mut line = String::new();
    reader.take(MAX_LINE_BYTES).read_line(&mut line).ok()?;
    Some(line.strip_suffix('\n')?.trim_end_matches('\r').into())
}

fn parse_duties(line: &str) -> Option<Wheels> {
    let (left, right) = line.split_once(' ')?;
    let duty = |text: &str| text.parse::<f64>().ok().filter(|duty| duty.abs() <= 1.0);
    Some(Wheels { left: duty(left)?, right: duty(right)? })
}
