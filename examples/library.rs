// Uses elea as a library: `cargo run --example library`

use elea::{Diagnostic, Goal, Model, Options, Status, View};

const BALL: &str = "
    INIT   <=> 9 <= y <= 11 & y' = 0.
    FALL   <=> [](y'' = -10).
    BOUNCE <=> [](y- = 0 => y' = -4/5 * y'-).
    INIT, FALL << BOUNCE.";

fn main() -> Result<(), Diagnostic> {
    let model = Model::parse("ball.hydla", BALL.as_bytes())?;
    let options = Options::for_model(&model).phases(Some(10));

    // A rebound reaches 16/25 of the height, which is more than 7 for the highest starts.
    let questions =
        [model.question(Goal::Assert, "y >= 0")?, model.question(Goal::Assert, "count(BOUNCE) >= 1 => y <= 7")?];
    let verification = elea::verify(&model, &questions, &options)?;
    let statuses: Vec<Status> = verification.properties().map(|(_, status)| status).collect();
    assert_eq!(statuses, [Status::Fine, Status::Finding]);
    println!("{}", verification.to_text(&model));

    let options = options.set(&model, "y = 10")?;
    let simulation = elea::simulate(&model, &options)?;
    print!("{}", simulation.to_csv(&model, Some(1.0))?.text);
    assert!(simulation.plot(&model, &options, &View::default()).to_svg().contains("BOUNCE"));
    Ok(())
}
