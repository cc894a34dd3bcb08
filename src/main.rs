//! The `elea` command. It only reads arguments and writes reports; the library does the rest.

mod cli;

use std::process::ExitCode;

/// Exact arithmetic makes many small values, and one thread often frees what another has made.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The algebra recurses over formulas whose depth grows with the length of a run. Untouched stack costs no memory.
const STACK_BYTES: usize = 512 << 20;

fn main() -> ExitCode {
    let status = match std::thread::Builder::new().name("elea".to_owned()).stack_size(STACK_BYTES).spawn(cli::run) {
        Ok(worker) => worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        // A tight limit on address space is no reason to refuse a model that fits the ordinary stack.
        Err(_) => cli::run(),
    };
    // A Z3 that overlooked its timeout may still be running, so its library must not be torn down. All is flushed.
    if let Some(code) = (0..=u8::MAX).find(|&code| ExitCode::from(code) == status) {
        signal_hook::low_level::exit(code.into());
    }
    status
}
