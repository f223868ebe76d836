//! The paper's Fig. 4, with every controller that there is.

use super::*;
use crate::runner::{Results, point, run_all};
use crate::tables::{Row, row};
use crate::text::shown;
use jostle_sim_core::controllers::{NAMES, uses_sigma};
use jostle_sim_core::model::{Model, PLANNERS};

const NOISES: [f64; 5] = [0.5, 0.75, 1.0, 1.25, 1.5];
const TEAMS: [usize; 10] = [1, 16, 32, 48, 64, 80, 96, 128, 160, 192];

/// One controller's results at each team size.
struct Contender<'a> {
    controller: &'static str,
    sigma: f64,
    colour: Colour,
    results: &'a [Results],
}

pub(super) fn draw(page: &mut Page, effort: Effort) -> Result<()> {
    let base = effort.preset("comparison")?;
    let levels = |name: &&'static str| {
        if uses_sigma(name) { &NOISES[..] } else { &[0.0] }.iter().map(|&sigma| (*name, sigma)).collect::<Vec<_>>()
    };
    let entries: Vec<(&str, f64)> = NAMES.iter().chain(&PLANNERS).flat_map(levels).collect();
    let models: Vec<Model> = entries
        .iter()
        .flat_map(|&(name, sigma)| TEAMS.map(|n| Model { controller: name.into(), n, sigma, ..base.clone() }))
        .collect();
    let results =
        run_all("Fig. 4", &models, |model| if model.n == 1 { 20 } else { effort.pick(1, 3, 20) }, effort.seed)?;
    let mut colours = [0, 2, 5, 3, 1, 4].into_iter().cycle();
    let contender = |(&(controller, sigma), results)| {
        let rank = NOISES.iter().position(|&noise| noise == sigma).filter(|_| controller == "constant");
        Contender {
            controller,
            sigma,
            colour: rank
                .map_or_else(|| Colour::of_kind(colours.next().unwrap_or(0)), |rank| Colour::grey(rank, NOISES.len())),
            results,
        }
    };
    let contenders: Vec<Contender> = entries.iter().zip(results.chunks(TEAMS.len())).map(contender).collect();
    let lone_rate = contenders.iter().filter_map(|contender| contender.results[0].goal_rate.mean()).fold(0.0, f64::max);
    let rows: Vec<Row> = contenders.iter().flat_map(|contender| contender.rows(base.duration, lone_rate)).collect();
    let series = |at: &dyn Fn(f64, &Results) -> (f64, f64, f64)| -> Vec<Series> {
        let points = |contender: &Contender| {
            TEAMS.iter().zip(contender.results).map(|(&n, results)| at(n as f64, results)).collect()
        };
        contenders
            .iter()
            .map(|contender| Series {
                label: contender.label(),
                colour: contender.colour,
                mark: Mark::Solid,
                points: points(contender),
            })
            .collect()
    };
    page.heading("Fig. 4: how much intelligence a crowd needs");
    let mut rates = series(&|n, results| point(n, &results.goal_rate));
    let top = rates.iter().flat_map(|series| &series.points).map(|point| point.1).fold(0.0, f64::max);
    rates.push(curve("free flow", Colour::BLACK, Mark::Dashed, &steps(0.0, 192.0, 2.0), |n| n * lone_rate));
    let svg = Chart { y_limit: Some(1.15 * top), ..chart("Goal rate", TEAM_AXIS, RATE_AXIS, rates) }.svg()?;
    page.figure("fig4a", &svg, "(a) Free flow is n times the best rate of one robot.", &rows)?;
    let logarithmic =
        |title, y_label, series| Chart { logarithmic: true, ..chart(title, TEAM_AXIS, y_label, series) }.svg();
    let cost = series(&|n, results| {
        Some(point(n, &results.seconds))
            .map(|(n, time, error)| (n, time / base.duration, error / base.duration))
            .unwrap_or_default()
    });
    page.figure(
        "fig4b",
        &logarithmic("The cost of computing", "run time over simulated time", cost)?,
        "(b) On one core of the machine that made this page.",
        &rows,
    )?;
    let best = |name: &str| {
        contenders
            .iter()
            .filter(|contender| contender.controller == name)
            .map(Contender::best_yield)
            .fold(0.0, f64::max)
    };
    let caption = format!(
        "(c) At its best, conditional noise reaches {:.1} times as many goals a second of computing as Cooperative A* (the paper found 80), and {:.1} times as many as constant noise (the paper found 1.6).",
        best("conditional") / best("astar"),
        best("conditional") / best("constant")
    );
    page.figure(
        "fig4c",
        &logarithmic(
            "Goals for the computing",
            "goals a second of computing",
            series(&|n, results| (n, goal_yield(results), 0.0)),
        )?,
        &caption,
        &rows,
    )?;
    let waits =
        logarithmic("Fairness", "longest wait for a goal (s)", series(&|n, results| point(n, &results.longest_wait)))?;
    page.figure(
        "fairness",
        &waits,
        "Throughput is easy to buy by starving a few robots, which a long wait shows.",
        &rows,
    )?;
    page.table(
        [
            "controller",
            "peak (goals/s)",
            "at n",
            "slowest robot there (goals/s)",
            "longest wait there (s)",
            "most goals a second of computing",
        ],
        contenders.iter().map(Contender::cells),
    );
    Ok(())
}

fn goal_yield(results: &Results) -> f64 {
    results.goals.mean().unwrap_or(0.0) / results.seconds.mean().unwrap_or(f64::INFINITY)
}

impl Contender<'_> {
    fn label(&self) -> String {
        if uses_sigma(self.controller) {
            format!("{} σ = {}", self.controller, self.sigma)
        } else {
            self.controller.into()
        }
    }

    fn best_yield(&self) -> f64 {
        self.results.iter().map(goal_yield).fold(0.0, f64::max)
    }

    fn cells(&self) -> [String; 6] {
        let rate = |index: &usize| self.results[*index].goal_rate.mean().unwrap_or(0.0);
        let peak = (0..TEAMS.len()).max_by(|a, b| rate(a).total_cmp(&rate(b))).unwrap_or(0);
        let there = &self.results[peak];
        let fairness = (shown(there.slowest_robot_rate.mean(), 4), shown(there.longest_wait.mean(), 0));
        [
            self.label(),
            format!("{:.2}", rate(&peak)),
            TEAMS[peak].to_string(),
            fairness.0,
            fairness.1,
            format!("{:.0}", self.best_yield()),
        ]
    }

    fn rows(&self, duration: f64, lone_rate: f64) -> Vec<Row> {
        let row = |(&n, results): (&usize, &Results)| {
            row![
                controller: self.controller, sigma: uses_sigma(self.controller).then_some(self.sigma), n: n, trials: results.goal_rate.count(),
                goal_rate: results.goal_rate.mean(), goal_rate_se: results.goal_rate.error(), free_flow: n as f64 * lone_rate,
                run_time_ratio: results.seconds.mean().map(|time| time / duration), goals_per_computing_second: goal_yield(results),
                slowest_robot_rate: results.slowest_robot_rate.mean(), longest_wait: results.longest_wait.mean(),
            ]
        };
        TEAMS.iter().zip(self.results).map(row).collect()
    }
}
