//! Generates the parsers from `grammar/`, and chooses the Z3 to link to.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// Where `scripts/setup` puts the pinned Z3. It tells the loader of this directory too.
const Z3_HOME: &str = "/usr/local/lib/elea";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let output = PathBuf::from(env::var("OUT_DIR")?);
    prefer_pinned_z3(&output)?;
    println!("cargo::rerun-if-changed=grammar");
    lalrpop::Configuration::new().set_in_dir("grammar").set_out_dir(output).process()
}

/// Lets the linker find the pinned library, if it is installed, before the system's. Cargo passes the search path on
/// to programs that depend on this crate.
fn prefer_pinned_z3(output: &Path) -> io::Result<()> {
    println!("cargo::rerun-if-changed=z3-version");
    let version = fs::read_to_string("z3-version")?;
    let release: Vec<&str> = version.split('.').take(2).collect();
    let library = Path::new(Z3_HOME).join(format!("libz3.so.{}", release.join(".")));
    if !library.exists() || env::var_os("HOST") != env::var_os("TARGET") {
        return Ok(());
    }
    // The linker reads a file that is no library as a script.
    fs::write(output.join("libz3.so"), format!("INPUT({})\n", library.display()))?;
    println!("cargo::rustc-link-search=native={}", output.display());
    println!("cargo::rerun-if-changed={}", library.display());
    Ok(())
}
