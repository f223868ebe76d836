//! Draws simulations as SVG pictures and GIF animations.

use crate::files::{create_atomic, has_extension};
use anyhow::{Result, ensure};
use jostle_logbook::atomic_file::AtomicFile;
use jostle_pictures::{Animation, ArenaLayout, ArenaPicture, RobotGlyph};
use jostle_shared::size::Size;
use jostle_sim_core::random::Random;
use jostle_sim_core::scenario::ResolvedScenario;
use jostle_sim_core::simulation::{RunOptions, Simulation};
use jostle_sim_core::spec::SimulationSpec;
use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

const MAX_DRAWN_ROBOTS: usize = 2000;

/// Draws the starting positions of the first trial of `seed`, as SVG.
pub(crate) fn picture(spec: &SimulationSpec, seed: u64, width: f64) -> Result<String> {
    ensure!(spec.n <= MAX_DRAWN_ROBOTS, "a picture can show at most {MAX_DRAWN_ROBOTS} robots");
    let scenario_drawing = spec.resolved_scenario()?.map(|scenario| scenario.drawing()).unwrap_or_default();
    let simulation = Simulation::new(spec, Random::trial_seed(seed, 0), RunOptions::default())?;
    let picture = arena_picture(format!("{}, n = {}", scenario_drawing.name, spec.n), spec, &simulation);
    Ok(ArenaLayout::new(spec.arena, Some(scenario_drawing), None).svg(&[picture], width))
}

/// The simulation's current state, with the robots numbered from 1.
pub(crate) fn arena_picture(title: String, spec: &SimulationSpec, simulation: &Simulation) -> ArenaPicture {
    let robots = robot_glyphs(simulation, 1..);
    ArenaPicture { title, side: spec.arena.width, periodic: spec.periodic, cone: spec.cone(), robots }
}

pub(crate) fn robot_glyphs(simulation: &Simulation, ids: impl Iterator<Item = u32>) -> Vec<RobotGlyph> {
    simulation
        .robots()
        .zip(ids)
        .map(|(robot, id)| RobotGlyph {
            id,
            pose: robot.pose,
            goal: robot.goal,
            blocked: robot.blocked,
            ..RobotGlyph::default()
        })
        .collect()
}

/// Writes an animation frame by frame. The file appears only on `finish`.
pub(crate) struct GifWriter {
    file: AtomicFile,
    layout: ArenaLayout,
    animation: Option<Animation<BufWriter<File>>>,
}

impl GifWriter {
    /// See [`ArenaLayout::new`] for `body_diameter`.
    pub(crate) fn new(
        path: &Path,
        arena: Size,
        scenario: Option<&ResolvedScenario>,
        body_diameter: Option<f64>,
    ) -> Result<Self> {
        ensure!(has_extension(path, "gif"), "an animation's name must end with .gif");
        Ok(Self {
            file: create_atomic(path)?,
            layout: ArenaLayout::new(arena, scenario.map(ResolvedScenario::drawing), body_diameter),
            animation: None,
        })
    }

    pub(crate) fn add(&mut self, pictures: &[ArenaPicture], width: f64) -> Result<()> {
        let svg = self.layout.svg(pictures, width);
        let animation = match &mut self.animation {
            Some(animation) => animation,
            none => none.insert(Animation::new(BufWriter::new(self.file.reopen()?), &svg)?),
        };
        Ok(animation.add(&svg)?)
    }

    pub(crate) fn finish(self) -> Result<()> {
        self.animation.map(Animation::finish).transpose()?;
        Ok(self.file.commit()?)
    }
}
