//! Fuzz targets. Each feeds arbitrary bytes to a parser and to the code behind it, and checks what comes out.

use jostle_pose_sources::natnet::{Client, UpAxis};
use jostle_pose_sources::{BodyMapping, FrameAssembler, Packet};
use robot_agent::line_protocol::{AnswerReader, DriverAnswer};

/// Splits an input into datagrams.
const SEPARATOR: u8 = 0xfe;
const DATAGRAM_INTERVAL: f64 = 0.11;

pub fn udp(bytes: &[u8]) {
    assemble(bytes, |_, datagram| jostle_pose_sources::udp::parse(datagram).ok());
}

pub fn natnet(bytes: &[u8]) {
    for needs_names in [false, true] {
        let mut client = Client::new(UpAxis::Y, needs_names);
        assemble(bytes, |now, datagram| {
            client.poll_requests(now);
            client.handle_datagram(now, datagram).ok().flatten()
        });
    }
}

pub fn driver_answers(bytes: &[u8]) {
    let answers = AnswerReader::default().read(bytes);
    assert!(answers.len() <= bytes.iter().filter(|&&byte| byte == b'\n').count());
    for answer in answers {
        match answer {
            DriverAnswer::Applied(volts) => assert!(volts.is_none_or(|volts| volts.is_finite() && volts > 0.0)),
            DriverAnswer::Error(text) => assert!(!text.contains(char::is_control)),
        }
    }
}

/// Asserts that the frames are in order, are recent, and have finite poses.
fn assemble(bytes: &[u8], mut parse: impl FnMut(f64, &[u8]) -> Option<Packet>) {
    let mapping = BodyMapping { rotation: 0.5, names: [("red".into(), 1)].into(), ..BodyMapping::default() };
    let mut assembler = FrameAssembler::new(mapping, None, 1.0 / 30.0, 0.0);
    let mut last_captured = f64::NEG_INFINITY;
    let mut now = 0.0;
    for datagram in bytes.split(|&byte| byte == SEPARATOR) {
        now += DATAGRAM_INTERVAL;
        parse(now, datagram).map(|packet| assembler.handle_packet(now, &packet));
        let Some(frame) = assembler.deadline().and_then(|deadline| assembler.poll_frame(deadline)) else { continue };
        assert!(frame.captured > last_captured);
        assert!((now - 1.0..=now).contains(&frame.captured));
        last_captured = frame.captured;
        for detection in frame.detections {
            assert!(detection.pose.position().length().is_finite());
            assert!(detection.pose.heading.abs() <= std::f64::consts::PI);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use jostle_system_tests::{NatNetBody, NatNetVersion};
    use proptest::prelude::*;
    use proptest::sample::Index;

    /// Valid inputs, each with its target's name.
    fn examples() -> Vec<(&'static str, Vec<u8>)> {
        let packet = r#"{"v":1,"age":0.01,"time":7.5,"poses":[{"id":"red","x":0.4,"y":0.9,"heading":-1.2}]}"#;
        let packets = [packet, &packet.replace("7.5", "7.6").replace("\"red\"", "2")].map(Vec::from);
        let mut examples = vec![("udp", packets.join(&SEPARATOR)), ("driver", "7.9\r\nok\nerror no motor\n".into())];
        let bodies = [NatNetBody { id: 2, name: "red", position: [0.4, 0.1, -0.9], yaw: 1.0, is_tracked: true }];
        for version in [NatNetVersion(3, 0), NatNetVersion(4, 0), NatNetVersion(4, 1)] {
            let frame = |number| version.frame(number, f64::from(number), &bodies);
            examples.push((
                "natnet",
                [version.server_info(1511), version.names(&bodies), frame(1), frame(2)].join(&SEPARATOR),
            ));
        }
        examples
    }

    /// `scripts/fuzz.sh` sets the variable, and starts from these files.
    #[test]
    fn the_examples_pass_and_are_written_as_a_corpus() {
        for (index, (target, bytes)) in examples().into_iter().enumerate() {
            [udp, natnet, driver_answers].iter().for_each(|check| check(&bytes));
            if let Ok(corpus) = std::env::var("JOSTLE_FUZZ_CORPUS") {
                std::fs::create_dir_all(format!("{corpus}/{target}")).unwrap();
                std::fs::write(format!("{corpus}/{target}/example-{index}"), bytes).unwrap();
            }
        }
    }

    proptest! {
        #[test]
        fn damaged_examples_pass(example: Index, changes in prop::collection::vec(any::<(Index, u8)>(), 1..4)) {
            let mut bytes = example.get(&examples()).1.clone();
            for (place, byte) in changes {
                *place.get_mut(&mut bytes) = byte;
            }
            [udp, natnet, driver_answers].iter().for_each(|check| check(&bytes));
        }
    }
}
