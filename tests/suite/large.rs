//! The cost of compiling does not grow with a model's size, and that of running grows linearly. The tests count
//! operations and bytes, not time.

use crate::support::*;
use allocation_counter::measure;
use hbvm::{Builder, Error, Hamiltonian, Integrator, Solver, hamiltonian};

fn sized(name: &str, n: usize) -> hbvm_dynamic::Model {
    model_with(&example_text(name), &[&format!("n={n}")])
}

#[test]
fn programs_and_summaries_do_not_grow_with_the_model() {
    // Only loops over thousands of rows prefetch, which takes further lines.
    // The coefficients of mean_field hold n. A power of two makes them exact, and so free of further products.
    for (name, [few, n]) in [
        ("chain", [100, 1_000_000]),
        ("cluster", [100, 10_000]),
        ("lattice", [100, 1000]),
        ("mean_field", [1 << 14, 1 << 20]),
        ("wave", [10_000, 1_000_000]),
    ] {
        let [small, large] = [few, n].map(|n| program(&example_text(name), &[&format!("n={n}")]));
        assert_eq!(small.routines.length(), large.routines.length(), "{name}");
        assert!(large.to_module(name).len() * 10 <= small.to_module(name).len() * 11, "{name}");
        assert!(
            Folder::with(&[name]).succeed(&format!("explain {name}.ham --set n={n}")).stdout.len() < 6000,
            "{name}"
        );
    }
    assert!(Folder::with(&["chain"]).succeed("run chain.ham --set n=10000 --steps 1").stdout.len() < 800);
}

#[test]
fn explaining_computes_only_the_params_that_choose_the_method() {
    let text = "const n = 1e6; const pick = [2, 1]; param w = [1e-6, 0.5]; param goal = sum(i = 1 to 2, w[pick[i]]^i)
        run tol = goal - 0.5; param m[i = 1 to n] = i; coords q[1 to n]; momenta p[1 to n]
        H = sum(i = 1 to n, p[i]^2/m[i] + cos(q[i]))";
    let program = std::sync::Arc::new(program(text, &[]));
    let mut tolerance = None;
    let bytes = measure(|| tolerance = hbvm_dynamic::Model::outline(&program).unwrap().run_setting("tol")).bytes_max;
    assert!(bytes < 100_000 && (tolerance.unwrap() - 1e-12).abs() < 2e-16, "{bytes} {tolerance:?}");
    assert!(Folder::with(&["chain"]).succeed("explain chain.ham --set n=1e9").stdout.contains("2000000000 in all"));
}

#[test]
fn the_macro_puts_no_large_model_on_the_stack() {
    let on_a_small_stack = std::thread::Builder::new().stack_size(256 << 10).spawn(|| {
        let ring = hamiltonian! {
            const n = 100000; param m[i = 1 to n] = 1 + i/n; coords q[1 to n]; momenta p[1 to n]; boundary q = periodic
            H = sum(i = 1 to n, p[i]^2/(2*m[i]) + (q[i + 1] - q[i])^4); init q[i] = sin(i)
        };
        run(&ring, |run| run.step(0.05).steps(3)).energy
    });
    let energy = on_a_small_stack.unwrap().join().unwrap();
    assert!(energy.max_error <= 1e-15 * energy.start, "{energy:?}");
}

#[test]
fn a_large_native_kernel_gives_the_bits_of_the_interpreter() {
    let folder = Folder::with(&["lattice"]);
    let [native, interpreted] = ["native", "interpreter"]
        .map(|backend| folder.json(&format!("run lattice.ham --set n=101 --steps 9 --backend {backend}")));
    assert!(native["state"] == interpreted["state"] && native["energy"] == interpreted["energy"]);
}

#[test]
fn memory_and_iterations_are_linear() {
    for (name, sizes, step) in [
        // From about 2000 masses on, round-off in the smooth wave costs a few iterations more.
        ("chain", [3000, 30_000], 0.25),
        ("mean_field", [1000, 10_000], 0.1),
        ("cluster", [30, 300], 1e-3),
        ("wave", [1000, 10_000], 0.05),
    ] {
        let [small, large] = sizes.map(|n| {
            let model = sized(name, n);
            let mut iterations = 0;
            let bytes = measure(|| iterations = run(&model, |run| run.step(step).steps(10)).work.iterations).bytes_max;
            (bytes, iterations)
        });
        assert!(large.0 <= 11 * small.0 && large.1 <= small.1 * 3 / 2, "{name}: {small:?} {large:?}");
    }
}

#[test]
fn a_variable_that_is_coupled_to_all_others_does_not_fill_the_factors() {
    let bath = "const n = 1; param mass = 1; coords x, q[1 to n]; momenta px, p[1 to n]; init x = 1.2
        H = px^2/(2*mass) + x^4/4 + sum(i = 1 to n, p[i]^2/2 + (100*i/n*q[i] - x/100)^2/2)";
    for mass in ["mass=1", "mass=1e-3"] {
        let [small, large] = ["n=300", "n=1500"].map(|n| {
            let model = model_with(bath, &[n, mass]);
            let end = |solver| run(&model, |run| run.s(4).step(0.02).steps(2).solver(solver)).state;
            let mut state = Vec::new();
            let bytes = measure(|| state = end(Solver::Newton)).bytes_max;
            assert_close(&state, &end(Solver::FixedPoint), 1e-12, (n, mass));
            bytes
        });
        assert!(large <= 7 * small, "{mass}: {small} {large}");
    }
}

/// The allocations in 300 steps, after 300 others in which the buffers have grown.
fn allocations_of_steps(builder: Builder) -> u64 {
    let mut integrator = builder.build().unwrap();
    let mut take = |steps| assert!((0..steps).all(|_| integrator.step().is_ok()));
    take(300);
    measure(|| take(300)).count_total
}

#[test]
fn a_step_allocates_nothing() {
    for name in ["kepler", "faou", "chain", "volterra", "grazing", "cart", "heavy_top"] {
        assert_eq!(allocations_of_steps(Integrator::builder(&example(name))), 0, "{name}");
    }
    // The first step with a new k makes its tables, so this k is fixed.
    assert_eq!(allocations_of_steps(Integrator::builder(&example("hanging_chain")).s(8).k(12)), 0);
    let kepler = model_with(&example_text("kepler").replace("observe L", "conserve L"), &["e=0.3"]);
    assert_eq!(allocations_of_steps(Integrator::builder(&kepler).s(4).k(12).step(0.05)), 0);
}

#[test]
fn a_very_stiff_wave_conserves_its_energy() {
    let summary = run(&sized("wave", 100_000), |run| run);
    assert!(
        summary.energy.max_error <= 1e-12 * summary.energy.start && summary.method.solver == Solver::Blended,
        "{:?}",
        summary.energy
    );
    // The value of u in the middle is from an independent blended iteration in NumPy and SciPy.
    assert!((summary.state[50_000] + 1.869_027_048_46).abs() <= 1e-8, "{}", summary.state[50_000]);
    assert!(summary.work.iterations <= 40 * summary.steps, "{:?}", summary.work);
}

#[test]
fn a_dense_jacobian_is_never_formed() {
    let model = sized("mean_field", 20_000);
    let error = Integrator::builder(&model).s(2).k(8).step(50.0).until(100.0).build().unwrap().run().unwrap_err();
    let Error::NoConvergence { obstacle: Some(_), working_step: Some(step), .. } = error else { panic!("{error}") };
    assert_eq!(run(&model, |run| run.s(2).k(8).step(step).steps(1)).state.len(), model.dimension());
}
