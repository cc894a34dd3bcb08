//! Results as pictures. Runs become figures, figures are laid out as drawings, and those are written as SVG or PNG.

mod axis;
mod comparison;
mod drawing;
mod figure;
mod geometry;
mod html;
mod parameters;
mod png;
mod runs;
mod simulation;
mod svg;
mod verification;
mod view;
mod zeno;

pub use view::View;

use crate::analysis::Status;
use crate::model::Model;
use crate::syntax::Diagnostic;
use drawing::Drawing;
use html::Table;

/// The pictures of a result, with what a page about it needs.
#[derive(Clone, Debug)]
pub struct Plot {
    title: String,
    verdicts: Vec<(Status, String)>,
    drawings: Vec<Drawing>,
    tables: Vec<Table>,
    report: String,
    source: String,
}

impl Plot {
    fn new(command: &str, model: &Model, report: String) -> Plot {
        let (title, source) = (format!("elea {command} {}", file_name(model)), model.text().to_owned());
        Plot { title, verdicts: Vec::new(), drawings: Vec::new(), tables: Vec::new(), report, source }
    }

    /// All figures in one image.
    pub fn to_svg(&self) -> String {
        svg::document(&self.drawings)
    }

    /// All figures in one image.
    ///
    /// # Errors
    /// If there are so many that the image would be too large.
    pub fn to_png(&self) -> Result<Vec<u8>, Diagnostic> {
        png::image(&self.drawings).ok_or_else(|| Diagnostic::error("the figures do not fit into one PNG image"))
    }

    /// A page that needs no other file, with the verdicts, the figures, the phases and the model.
    pub fn to_html(&self) -> String {
        html::page(self)
    }
}

fn file_name(model: &Model) -> String {
    std::path::Path::new(model.name()).file_name().unwrap_or_default().to_string_lossy().into_owned()
}
