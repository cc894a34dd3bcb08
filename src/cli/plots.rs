//! The files that `--plot` asks for.

use std::path::Path;

use elea::{Diagnostic, Model, Plot, View};

use super::arguments::Pictures;
use super::output::Destination;

#[derive(Default)]
pub struct PlotFiles {
    files: Vec<(Destination, Kind)>,
    view: View,
}

#[derive(Clone, Copy)]
enum Kind {
    Svg,
    Png,
    Html,
}

impl PlotFiles {
    /// Fails now, and not after a long analysis, if a file or an axis will not do.
    pub fn prepare(pictures: &Pictures, model: &Model, taken: &[&Path]) -> Result<PlotFiles, Diagnostic> {
        let file = |path: &Path| {
            let kind = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
                Some("svg") => Kind::Svg,
                Some("png") => Kind::Png,
                Some("html" | "htm") => Kind::Html,
                _ => {
                    let help = "the name must end in .svg, .png or .html".to_owned();
                    return Err(Diagnostic::error(format!("cannot plot to {}", path.display())).with_help(Some(help)));
                }
            };
            if taken.contains(&path) {
                return Err(Diagnostic::error(format!("cannot plot to {}: it has another use", path.display())));
            }
            Ok((Destination::prepare(Some(path), taken)?, kind))
        };
        let files = pictures.plot.iter().map(|path| file(path)).collect::<Result<_, _>>()?;
        let view = pictures.x_axis.iter().try_fold(View::default(), |view, name| view.x_axis(model, name))?;
        Ok(PlotFiles { files, view: pictures.y_axis.iter().try_fold(view, |view, name| view.y_axis(model, name))? })
    }

    /// Draws only if there is a file to write.
    pub fn write(&self, draw: impl FnOnce(&View) -> Plot) -> Result<(), Diagnostic> {
        if self.files.is_empty() {
            return Ok(());
        }
        let plot = super::timeout::writing(|| draw(&self.view));
        self.files.iter().try_for_each(|(destination, kind)| match kind {
            Kind::Svg => destination.write(&plot.to_svg()),
            Kind::Png => destination.write_bytes(&plot.to_png()?),
            Kind::Html => destination.write(&plot.to_html()),
        })
    }
}
