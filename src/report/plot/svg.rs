//! Drawings as SVG.

use std::fmt::Write;

use super::drawing::{Anchor, Colour, DASHES, Drawing, OUTLINE_WIDTH, Position, Shape, Text};

/// The drawings, one below the other.
pub(super) fn document(drawings: &[Drawing]) -> String {
    let width = drawings.iter().map(|drawing| drawing.width).fold(0.0, f64::max);
    let height: f64 = drawings.iter().map(|drawing| drawing.height).sum();
    let title = drawings.iter().map(|drawing| drawing.title.as_str()).collect::<Vec<_>>().join("; ");
    let mut text = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" role=\"img\" font-family=\"DejaVu Sans, Verdana, sans-serif\" \
         stroke-linejoin=\"round\">\n<title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#ffffff\"/>\n",
        escaped(&title)
    );
    let mut top = 0.0;
    for drawing in drawings {
        _ = writeln!(text, "<g transform=\"translate(0 {top})\">");
        drawing.shapes.iter().for_each(|shape| _ = writeln!(text, "{}", element(shape)));
        text += "</g>\n";
        top += drawing.height;
    }
    text + "</svg>\n"
}

fn element(shape: &Shape) -> String {
    match shape {
        Shape::Line(points, pen) => {
            let (path, colour, width, [dash, gap]) = (path(points), hex(pen.colour), pen.width, DASHES);
            let dashes = if pen.is_dashed { format!(" stroke-dasharray=\"{dash} {gap}\"") } else { String::new() };
            format!("<path d=\"{path}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"{dashes}/>")
        }
        Shape::Area(polygons, colour) => {
            let (path, colour) = (polygons.iter().map(|polygon| path(polygon) + "Z").collect::<String>(), hex(*colour));
            // The thin outline closes the seams that anti-aliasing leaves between polygons.
            format!("<path d=\"{path}\" fill=\"{colour}\" stroke=\"{colour}\" stroke-width=\"0.6\"/>")
        }
        Shape::Dot { centre: (x, y), radius, outline, inside } => format!(
            "<circle cx=\"{x:.2}\" cy=\"{y:.2}\" r=\"{radius}\" fill=\"{}\" stroke=\"{}\" \
             stroke-width=\"{OUTLINE_WIDTH}\"/>",
            hex(*inside),
            hex(*outline)
        ),
        Shape::Text(Text { position: (x, y), content, size, colour, anchor }) => {
            let anchor = match anchor {
                Anchor::Start => "start",
                Anchor::Middle => "middle",
                Anchor::End => "end",
            };
            let (colour, content) = (hex(*colour), escaped(content));
            format!(
                "<text x=\"{x:.1}\" y=\"{y:.1}\" font-size=\"{size}\" fill=\"{colour}\" \
                 text-anchor=\"{anchor}\">{content}</text>"
            )
        }
    }
}

fn path(points: &[Position]) -> String {
    "M".to_owned() + &points.iter().map(|(x, y)| format!("{x:.2} {y:.2}")).collect::<Vec<_>>().join(" ")
}

fn hex(colour: Colour) -> String {
    format!("#{:06x}", colour.0)
}

/// Text that stays text in XML and HTML. XML has no way to write most control characters.
pub(super) fn escaped(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '<' => safe += "&lt;",
            '>' => safe += "&gt;",
            '&' => safe += "&amp;",
            '"' => safe += "&quot;",
            '\n' | '\t' => safe.push(letter),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => safe.push(char::REPLACEMENT_CHARACTER),
            _ => safe.push(letter),
        }
    }
    safe
}
