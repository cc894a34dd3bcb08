//! Validated integration from model text to result, without the start of a process.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use elea::{Model, Options, Status};

fn load(name: &str, time: &str) -> (Model, Options) {
    let path = format!("{}/benches/models/{name}.hydla", env!("CARGO_MANIFEST_DIR"));
    let model = Model::parse(name, &std::fs::read(path).unwrap()).unwrap();
    let options = Options::for_model(&model).time(&model, time).unwrap();
    (model, options)
}

fn simulation(criterion: &mut Criterion) {
    for (name, time) in [("lorenz", "10"), ("van-der-pol", "100"), ("pendulum", "100"), ("pendulum-wall", "100")] {
        let (model, options) = load(name, time);
        criterion.bench_function(&format!("{name}-{time}"), |bencher| {
            bencher.iter(|| assert_eq!(elea::simulate(black_box(&model), &options).unwrap().status(), Status::Fine));
        });
    }
}

fn verification(criterion: &mut Criterion) {
    let (model, options) = load("laub-loomis", "20");
    criterion.bench_function("laub-loomis-20", |bencher| {
        bencher.iter(|| assert_eq!(elea::verify(black_box(&model), &[], &options).unwrap().status(), Status::Fine));
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20);
    targets = simulation, verification
}
criterion_main!(benches);
