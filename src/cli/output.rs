//! Writing reports and messages. A reader that has gone away is never an error.

use std::fs::{self, File};
use std::io::{self, ErrorKind, IsTerminal, Write};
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
        self.write_bytes(format!("{}\n", report.trim_end_matches('\n')).as_bytes())
    }

    pub fn write_bytes(&self, report: &[u8]) -> Result<(), Diagnostic> {
        let (outcome, path) = match self {
            Destination::StandardOutput => (write_whole(io::stdout().lock(), report), Path::new("the report")),
            Destination::Stream(path) => (File::create(path).and_then(|file| write_whole(file, report)), &**path),
            Destination::File(path) => (replace(path, report), &**path),
        };
        match outcome {
            Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(cannot_write(path, cause)),
            _ => Ok(()),
        }
    }
}

fn write_whole(mut writer: impl Write, report: &[u8]) -> io::Result<()> {
    writer.write_all(report)?;
    writer.flush()
}

fn replace(path: &Path, report: &[u8]) -> io::Result<()> {
    let draft = draft_beside(path);
    let file = File::create_new(&draft)?;
    let permissions = fs::metadata(path).map_or(Ok(()), |earlier| file.set_permissions(earlier.permissions()));
    let written = permissions.and_then(|()| write_whole(&file, report)).and_then(|()| file.sync_all());
    written.and_then(|()| fs::rename(&draft, path)).inspect_err(|_| _ = fs::remove_file(&draft))
}

/// In the same directory, since only there is renaming atomic.
fn draft_beside(path: &Path) -> PathBuf {
    path.with_file_name(format!(".elea-{}.part", std::process::id()))
}

fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error(format!("cannot write {}: {cause}", path.display()))
}
