//! Foxglove pose and scene messages, for viewing a record.
//!
//! The JSON is formatted directly, which is several times faster than building `serde_json` values.

use crate::trial::{Frame, RobotFrame, Source, TrialSpec};
use jostle_shared::geometry::{Pose, Vec2};

pub(super) fn poses(spec: &TrialSpec, frame: &Frame) -> String {
    let poses = join_robots(frame, |robot| pose(robot.pose(), 0.0));
    format!(r#"{{"timestamp":{},"frame_id":"arena","poses":[{poses}]}}"#, timestamp(spec, frame))
}

/// Draws each robot as a disc with its id and its cone, red when blocked. Draws each goal as a green ball.
pub(super) fn scene(spec: &TrialSpec, frame: &Frame) -> String {
    let cone = spec.cone;
    // Simulated robots may have no body.
    let is_simulated = spec.source == Source::Simulation;
    let body_diameter = rounded(if is_simulated { cone.radius / 2.0 } else { spec.configuration.body_diameter() });
    let colour = |robot: &RobotFrame| match robot.blocked {
        true => r#"{"r":0.84,"g":0.15,"b":0.1,"a":1}"#,
        false => r#"{"r":0,"g":0.45,"b":0.7,"a":1}"#,
    };
    let size = |width: f32, height: f32| format!(r#"{{"x":{width},"y":{width},"z":{height}}}"#);
    let (disc, ball) = (size(body_diameter, body_diameter / 2.0), size(body_diameter / 3.0, body_diameter / 3.0));
    let arc = (0..=4).map(|i| Vec2::along(cone.angle * (f64::from(i) / 4.0 - 0.5)) * cone.radius);
    let outline = arc.chain([Vec2::default()]).map(|position| point(position, 0.0)).collect::<Vec<_>>().join(",");
    let cylinders = join_robots(frame, |robot| {
        let pose = pose(robot.pose(), 0.0);
        format!(r#"{{"pose":{pose},"size":{disc},"bottom_scale":1,"top_scale":1,"color":{}}}"#, colour(robot))
    });
    let lines = join_robots(frame, |robot| {
        let (pose, colour) = (pose(robot.pose(), 0.0), colour(robot));
        format!(
            r#"{{"type":1,"pose":{pose},"thickness":1,"scale_invariant":true,"points":[{outline}],"color":{colour},"colors":[],"indices":[]}}"#
        )
    });
    let spheres = join_robots(frame, |robot| {
        let pose = pose(Pose::new(robot.goal(), 0.0), 0.0);
        format!(r#"{{"pose":{pose},"size":{ball},"color":{{"r":0,"g":0.62,"b":0.45,"a":1}}}}"#)
    });
    let texts = join_robots(frame, |robot| {
        let (pose, id) = (pose(robot.pose(), body_diameter), robot.id);
        format!(
            r#"{{"pose":{pose},"billboard":true,"font_size":12,"scale_invariant":true,"color":{{"r":1,"g":1,"b":1,"a":1}},"text":"{id}"}}"#
        )
    });
    format!(
        r#"{{"deletions":[],"entities":[{{"timestamp":{},"frame_id":"arena","id":"robots","lifetime":{{"sec":0,"nsec":0}},"frame_locked":false,"metadata":[],"arrows":[],"cubes":[],"spheres":[{spheres}],"cylinders":[{cylinders}],"lines":[{lines}],"triangles":[],"texts":[{texts}],"models":[]}}]}}"#,
        timestamp(spec, frame)
    )
}

fn join_robots(frame: &Frame, item: impl Fn(&RobotFrame) -> String) -> String {
    frame.robots.iter().map(item).collect::<Vec<_>>().join(",")
}

fn timestamp(spec: &TrialSpec, frame: &Frame) -> String {
    let time = spec.timestamp(frame.t);
    format!(r#"{{"sec":{},"nsec":{}}}"#, time / 1_000_000_000, time % 1_000_000_000)
}

fn point(position: Vec2, z: f32) -> String {
    format!(r#"{{"x":{},"y":{},"z":{z}}}"#, rounded(position.x), rounded(position.y))
}

fn pose(pose: Pose, z: f32) -> String {
    let half_angle = Vec2::along(pose.heading / 2.0);
    let position = point(pose.position(), z);
    format!(
        r#"{{"position":{position},"orientation":{{"x":0,"y":0,"z":{},"w":{}}}}}"#,
        rounded(half_angle.y),
        rounded(half_angle.x)
    )
}

fn rounded(value: f64) -> f32 {
    jostle_shared::rounded(value, 3) as f32
}
