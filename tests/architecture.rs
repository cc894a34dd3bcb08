//! The source keeps to the table of parts in ARCHITECTURE.md.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The paths in the first column of the table, row by row. A part may import from the rows above its own.
fn rows() -> Vec<Vec<String>> {
    let text = fs::read_to_string(Path::new(ROOT).join("ARCHITECTURE.md")).unwrap();
    let table = text.lines().skip_while(|line| !line.starts_with("| Part |")).take_while(|line| line.starts_with('|'));
    let paths = |row: &str| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2).map(str::to_owned).collect();
    table.skip(2).map(paths).collect()
}

/// The files at or below `path`, each with its code less the comment lines. Unit tests may use any part.
fn sources(path: &str) -> Vec<(PathBuf, String)> {
    let (mut waiting, mut found) = (vec![PathBuf::from(path)], Vec::new());
    while let Some(path) = waiting.pop() {
        let whole = Path::new(ROOT).join(&path);
        if path.file_stem().is_some_and(|stem| stem == "tests") {
            continue;
        } else if whole.is_dir() {
            waiting.extend(fs::read_dir(whole).unwrap().map(|entry| path.join(entry.unwrap().file_name())));
        } else {
            let text = fs::read_to_string(&whole).unwrap_or_else(|cause| panic!("{path:?}: {cause}"));
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            found.push((path, code.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")));
        }
    }
    found
}

fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// The first segment of each path that starts with `prefix`, also inside braces.
fn segments_after<'a>(code: &'a str, prefix: &str) -> BTreeSet<&'a str> {
    let name = |text: &'a str| text.trim_start().split(|letter| !is_in_name(letter)).next().unwrap();
    let starts = code.match_indices(prefix).filter(|(at, _)| !code[..*at].ends_with(is_in_name));
    let mut segments = BTreeSet::new();
    for rest in starts.map(|(at, _)| &code[at + prefix.len()..]) {
        segments.insert(name(rest));
        let mut depth = 0;
        for (at, letter) in rest.char_indices() {
            depth += i32::from(letter == '{') - i32::from(letter == '}');
            match (depth, letter) {
                (0, _) => break,
                (1, '{' | ',') => _ = segments.insert(name(&rest[at + 1..])),
                _ => {}
            }
        }
    }
    segments.remove("");
    segments
}

/// The modules at the top of the crate that a file names, directly or through the public API.
fn imports(file: &Path, code: &str) -> BTreeSet<String> {
    let depth = file.components().count() - 1 - usize::from(file.ends_with("mod.rs"));
    let library = fs::read_to_string(Path::new(ROOT).join("src/lib.rs")).unwrap();
    let home = |name: &str| {
        let exports = library.split("pub use ").skip(1).filter_map(|export| export.split(';').next()?.split_once("::"));
        let mut homes = exports.filter(|(_, names)| names.split(|letter| !is_in_name(letter)).any(|it| it == name));
        let is_module = library.contains(&format!("mod {name};"));
        homes.next().filter(|_| !is_module).map_or(name, |(module, _)| module).to_owned()
    };
    let climbed = if file.starts_with("src") { segments_after(code, &"super::".repeat(depth)) } else { [].into() };
    segments_after(code, "crate::").into_iter().chain(climbed).map(home).collect()
}

#[test]
fn imports_are_found_in_each_spelling() {
    let code = "use crate::{model::{a, b}, smt}; fn f(_: crate::Plot, _: super::super::region::Case, _: super::own::X)";
    assert_eq!(Vec::from_iter(imports(Path::new("src/phase/step.rs"), code)), ["model", "region", "report", "smt"]);
}

#[test]
fn each_directory_is_a_part() {
    let parts = rows().concat();
    for entry in fs::read_dir(Path::new(ROOT).join("src")).unwrap().map(Result::unwrap) {
        let path = format!("src/{}", entry.file_name().to_string_lossy());
        assert!(!entry.path().is_dir() || parts.contains(&path), "ARCHITECTURE.md has no row for {path}");
    }
}

#[test]
fn imports_point_up_the_table() {
    let rows = rows();
    for (place, row) in rows.iter().enumerate() {
        let below = rows[place + 1..].concat();
        for (file, code) in row.iter().flat_map(|part| sources(part)) {
            for module in imports(&file, &code) {
                assert!(!below.contains(&format!("src/{module}")), "{file:?} imports {module}, which is below it");
            }
        }
    }
}

/// The folders of a part, in the order of its list in ARCHITECTURE.md.
fn layers(part: &str) -> Vec<String> {
    let text = fs::read_to_string(Path::new(ROOT).join("ARCHITECTURE.md")).unwrap();
    let prefix = format!("| `{part}/");
    text.lines().filter_map(|line| Some(line.strip_prefix(&prefix)?.split('`').next()?.to_owned())).collect()
}

#[test]
fn imports_inside_a_part_point_one_way_too() {
    for part in ["algebra", "phase"] {
        let layers = layers(part);
        let entries =
            fs::read_dir(Path::new(ROOT).join("src").join(part)).unwrap().map(|entry| entry.unwrap().file_name());
        let mut entries: Vec<String> = entries.map(|name| name.to_string_lossy().into_owned()).collect();
        entries.retain(|name| name != "mod.rs" && name != "tests.rs");
        assert_eq!(BTreeSet::from_iter(&entries), BTreeSet::from_iter(&layers));
        for (place, layer) in layers.iter().enumerate() {
            for (file, code) in sources(&format!("src/{part}/{layer}")) {
                let depth = file.components().count() - 2 - usize::from(file.ends_with("mod.rs"));
                let climbed = segments_after(&code, &"super::".repeat(depth));
                for module in segments_after(&code, &format!("crate::{part}::")).into_iter().chain(climbed) {
                    assert!(
                        !layers[place + 1..].iter().any(|it| it == module),
                        "{file:?} imports {module}, which is below it"
                    );
                }
            }
        }
    }
}

#[test]
fn one_file_has_all_the_durations() {
    for (file, code) in sources("src").into_iter().filter(|(file, _)| !file.ends_with("clock.rs")) {
        let is_duration = |line: &&str| line.contains("const ") && line.contains(": Duration");
        assert_eq!(code.lines().find(is_duration), None, "{file:?}");
    }
}

#[test]
fn one_part_alone_names_each_library() {
    let homes = [("z3", "src/smt"), ("z3_sys", "src/smt"), ("inari", "src/interval"), ("serde_json", "src/report")];
    for (file, code) in sources("src") {
        for (library, home) in homes.into_iter().filter(|(_, home)| !file.starts_with(home)) {
            let is_named = !segments_after(&code, &format!("{library}::")).is_empty();
            assert!(!is_named, "{file:?} names {library}, which is for {home} alone");
        }
    }
}

#[test]
fn only_the_command_line_prints() {
    let is_library = |file: &Path| !file.starts_with("src/cli") && !file.ends_with("main.rs");
    for (file, code) in sources("src").into_iter().filter(|(file, _)| is_library(file)) {
        for sign in ["print!(", "println!(", "dbg!(", "stdout()", "stderr()"] {
            assert!(!code.contains(sign), "{file:?} has {sign}");
        }
    }
}
