//! Drawings as PNG.

use tiny_skia::{Color, FillRule, LineJoin, Paint, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};
use ttf_parser::OutlineBuilder;

use super::drawing::{Anchor, Colour, DASHES, Drawing, OUTLINE_WIDTH, Pen, Position, Shape, Text, font, text_width};

/// Pixels of the image for one of the drawing, which is enough for print.
const SCALE: f64 = 2.5;

/// The drawings, one below the other. `None` if the image would be empty or too large.
pub(super) fn image(drawings: &[Drawing]) -> Option<Vec<u8>> {
    let width = drawings.iter().map(|drawing| drawing.width).fold(0.0, f64::max);
    let height: f64 = drawings.iter().map(|drawing| drawing.height).sum();
    let pixmap = Pixmap::new((width * SCALE) as u32, (height * SCALE) as u32)?;
    let mut raster = Raster { pixmap, transform: Transform::from_scale(SCALE as f32, SCALE as f32) };
    raster.pixmap.fill(Color::WHITE);
    for drawing in drawings {
        drawing.shapes.iter().for_each(|shape| raster.shape(shape));
        raster.transform = raster.transform.pre_translate(0.0, drawing.height as f32);
    }
    raster.pixmap.encode_png().ok()
}

struct Raster {
    pixmap: Pixmap,
    transform: Transform,
}

impl Raster {
    fn shape(&mut self, shape: &Shape) {
        let mut path = PathBuilder::new();
        match shape {
            Shape::Line(points, pen) => {
                add_points(&mut path, points);
                self.paint(path, None, Some(*pen));
            }
            Shape::Area(polygons, colour) => {
                for polygon in polygons {
                    add_points(&mut path, polygon);
                    path.close();
                }
                self.paint(path, Some(*colour), Some(colour.solid(0.6)));
            }
            Shape::Dot { centre: (x, y), radius, outline, inside } => {
                path.push_circle(*x as f32, *y as f32, *radius as f32);
                self.paint(path, Some(*inside), Some(outline.solid(OUTLINE_WIDTH)));
            }
            Shape::Text(text) => self.paint(outlines(text), Some(text.colour), None),
        }
    }

    fn paint(&mut self, path: PathBuilder, inside: Option<Colour>, pen: Option<Pen>) {
        let Some(path) = path.finish() else { return };
        let paint = |colour: Colour| {
            let ([red, green, blue], mut paint) = (colour.channels(), Paint::default());
            paint.set_color_rgba8(red, green, blue, u8::MAX);
            paint
        };
        if let Some(colour) = inside {
            self.pixmap.fill_path(&path, &paint(colour), FillRule::Winding, self.transform, None);
        }
        if let Some(pen) = pen {
            let dash = StrokeDash::new(DASHES.into(), 0.0).filter(|_| pen.is_dashed);
            let stroke = Stroke { width: pen.width as f32, line_join: LineJoin::Round, dash, ..Stroke::default() };
            self.pixmap.stroke_path(&path, &paint(pen.colour), &stroke, self.transform, None);
        }
    }
}

fn add_points(path: &mut PathBuilder, points: &[Position]) {
    for (place, &(x, y)) in points.iter().enumerate() {
        if place == 0 { path.move_to(x as f32, y as f32) } else { path.line_to(x as f32, y as f32) }
    }
}

fn outlines(text: &Text) -> PathBuilder {
    let (font, (x, y)) = (font(), text.position);
    let before = match text.anchor {
        Anchor::Start => 0.0,
        Anchor::Middle => 0.5,
        Anchor::End => 1.0,
    };
    let mut glyphs = Glyphs {
        path: PathBuilder::new(),
        origin: ((x - before * text_width(&text.content, text.size)) as f32, y as f32),
        scale: text.size as f32 / f32::from(font.units_per_em()),
    };
    for glyph in text.content.chars().map(|letter| font.glyph_index(letter).unwrap_or_default()) {
        font.outline_glyph(glyph, &mut glyphs);
        glyphs.origin.0 += glyphs.scale * f32::from(font.glyph_hor_advance(glyph).unwrap_or(0));
    }
    glyphs.path
}

struct Glyphs {
    path: PathBuilder,
    origin: (f32, f32),
    scale: f32,
}

impl Glyphs {
    fn place(&self, x: f32, y: f32) -> (f32, f32) {
        (self.origin.0 + self.scale * x, self.origin.1 - self.scale * y)
    }
}

impl OutlineBuilder for Glyphs {
    fn move_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.place(x, y);
        self.path.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.place(x, y);
        self.path.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let ((x1, y1), (x, y)) = (self.place(x1, y1), self.place(x, y));
        self.path.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let ((x1, y1), (x2, y2), (x, y)) = (self.place(x1, y1), self.place(x2, y2), self.place(x, y));
        self.path.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
