//! The Python package's extension module. `jostle/_native.pyi` declares its interface, and the package's Python modules
//! validate users' arguments.

#![forbid(unsafe_code)]

mod analysis;
mod policies;
mod simulator;

use jostle_sim_core::features::Sensing;
use jostle_sim_core::spec::PARAMETERS;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::ffi::OsString;
use std::fmt::Display;

fn value_error(reason: impl Display) -> PyErr {
    PyValueError::new_err(format!("{reason:#}"))
}

fn parse_sensing(name: &str) -> PyResult<Sensing> {
    name.parse().map_err(value_error)
}

#[pyfunction]
fn main(py: Python<'_>, launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| jostle::main(launcher, arguments))
}

#[pyfunction]
fn parse_senses(name: &str) -> PyResult<(&'static str, usize)> {
    parse_sensing(name).map(|sensing| (sensing.name(), sensing.width()))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", jostle_shared::VERSION)?;
    module.add("TICK", jostle_sim_core::TICK)?;
    module.add("OWN_NUMBERS", jostle_sim_core::features::OWN_FEATURES)?;
    module.add("RESULTS", Vec::from_iter(simulator::result_fields().iter().map(|field| field.name)))?;
    module.add("PARAMETERS", Vec::from_iter(PARAMETERS.iter().map(|parameter| (parameter.name, parameter.help))))?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(analysis::analyse, module)?)?;
    module.add_function(wrap_pyfunction!(parse_senses, module)?)?;
    module.add_function(wrap_pyfunction!(policies::write_policy, module)?)?;
    module.add_class::<simulator::VectorSimulator>()
}
