//! Systems of equations that only the interval solver can do, at points and along flows.

use std::collections::BTreeSet;

use elea::Engine;

use super::*;

#[track_caller]
fn assert_only_solution(text: &str, expected: [f64; 10], relative: f64) {
    let runs = phases(text, "1");
    assert_eq!(runs.len(), 1);
    for (number, expected) in (1..).zip(expected) {
        assert_near(&runs[0]["values"][format!("x{number}")], expected, relative * expected.abs());
    }
}

const LABELS: &str = "labelall(x1, x2, x3, x4, x5, x6, x7, x8, x9, x10)";

#[test]
fn broyden_banded_has_one_solution() {
    let row = |i: usize| {
        let band = (i.max(6) - 5..=10.min(i + 1)).filter(|&j| j != i);
        format!("G(x{i}, g{i}), E(x{i}, {}),", band.map(|j| format!("g{j}")).collect::<Vec<_>>().join(" + "))
    };
    let closures = "G = (x, g) { x in [-1, 1], g = x*(1 + x) }, E = (x, s) { x*(2 + 5*x^2) + 1 = s },";
    let solution = [
        -0.428302863587250,
        -0.476596424356290,
        -0.519652463646862,
        -0.558099324832181,
        -0.592506156829457,
        -0.624503682199468,
        -0.623239471440591,
        -0.621393841796573,
        -0.620453596659087,
        -0.586469270720435,
    ];
    assert_only_solution(&format!("{closures} {} {LABELS}", (1..=10).map(row).collect::<String>()), solution, 1e-13);
}

#[test]
fn more_cosnard_has_one_solution() {
    let closure = "R = (k, x, p, q, r, s) { new t, c in { x in [-4, 5], t = k/11, c = (x + t + 1)^3,
                   q = p + t*c, r = s + (1 - t)*c, x + ((1 - t)*q + t*s)/22 = 0 } }, a0 = 0, b10 = 0,";
    let rows: String = (1..=10).map(|k| format!("R({k}, x{k}, a{}, a{k}, b{}, b{k}),", k - 1, k - 1)).collect();
    let solution = [
        -0.0431649825187649,
        -0.0815771565353869,
        -0.114485714380529,
        -0.140973576862597,
        -0.159908696181983,
        -0.169877202312775,
        -0.169089983781208,
        -0.155249535221832,
        -0.125355891678935,
        -0.0754165336858921,
    ];
    assert_only_solution(&format!("{closure} {rows} {LABELS}"), solution, 1e-13);
}

#[test]
fn i4_has_a_solution_for_each_choice_of_signs() {
    let magnitudes = [
        0.507772974567,
        0.617330668769,
        0.527963083318,
        0.447960895866,
        0.667271627481,
        0.386243342945,
        0.657274447232,
        0.270929470114,
        0.588189448116,
        0.653701977963,
    ];
    let runs = phases(include_str!("../../benches/equations/i4.hcc"), "1");
    let signs = |run: &Value| {
        let sign = |(number, magnitude): (i32, f64)| {
            let value = &run["values"][format!("x{number}")];
            assert_near(value, magnitude.copysign(bounds(value)[0]), 1e-12);
            bounds(value)[0] > 0.0
        };
        (1..).zip(magnitudes).map(sign).collect::<Vec<bool>>()
    };
    assert_eq!((runs.len(), runs.iter().map(signs).collect::<BTreeSet<_>>().len()), (1024, 1024));
}

#[test]
fn combustion_has_one_solution() {
    let solution = [
        1.470901328e-7,
        2.261963610e-7,
        1.512807634e-5,
        6.251491477e-11,
        4.208884801e-7,
        1.016251221e-6,
        4.999968743e-6,
        1.487192366e-5,
        5.371172945e-7,
        3.602091951e-6,
    ];
    assert_only_solution(include_str!("../../benches/equations/combustion.hcc"), solution, 1e-9);
}

#[test]
fn label_takes_the_first_solution_that_leads_to_an_extension() {
    assert_eq!(column(&phases("x^3 = x, label(x)", "1"), "x"), ["-1"]);
    assert_eq!(column(&phases("x^3 = x, label(x), if x < 0 then x = 5", "1"), "x"), ["0"]);
    assert_eq!(signals(&phases("x^2 = 4, labelall(x), if x > 0 then P else Q", "1")), ["Q", "P"]);
    assert_eq!(column(&phases("x in [0, 3], y in [0, 1], x + y >= 2, label(x, y)", "1"), "x"), ["1"]);
    assert_eq!(ending("x > 0, label(x)").0, "undecided");
}

#[test]
fn hydla_gets_transcendental_systems_solved_too() {
    // With x = y, both say x = cos(x), and the map is a contraction.
    let model = Model::parse("model.hydla", b"x = cos(y) & y = cos(x) & x + y^3 = z + sin(z) & 0 < z < 5.").unwrap();
    let runs = list(&report(&model, &Options::for_model(&model).phases(Some(1)))["phases"]);
    assert_eq!(runs.len(), 1);
    assert_near(&runs[0]["values"]["y"], 0.739_085_133_215_160_6, 1e-14);
}

#[test]
fn a_rational_solution_stays_exact_and_others_are_refused_by_the_exact_engine() {
    let runs = phases("x in [0, 1], y in [0, 1], 32*x^5 + 9*y^2 = 2, 8*x^3 - 243*y^5 = 0, if x = 1/2 then Half", "1");
    assert_eq!([column(&runs, "y"), signals(&runs)], [["1/3"], ["Half"]]);
    let model = model("x in [0, 1], y in [0, 1], x^5 + y^2 = 1, x^3 = y^5");
    assert_eq!(report(&model, &Options::for_model(&model).engine(Engine::Exact))["unstarted"][0]["stop"], "undecided");
}

#[test]
fn a_system_without_a_solution_is_inconsistent() {
    assert_eq!(ending("x in [-9, 9], y in [-9, 9], exp(x) + y^2 = x, exp(y) + y = sin(x) + x").0, "inconsistent");
    assert_eq!(ending("x in [-9, 9], y in [-9, 9], exp(x) + exp(y) <= x + y").0, "inconsistent");
}

#[test]
fn what_only_rounding_leaves_open_is_undecided() {
    // x = y holds, but neither is known exactly.
    let system = "x in [0, 2], y in [0, 2], x^5 + x + y^2 = 1, y^5 + y + x^2 = 1, x > 0.5, y > 0.5";
    assert_eq!(ending(&format!("{system}, unless x = y then Apart")).0, "undecided");
    assert_eq!(signals(&phases(&format!("{system}, labelall(x, y), if x^5 + x + y^2 = 1 then Told"), "1")), ["Told"]);
}

#[test]
fn simultaneous_implicit_equations_give_a_flow() {
    // Both rates are the root of r + exp(r) = 2, which is 2 - W(e^2).
    let text = "x = 0, y = 0, hence { x' + exp(x') + sin(x' - y')/4 = 2, y' + exp(y') + sin(y' - x')/4 = 2 }";
    assert_near(&phases(text, "1")[1]["final"]["x"], 0.442_854_401_002_388_6, 1e-12);
}

#[test]
fn a_redundant_constraint_narrows_an_enclosure() {
    let reach = |redundant: &str| {
        let text = format!("x in [0.5, 1.5], v = 0, always {{ x' = v, v' = -x^3 {redundant} }}");
        let phases = list(&simulate(&text, "6")["phases"]);
        let intervals = phases.iter().filter(|phase| phase["kind"] == "interval");
        intervals.flat_map(|phase| bounds(&phase["values"]["x"])).map(f64::abs).fold(0.0, f64::max)
    };
    // The energy x^4 + 2 v^2 is conserved, so the amplitude is that of the start.
    assert!((1.5..1.500_001).contains(&reach(", x^4 + 2*v^2 <= 5.0625")));
}
