//! The pages of the manual, and a scratch directory in which to follow one.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Page {
    /// From the root of the project.
    pub path: PathBuf,
    /// All but the code blocks.
    pub prose: String,
    pub blocks: Vec<Block>,
}

/// A fenced block. Its first line gives the language, and then perhaps the name of a file.
pub struct Block {
    pub language: String,
    pub file: Option<String>,
    pub text: String,
}

impl Page {
    pub fn read(path: impl Into<PathBuf>) -> Page {
        let path = path.into();
        let text = fs::read_to_string(Path::new(ROOT).join(&path)).unwrap();
        let pieces: Vec<&str> = text.split("\n```").collect();
        assert!(pieces.len() % 2 == 1, "{path:?} has a block without an end");
        let block = |piece: &&str| {
            let (heading, text) = piece.split_once('\n').unwrap();
            let mut words = heading.split_whitespace().map(str::to_owned);
            Block { language: words.next().unwrap_or_default(), file: words.next(), text: format!("{text}\n") }
        };
        let blocks = pieces.iter().skip(1).step_by(2).map(block).collect();
        Page { path, prose: pieces.iter().step_by(2).copied().collect(), blocks }
    }

    /// The README and all of docs/.
    pub fn all() -> Vec<Page> {
        let names = fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().file_name());
        let paths = names.map(|name| Path::new("docs").join(name)).filter(|path| path.extension().unwrap() == "md");
        paths.chain(["README.md".into()]).map(Page::read).collect()
    }

    /// What stands between backquotes in the prose.
    pub fn quoted(&self) -> impl Iterator<Item = &str> {
        self.prose.split('`').skip(1).step_by(2)
    }
}

/// Has copies of the examples, `elea` on its path, and is its own home directory.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        for folder in ["examples", "specs"] {
            fs::create_dir(scratch.path(folder)).unwrap();
            for entry in fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(Result::unwrap) {
                fs::copy(entry.path(), scratch.path(folder).join(entry.file_name())).unwrap();
            }
        }
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The standard output of a line of shell. It must end with a verdict, which a finding is too.
    pub fn run(&self, line: &str) -> String {
        let binaries = Path::new(env!("CARGO_BIN_EXE_elea")).parent().unwrap().display();
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(line).current_dir(self.0.path());
        // Only a `~` needs the scratch home, and Python may need the real one to find its packages.
        shell.envs(line.contains('~').then(|| ("HOME", self.0.path())));
        let output = shell.env("PATH", format!("{binaries}:{}", std::env::var("PATH").unwrap())).output().unwrap();
        let (printed, complaint) = (String::from_utf8(output.stdout).unwrap(), String::from_utf8_lossy(&output.stderr));
        let is_unknown = output.status.code() == Some(3) && printed.contains("unknown");
        let is_finding = output.status.code() == Some(1) && line.contains("elea ");
        assert!(output.status.success() || is_finding || is_unknown, "{line}\n{printed}{complaint}");
        printed
    }
}
