//! Follows each page of the manual as a reader would.
//!
//! | Block | Check |
//! |---|---|
//! | `console` | Each line after `$` is run, and prints the lines below it, whole and in their order. |
//! | `sh`, or no language | Lines that use elea are run, and none may be undecided. Any other program must exist. |
//! | `hydla`, `hcc`, `gcl`, `prolog`, `csv` | With the name of an example, it is that file less its comments. With another name, it is saved for later commands. `elea check` accepts each model. |
//! | `text` | None. |

use std::fs;
use std::path::Path;

use super::pages::{Block, Page, ROOT, Scratch};

#[test]
fn the_manual_shows_what_happens() {
    for page in Page::all() {
        let scratch = Scratch::new();
        for block in &page.blocks {
            match block.language.as_str() {
                "console" => follow_session(&page, block, &scratch),
                "sh" | "" => block.text.lines().for_each(|line| follow_command(&page, line, &scratch)),
                "hydla" | "hcc" | "gcl" | "prolog" | "csv" => take_file(&page, block, &scratch),
                "text" => {}
                other => panic!("{:?} has a block of {other}, which nothing checks", page.path),
            }
        }
        let is_whole_command = |text: &&str| text.starts_with("elea ") && text.contains(" examples/");
        page.quoted().filter(is_whole_command).for_each(|line| follow_command(&page, line, &scratch));
    }
}

fn follow_session(page: &Page, block: &Block, scratch: &Scratch) {
    let text = block.text.strip_prefix("$ ").unwrap_or_else(|| panic!("{:?} has output without a command", page.path));
    for session in text.split("\n$ ") {
        let (command, shown) = session.split_once('\n').unwrap_or((session, ""));
        let printed = scratch.run(command);
        let mut lines = printed.lines();
        for expected in shown.lines().filter(|line| !line.is_empty()) {
            assert!(
                lines.any(|line| line == expected),
                "{:?}: {command} should print\n{expected}\n\n{printed}",
                page.path
            );
        }
    }
}

/// Building and installing take too long to be run here; scripts/test-install follows those recipes.
fn follow_command(page: &Page, line: &str, scratch: &Scratch) {
    let words = shlex::split(line).unwrap_or_else(|| panic!("{:?}: {line} is no command", page.path));
    match words.iter().map(String::as_str).find(|word| !word.contains('=') && *word != "sudo") {
        None => {}
        Some("elea" | "z3" | "mkdir") => assert!(!scratch.run(line).contains("unknown"), "{:?}: {line}", page.path),
        // Systems without it have their own packages.
        Some("apt") => {}
        Some(script) if script.contains('/') => assert!(Path::new(ROOT).join(script).exists(), "{script} is missing"),
        Some(program) => _ = scratch.run(&format!("command -v {}", shlex::try_quote(program).unwrap())),
    }
}

fn take_file(page: &Page, block: &Block, scratch: &Scratch) {
    let name = block.file.clone().unwrap_or_else(|| format!("shown.{}", block.language.replace("prolog", "pl")));
    if name.starts_with("examples/") {
        let file = fs::read_to_string(scratch.path(&name)).unwrap();
        let code: Vec<&str> = file.lines().skip_while(|line| line.starts_with(['/', '%']) || line.is_empty()).collect();
        assert_eq!(block.text.lines().collect::<Vec<_>>(), code, "{:?} shows {name}", page.path);
    } else {
        fs::write(scratch.path(&name), &block.text).unwrap();
    }
    if block.language != "csv" {
        scratch.run(&format!("elea check {name}"));
    }
}

/// Coordinates may move by a rounding, so only the labels are compared.
#[test]
fn the_picture_is_the_one_that_its_command_draws() {
    let labels = |path: &Path| -> Vec<String> {
        let picture = fs::read_to_string(path).unwrap();
        picture.rsplit("</text>").skip(1).map(|before| before.rsplit('>').next().unwrap().to_owned()).collect()
    };
    let (readme, scratch) = (Page::read("README.md"), Scratch::new());
    scratch.run(readme.quoted().find(|text| text.ends_with("--plot ball.svg")).unwrap());
    assert_eq!(labels(&scratch.path("ball.svg")), labels(&Path::new(ROOT).join("docs/bouncing-ball.svg")));
}

/// A table of queries and answers, in constraint mode.
#[test]
fn the_queries_in_the_table_have_their_answers() {
    let (page, scratch) = (Page::read("docs/rules.md"), Scratch::new());
    let rows = page.prose.lines().skip_while(|line| *line != "| Query | Answer |").skip(2);
    let rows: Vec<Vec<&str>> = rows.take_while(|line| !line.is_empty()).map(|row| row.split('`').collect()).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let printed = scratch.run(&format!("echo ':- clp.' | elea query - '{}'", row[1]));
        assert!(printed.lines().nth(1).is_some_and(|answer| answer.starts_with(row[3])), "{row:?}: {printed}");
    }
}

#[test]
fn links_lead_somewhere_and_the_readme_leads_to_each_page() {
    let anchor = |heading: &str| -> String {
        let kept = heading.chars().filter(|letter| letter.is_alphanumeric() || " -_".contains(*letter));
        kept.collect::<String>().trim_start().to_lowercase().replace(' ', "-")
    };
    let readme = Page::read("README.md");
    for page in Page::all() {
        let is_listed = page.path == readme.path || readme.prose.contains(&format!("]({})", page.path.display()));
        assert!(is_listed, "the README does not link {:?}", page.path);
        // `[](` also starts a constraint, but only between backquotes.
        let unquoted: String = page.prose.split('`').step_by(2).collect::<Vec<_>>().join("_");
        let links = unquoted.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
            assert!(Path::new(ROOT).join(&target).exists(), "{:?} links {link}", page.path);
            let has_section =
                || Page::read(&target).prose.lines().any(|line| line.starts_with('#') && anchor(line) == section);
            assert!(section.is_empty() || has_section(), "{:?} links {link}", page.path);
        }
    }
}
