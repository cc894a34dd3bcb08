//! The file that `--certificate` names.

use std::path::Path;

use elea::{Certificate, Diagnostic};

use super::output::{Destination, note};

pub struct CertificateFile<'a>(Option<(&'a Path, Destination)>);

impl<'a> CertificateFile<'a> {
    pub fn prepare(path: Option<&'a Path>, taken: &[&Path]) -> Result<CertificateFile<'a>, Diagnostic> {
        path.map(|path| Ok((path, Destination::prepare(Some(path), taken)?))).transpose().map(CertificateFile)
    }

    pub fn is_wanted(&self) -> bool {
        self.0.is_some()
    }

    /// A solver finds no fault in a file without obligations, so none is written.
    pub fn write(&self, certificate: Option<&Certificate>) -> Result<(), Diagnostic> {
        let (Some((path, destination)), Some(certificate)) = (&self.0, certificate) else { return Ok(()) };
        certificate.omissions().iter().for_each(|omission| note(&format!("no certificate for {omission}")));
        if certificate.is_empty() {
            let stale = if path.is_file() { ", and is still the file from before" } else { "" };
            note(&format!("{} is not written{stale}", path.display()));
            return Ok(());
        }
        destination.write(&certificate.to_text())
    }
}
