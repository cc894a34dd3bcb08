//! The reference pages leave out no command, option or field.

use std::collections::BTreeSet;

use serde_json::Value;

use super::pages::{Page, Scratch};

fn long_options(text: &str) -> BTreeSet<String> {
    let words = text.split(|letter: char| !letter.is_ascii_lowercase() && letter != '-');
    words.filter(|word| word.starts_with("--") && word.contains(char::is_alphabetic)).map(str::to_owned).collect()
}

#[test]
fn the_commands_and_options_are_those_of_the_help() {
    let (page, scratch) = (Page::read("docs/commands.md"), Scratch::new());
    let mut help = scratch.run("elea --help");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<String> =
        listed.filter_map(|line| Some(line.strip_prefix("  ")?.split(' ').next()?.to_owned())).collect();
    for command in commands.iter().filter(|command| !command.is_empty()) {
        assert!(page.prose.contains(&format!("`elea {command}")), "{command} is not documented");
        help += &scratch.run(&format!("elea help {command}"));
    }
    let declarations: String = help.lines().filter(|line| line.trim_start().starts_with('-')).collect();
    let documented = long_options(&page.quoted().collect::<Vec<_>>().join(" "));
    assert_eq!(documented, long_options(&declarations));
}

/// The keys of these objects are the user's own names.
const BY_NAME: [&str; 11] = [
    "values",
    "final",
    "limit",
    "parameters",
    "definitions",
    "strings",
    "columns",
    "bindings",
    "inputs",
    "state",
    "given",
];

fn collect_fields(value: &Value, has_names: bool, fields: &mut BTreeSet<String>) {
    value.as_array().into_iter().flatten().for_each(|element| collect_fields(element, false, fields));
    for (key, member) in value.as_object().into_iter().flatten() {
        fields.extend((!has_names).then(|| key.clone()));
        collect_fields(member, !has_names && BY_NAME.contains(&key.as_str()), fields);
    }
}

/// Between them the commands give each field, so the page is also checked for fields that no report has.
#[test]
fn the_fields_are_those_of_the_reports() {
    let commands = [
        "elea simulate examples/any-height.hydla -p 3",
        "elea simulate examples/ball-at-rest.hydla -t 4 --past-zeno",
        "elea simulate examples/pendulum.hydla -t 2.22",
        "elea simulate examples/ball.hcc -p 1",
        "elea simulate examples/sliding.hydla",
        "elea simulate examples/sampled-tank-gap.hydla -t 2",
        "echo 'x = 0, [](x- = 1 => y = 1).' | elea simulate -",
        "elea verify examples/drop.hydla --assert 'y >= 0' --reach 'y = 0'",
        "elea zeno examples/bouncing-ball.hydla",
        "elea zeno examples/sliding.hydla",
        "echo 'x = 0, [](x- = 1 => y = 1).' | elea zeno -",
        "elea encode examples/pump.hydla --assert 'y <= 12' -p 4",
        "elea crosscheck examples/bouncing-ball.hydla -p 8 --tolerance 1e-300",
        "echo \"y = 10, y' = 10, n = 0, [](y'' = -10), [](n' = 0) << [](y- = 15 => n = 1).\" | elea crosscheck - -t 2",
        "elea crosscheck examples/sampled-tank.hydla -p 5 --set level=5",
        "printf 't,y\\n1,5\\n2,-10\\n' | elea crosscheck examples/bouncing-ball.hydla --trace -",
        "echo 'x = 1.' | elea check -",
        "elea check examples/euclid.gcl",
        "elea simulate examples/pump.gcl --set level=4",
        "elea verify examples/pump.gcl",
        "echo 'abort' > p.gcl; elea verify p.gcl",
        "echo 'x := 0; {inv x = 1} do x < 0 -> skip od' > p.gcl; elea verify p.gcl",
        "echo 'do x > 0 -> x := x - 1 od' > p.gcl; elea verify p.gcl",
        "elea check examples/loan.pl",
        "elea query examples/bounces.pl 'at(0), print(a)' --model examples/drop.hydla",
    ];
    let (scratch, mut fields) = (Scratch::new(), BTreeSet::new());
    for command in commands {
        // An undecided report has fields too.
        let report = scratch.run(&format!("{command} --format json || true"));
        collect_fields(&serde_json::from_str(&report).unwrap_or_else(|_| panic!("{command}")), false, &mut fields);
    }
    let page = Page::read("docs/json.md");
    let quoted: BTreeSet<String> = page.quoted().map(str::to_owned).collect();
    assert_eq!(Vec::from_iter(fields.difference(&quoted)), [""; 0], "these are not documented");
    let tables = page.prose.split("\n| Field").skip(1).flat_map(|table| table.split("\n\n").next().unwrap().lines());
    let first_cells = tables.filter_map(|row| row.strip_prefix("| ")?.split(" | ").next());
    for field in first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)) {
        assert!(fields.contains(field), "no report has {field}");
    }
}
