//! A bounded verifier, simulator and Zeno detector for hybrid systems written as constraints.

mod interval;
mod model;
mod syntax;
