//! Every name that the library crates exported, at its path. These modules are only compiled, never run.
//!
//! For the public crates they also state each function's signature, each field's type and each type's common traits.
//! A pattern without `..` shows that a struct has gained no field. A match without `_` shows the same for an enum.

#![allow(unused_imports, reason = "an import checks that the name exists")]
#![allow(clippy::type_complexity, reason = "signatures are written out in full")]

/// Fails to compile unless the type implements all of the traits.
macro_rules! assert_implements {
    ($type:ty: $($bound:path),+) => {{
        fn check<T>() where $(T: $bound),+ {}
        check::<$type>();
    }};
}

mod lab_core;
mod link;
mod logbook;
mod manual;
mod pictures;
mod research;
mod robot_agent;
mod shared;
mod sim_core;
mod tracker;
mod virtual_lab;
