//! `--plot`.

use std::process::Command;

use crate::common::Workspace;
use crate::{BALL, assert_near, assert_says};

fn plot(model: &str, arguments: &[&str], file: &str) -> Vec<u8> {
    let workspace = Workspace::with_model(model);
    workspace.write("trace.csv", "t,y\n0,10\n1,5\n1.5,-1.25\n");
    let outcome = workspace.run(&[arguments, &["model.hydla", "--plot", file]].concat());
    std::fs::read(workspace.path(file)).unwrap_or_else(|_| panic!("{outcome:?}"))
}

fn svg(model: &str, arguments: &[&str]) -> String {
    String::from_utf8(plot(model, arguments, "plot.svg")).unwrap()
}

/// The corners of each path that has `attribute`.
fn paths(svg: &str, attribute: &str) -> Vec<Vec<(f64, f64)>> {
    let corners = |line: &str| {
        let numbers = line.split('"').nth(1).unwrap().split(['M', 'Z', ' ']).filter_map(|word| word.parse().ok());
        numbers.collect::<Vec<f64>>().chunks(2).map(|pair| (pair[0], pair[1])).collect()
    };
    svg.lines().filter(|line| line.starts_with("<path") && line.contains(attribute)).map(corners).collect()
}

#[test]
fn a_sawtooth_is_drawn_with_its_jumps_and_events() {
    let picture = svg("RESET <=> [](x- = 1 => x = 0). x = 0, [](x' = 1) << RESET.", &["simulate", "-t", "2.5"]);
    let (ramps, jumps) = (paths(&picture, "stroke-width=\"1.6\""), paths(&picture, "stroke-dasharray"));
    assert_eq!((ramps.len(), jumps.len()), (3, 2));
    for (jump, pair) in jumps.iter().zip(ramps.windows(2)) {
        assert_eq!(jump[..], [pair[0][1], pair[1][0]]);
        assert_near(jump[0].0, jump[1].0, 0.01);
    }
    let rise = |ramp: &[(f64, f64)]| ramp[0].1 - ramp[1].1;
    assert_near(rise(&ramps[2]) / rise(&ramps[0]), 0.5, 1e-3);
    assert_says(&picture, ">RESET<");
}

#[test]
fn a_band_spans_the_range_of_a_parameter() {
    // The typical run starts at 2, in the middle of the band.
    let picture = svg("1 <= x <= 3, [](x' = 1).", &["simulate", "-t", "2"]);
    let (band, line) = (&paths(&picture, "stroke-width=\"0.6\"/>").pop().unwrap(), &paths(&picture, "\"1.6\"")[0]);
    let (top, bottom) = band.iter().fold((f64::MAX, f64::MIN), |(top, bottom), at| (top.min(at.1), bottom.max(at.1)));
    assert_near((bottom - top) / (line[0].1 - line[1].1), 2.0, 1e-2);
}

#[test]
fn each_analysis_marks_what_it_found() {
    // A rebound reaches 16/25 of the height, and the ball from height 5 has its Zeno time at 9.
    let verified = svg(BALL, &["verify", "-p", "4", "--assert", "count(BOUNCE) >= 1 => y <= 6.4"]);
    [">violated at t = ", ">safe<", ">10<", ">witness<"].iter().for_each(|label| assert_says(&verified, label));
    assert_says(&svg(&BALL.replace("9 <= y <= 11", "y = 5"), &["zeno"]), ">Zeno time 9 ");
    assert_says(&svg(BALL, &["crosscheck", "-p", "4", "--samples", "1"]), ">floating point<");
    assert_says(&svg(BALL, &["crosscheck", "--trace", "trace.csv"]), ">first departure at t = 1.5<");
    assert_says(&svg(BALL, &["simulate", "-p", "4", "--x-axis", "y'"]), "middle\">y'<");
}

#[test]
fn a_png_shows_the_line() {
    let image = plot("x = 0, [](x' = 1).", &["simulate", "-t", "1"], "plot.PNG");
    let image = tiny_skia::Pixmap::decode_png(&image).unwrap();
    let is_blue =
        |pixel: &tiny_skia::PremultipliedColorU8| (pixel.red(), pixel.green(), pixel.blue()) == (0, 0x72, 0xb2);
    let row_at = |share: f64| {
        let column = image.pixels().iter().skip((share * f64::from(image.width())) as usize);
        column.step_by(image.width() as usize).position(is_blue).unwrap() as f64
    };
    assert!(row_at(0.25) > row_at(0.5));
    assert_near(row_at(0.25) - row_at(0.5), row_at(0.5) - row_at(0.75), 2.0);
}

#[test]
fn a_browser_shows_the_page_and_takes_the_users_text_as_text() {
    let workspace = Workspace::with_model("");
    let name = "<img src=x>&.hydla";
    workspace.write(name, format!("// </pre><script>document.title = 'ran'</script>\n{BALL}"));
    workspace.run(&["verify", name, "-p", "4", "--assert", "y<y+1", "--assert", "y<10", "--plot", "page.html"]);
    let page = std::fs::read_to_string(workspace.path("page.html")).unwrap();
    assert!(!page.contains("href") && !page.contains("url("));

    let browser = ["chromium", "chromium-browser"].into_iter().find_map(|program| {
        let mut command = Command::new(program);
        // The page needs no network, so the browser gets none.
        command.args(["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]);
        command.args(["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server", "--dump-dom"]);
        command.arg(format!("--user-data-dir={}", workspace.path("profile").display()));
        command.arg(format!("file://{}", workspace.path("page.html").display())).output().ok()
    });
    let document = String::from_utf8(browser.expect("scripts/setup --tests installs Chromium").stdout).unwrap();
    assert_says(&document, "<title>elea verify &lt;img src=x&gt;&amp;.hydla</title>");
    assert_says(&document, "<li class=\"finding\">y&lt;10: violated</li>");
    assert_says(&document, "&lt;script&gt;document.title");
    assert_says(&document, "<td>BOUNCE fires");
    assert!(!document.contains("<script") && !document.contains("<img"));
    assert_eq!(document.matches("<svg").count(), 3, "a witness, its region, and the runs");
}

#[test]
fn a_plot_that_cannot_be_made_is_refused_before_the_work() {
    let workspace = Workspace::with_model(BALL);
    let mistakes: [(&[&str], &str); 3] = [
        (&["plot.pdf"], ".svg, .png or .html"),
        (&["no/plot.svg"], "cannot write"),
        (&["a.svg", "--y-axis", "z"], "`z`"),
    ];
    for (arguments, cause) in mistakes {
        let outcome = workspace.run(&[&["simulate", "model.hydla", "--plot"], arguments].concat());
        assert_eq!((outcome.status, outcome.stdout.as_str()), (Some(2), ""));
        assert_says(&outcome.stderr, cause);
    }
}
