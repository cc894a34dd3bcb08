//! The engine through its public interface: semantics, verdicts and Zeno proofs, with answers from mathematics.

mod effort;
mod examples;
mod generated;
mod harness;
mod order;
mod proofs;
mod scale;
mod semantics;
mod solvers;
mod verification;
mod zeno;
