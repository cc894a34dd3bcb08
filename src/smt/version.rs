//! Which Z3 the loader has given this process, and whether its word is enough.

use std::sync::LazyLock;

/// The release that `scripts/setup` installs. Earlier ones have answered `unsat` to satisfiable nonlinear problems.
const PINNED: &str = include_str!("../../z3-version");

/// Major, minor and patch. A text without them counts as the oldest.
type Release = [u32; 3];

static LOADED: LazyLock<Release> = LazyLock::new(|| release(z3::full_version()).unwrap_or_default());

/// The version of the Z3 that this process has loaded, such as `5.5.0`.
pub fn z3_version() -> String {
    dotted(*LOADED)
}

/// What a user should know if the Z3 that this process has loaded is older than the one that elea is tested with.
pub fn z3_warning() -> Option<String> {
    (!is_trusted()).then(|| {
        format!(
            "Z3 {} is older than {} and may be wrong about nonlinear problems, so its proofs need a second procedure \
             to agree, and more stays unknown; run scripts/setup, and build elea again",
            z3_version(),
            dotted(pinned())
        )
    })
}

pub(super) fn is_trusted() -> bool {
    *LOADED >= pinned()
}

fn pinned() -> Release {
    release(PINNED).expect("z3-version holds a version")
}

fn release(text: &str) -> Option<Release> {
    let mut numbers = text.split_whitespace().find(|word| word.contains('.'))?.split('.');
    let mut next = || numbers.next()?.parse().ok();
    Some([next()?, next()?, next()?])
}

fn dotted([major, minor, patch]: Release) -> String {
    format!("{major}.{minor}.{patch}")
}

#[test]
fn releases_are_compared_by_their_numbers() {
    let texts = ["unknown", "4.8.12.0", "Z3 4.13.3.0", "5.5.0.0\n", "Z3 5.10.0.0 1a2b3c"];
    assert!(texts.map(release).is_sorted_by(|earlier, later| earlier < later));
}
