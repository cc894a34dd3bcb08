//! Shapes on a page, in pixels from its top left corner. SVG and PNG show the same drawing.

use ttf_parser::Face;

pub(super) type Position = (f64, f64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Colour(pub u32);

pub(super) const INK: Colour = Colour(0x222222);
pub(super) const GREY: Colour = Colour(0x666666);
pub(super) const FAINT: Colour = Colour(0xe4e4e4);
pub(super) const WHITE: Colour = Colour(0xffffff);
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub(super) const BLUE: Colour = Colour(0x0072b2);
pub(super) const ORANGE: Colour = Colour(0xe69f00);
pub(super) const GREEN: Colour = Colour(0x009e73);
pub(super) const RED: Colour = Colour(0xd55e00);
/// Red is kept for findings.
pub(super) const PALETTE: [Colour; 6] = [BLUE, ORANGE, GREEN, Colour(0xcc79a7), Colour(0x56b4e9), Colour(0x555555)];

#[derive(Clone, Debug, Default)]
pub(super) struct Drawing {
    pub width: f64,
    pub height: f64,
    /// Says in words what is shown.
    pub title: String,
    pub shapes: Vec<Shape>,
}

#[derive(Clone, Debug)]
pub(super) enum Shape {
    Line(Vec<Position>, Pen),
    /// The union of polygons that all turn the same way.
    Area(Vec<Vec<Position>>, Colour),
    Dot {
        centre: Position,
        radius: f64,
        outline: Colour,
        inside: Colour,
    },
    Text(Text),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Pen {
    pub colour: Colour,
    pub width: f64,
    pub is_dashed: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Text {
    /// On the baseline.
    pub position: Position,
    pub content: String,
    pub size: f64,
    pub colour: Colour,
    pub anchor: Anchor,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

/// The lengths of a dash and of a gap.
pub(super) const DASHES: [f32; 2] = [4.0, 3.0];
pub(super) const OUTLINE_WIDTH: f64 = 1.2;

impl Colour {
    pub(super) fn channels(self) -> [u8; 3] {
        let [_, red, green, blue] = self.0.to_be_bytes();
        [red, green, blue]
    }

    /// As it looks when laid thinly on white. No shape is translucent, so overlaps never darken.
    pub(super) fn pale(self, strength: f64) -> Colour {
        let [red, green, blue] = self.channels().map(|full| (255.0 - strength * f64::from(255 - full)) as u8);
        Colour(u32::from_be_bytes([0, red, green, blue]))
    }

    pub(super) fn solid(self, width: f64) -> Pen {
        Pen { colour: self, width, is_dashed: false }
    }

    pub(super) fn dashed(self, width: f64) -> Pen {
        Pen { colour: self, width, is_dashed: true }
    }
}

impl Drawing {
    pub(super) fn line(&mut self, from: Position, to: Position, pen: Pen) {
        self.shapes.push(Shape::Line(vec![from, to], pen));
    }

    pub(super) fn dot(&mut self, centre: Position, radius: f64, outline: Colour, inside: Colour) {
        self.shapes.push(Shape::Dot { centre, radius, outline, inside });
    }

    pub(super) fn text(&mut self, position: Position, content: &str, size: f64, colour: Colour, anchor: Anchor) {
        self.shapes.push(Shape::Text(Text { position, content: content.to_owned(), size, colour, anchor }));
    }
}

/// It is part of the program, so a picture looks the same on a machine without fonts.
pub(super) fn font() -> &'static Face<'static> {
    static FONT: std::sync::OnceLock<Face> = std::sync::OnceLock::new();
    FONT.get_or_init(|| Face::parse(dejavu::sans::regular(), 0).expect("the embedded font is valid"))
}

pub(super) fn text_width(text: &str, size: f64) -> f64 {
    let font = font();
    let advance = |letter| font.glyph_hor_advance(font.glyph_index(letter).unwrap_or_default()).unwrap_or(0);
    text.chars().map(|letter| f64::from(advance(letter))).sum::<f64>() * size / f64::from(font.units_per_em())
}

/// Cut short with an ellipsis, if it is wider than `room`.
pub(super) fn fitted(text: &str, size: f64, room: f64) -> String {
    if text_width(text, size) <= room {
        return text.to_owned();
    }
    let mut used = text_width("…", size);
    let fits = |letter: &char| {
        used += text_width(&letter.to_string(), size);
        used <= room
    };
    text.chars().take_while(fits).chain(['…']).collect()
}
