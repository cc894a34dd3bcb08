//! Writing reports and messages. A reader that has gone away is never an error.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};

use elea::{Diagnostic, Export};

pub fn diagnose(diagnostic: &Diagnostic) {
    let colour = io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && !is_dumb_terminal();
    tell(&format!("{}\n", diagnostic.render(colour)));
}

pub fn is_dumb_terminal() -> bool {
    std::env::var_os("TERM").is_some_and(|terminal| terminal == "dumb")
}

pub fn note(message: &str) {
    tell(&format!("note: {message}"));
}

/// Shows the library's log: the methods and their stages, and with a `verbosity` of 2 also each question to Z3.
pub fn start_log(verbosity: u8) {
    struct StandardError;
    impl log::Log for StandardError {
        fn enabled(&self, metadata: &log::Metadata) -> bool {
            metadata.target().starts_with("elea")
        }

        fn log(&self, record: &log::Record) {
            if self.enabled(record.metadata()) {
                tell(&record.args().to_string());
            }
        }

        fn flush(&self) {}
    }
    if verbosity > 0 && log::set_logger(&StandardError).is_ok() {
        log::set_max_level(if verbosity == 1 { log::LevelFilter::Debug } else { log::LevelFilter::Trace });
    }
}

pub fn warn_of_old_z3() {
    if let Some(warning) = elea::z3_warning() {
        tell(&format!("warning: {warning}"));
    }
}

/// The text of an export, whose notes are told now.
pub fn noted(export: Export) -> String {
    export.notes.iter().for_each(|message| note(message));
    export.text
}

pub fn note_ignored(mut flags: Vec<String>) {
    flags.sort();
    flags.dedup();
    if !flags.is_empty() {
        note(&format!("these HyLaGI options change nothing here: {}", flags.join(", ")));
    }
}

fn tell(message: &str) {
    // There is nowhere left to report a failure of standard error.
    let _ = writeln!(io::stderr(), "{message}");
}

pub enum Destination {
    StandardOutput,
    /// A device or a pipe, which must not be replaced.
    Stream(PathBuf),
    File(PathBuf),
}

impl Destination {
    /// Fails now, and not after a long analysis, if the file cannot be written.
    pub fn prepare(path: Option<&Path>, inputs: &[&Path]) -> Result<Destination, Diagnostic> {
        let Some(path) = path.filter(|&path| path != Path::new("-")) else { return Ok(Destination::StandardOutput) };
        if path.is_dir() {
            return Err(cannot_write(path, "it is a directory"));
        }
        if path.exists() && !path.is_file() {
            return Ok(Destination::Stream(path.to_owned()));
        }
        // A symbolic link stays, and its target is replaced.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
            return Err(cannot_write(path, "the report would replace its own input"));
        }
        let draft = draft_beside(&target);
        File::create_new(&draft).and_then(|_| fs::remove_file(&draft)).map_err(|cause| cannot_write(path, cause))?;
        Ok(Destination::File(target))
    }

    pub fn write(&self, report: &str) -> Result<(), Diagnostic> {
        self.stream(|out| self.checked(writeln!(out, "{}", report.trim_end_matches('\n')).and_then(|()| out.flush())))
    }

    pub fn write_bytes(&self, report: &[u8]) -> Result<(), Diagnostic> {
        self.stream(|out| self.checked(out.write_all(report).and_then(|()| out.flush())))
    }

    /// For a report that is written while it is worked out. `write` flushes it. After an error no file is replaced.
    pub fn stream<T>(&self, write: impl FnOnce(&mut dyn Write) -> Result<T, Diagnostic>) -> Result<T, Diagnostic> {
        match self {
            Destination::StandardOutput => write(&mut BufWriter::new(io::stdout().lock())),
            Destination::Stream(path) => {
                write(&mut BufWriter::new(File::create(path).map_err(|it| cannot_write(path, it))?))
            }
            Destination::File(path) => {
                let draft = draft_beside(path);
                let file = File::create_new(&draft).map_err(|cause| cannot_write(path, cause))?;
                let permissions =
                    fs::metadata(path).map_or(Ok(()), |earlier| file.set_permissions(earlier.permissions()));
                let written = self.checked(permissions).and_then(|()| write(&mut BufWriter::new(&file)));
                let replace =
                    |result| self.checked(file.sync_all().and_then(|()| fs::rename(&draft, path))).map(|()| result);
                written.and_then(replace).inspect_err(|_| _ = fs::remove_file(&draft))
            }
        }
    }

    fn checked(&self, outcome: io::Result<()>) -> Result<(), Diagnostic> {
        match (outcome, self) {
            (Ok(()), _) => Ok(()),
            (Err(cause), _) if cause.kind() == ErrorKind::BrokenPipe => Ok(()),
            (Err(cause), Destination::StandardOutput) => Err(cannot_write(Path::new("the report"), cause)),
            (Err(cause), Destination::Stream(path) | Destination::File(path)) => Err(cannot_write(path, cause)),
        }
    }
}

/// In the same directory, since only there is renaming atomic.
fn draft_beside(path: &Path) -> PathBuf {
    path.with_file_name(format!(".elea-{}.part", std::process::id()))
}

fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error(format!("cannot write {}: {cause}", path.display()))
}
