//! Seeded models on which several ways to an answer must agree. docs/testing.md says how to run many of them.

mod agreement;
mod campaign;
mod disguise;
mod families;
mod formula;
mod model;
mod priorities;
mod runs;
