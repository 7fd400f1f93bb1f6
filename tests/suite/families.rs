//! Equilibria, families of periodic orbits, and manifolds.

use crate::support::*;
use hbvm::nalgebra::DVector;
use hbvm::{Bifurcation, Ending, Hamiltonian, Integrator, Manifold, Member};
use std::f64::consts::{PI, TAU};

const DRIVEN: &str = "param F = 0.9; H = p^2/2 - cos(q); force p = -p/2 + F*cos(2*t/3); init q = 0";

/// The period of a pendulum of the frequency 1, by the arithmetic-geometric mean.
fn pendulum_period(amplitude: f64) -> f64 {
    TAU / (0..12).fold((1.0, (amplitude / 2.0).cos()), |(a, b): (f64, f64), _| ((a + b) / 2.0, (a * b).sqrt())).0
}

fn all(family: impl Iterator<Item = Result<Member, hbvm::Error>>) -> Vec<Member> {
    family.take(500).collect::<Result<_, _>>().unwrap()
}

fn bifurcations(members: &[Member]) -> Vec<(usize, Bifurcation)> {
    members.iter().enumerate().filter_map(|(number, member)| Some((number, member.bifurcation?))).collect()
}

#[test]
fn an_equilibrium_has_the_modes_of_the_textbook() {
    // Two masses between three springs, in SI units, have ω² = k/m and 3k/m.
    let springs =
        "coords a, b; L = 1e-27*(dot(a)^2 + dot(b)^2)/2 - 400*((a - 1e-10)^2 + (b - a - 1e-10)^2 + (2e-10 - b)^2)/2";
    let rest = Integrator::variational(&model(springs)).search().equilibrium().unwrap();
    let frequencies: Vec<f64> = rest.oscillations().iter().map(|&mode| rest.eigenvalues[mode].im).collect();
    assert_close(&rest.state.as_slice()[..2], &[1e-10, 2e-10], 1e-14, "state");
    assert_close(&frequencies, &[4e29_f64.sqrt(), 12e29_f64.sqrt()], 1e-14, "frequencies");

    // L4 makes an equilateral triangle with the Earth and the Moon, and ω⁴ − ω² + 27μ(1 − μ)/4 = 0 there.
    let mu = 0.012_150_585_609_624_04_f64;
    let l4 = Folder::with(&["halo"]).json("equilibrium halo.ham --set x=0.5 --set y=0.85");
    assert_close(&numbers(&l4["state"])[..3], &[0.5 - mu, 0.75_f64.sqrt(), 0.0], 1e-14, "L4");
    let slowest = ((1.0 - (1.0 - 27.0 * mu * (1.0 - mu)).sqrt()) / 2.0).sqrt();
    assert_close(&[number(&l4["eigenvalues"][0][1]).abs()], &[slowest], 1e-12, "libration");
}

#[test]
fn a_pendulum_has_the_periods_of_the_elliptic_integral_in_any_units() {
    for (inertia, torque) in [(1.0, 1.0), (1e-46, 3e-21), (2e38, 5e22_f64)] {
        let pendulum = model(&format!("H = p^2/(2*{inertia:e}) - {torque:e}*cos(q)"));
        let mut family = Integrator::variational(&pendulum).search().continuation().until("q", 3.0).of_mode(1).unwrap();
        let members = all(family.by_ref());
        assert_eq!((family.ending(), members.last().unwrap().start[0]), (Some(Ending::Until), 3.0));
        assert!(members.len() > 20 && bifurcations(&members).is_empty());
        for member in members {
            let swing = member.start[1] / (inertia * torque).sqrt();
            let amplitude = 2.0 * (member.start[0] / 2.0).sin().hypot(swing / 2.0).asin();
            let expected = pendulum_period(amplitude) * (inertia / torque).sqrt();
            assert_close(&[member.period], &[expected], 1e-12, &member);
        }
    }
}

#[test]
fn a_family_ends_where_it_shrinks_to_rest_or_cannot_go_on() {
    let pendulum = model("H = p^2/2 - cos(q); init q = 1");
    let continuation = || Integrator::variational(&pendulum).search().continuation();
    let mut inwards = continuation().back().through(6.7).unwrap();
    let last = all(inwards.by_ref()).pop().unwrap();
    assert!(inwards.ending() == Some(Ending::Equilibrium) && last.period < TAU + 0.01, "{last:?}");

    let folder = Folder::new();
    folder.fail("family -e 'H = p^2/2 - cos(q)' --mode 1 --until H=2 -o swings.csv", 1, "separatrix");
    assert!(folder.rows("swings.csv").last().unwrap()[1] > 25.0);
}

#[test]
fn the_halo_orbits_are_found_from_l2_alone() {
    let folder = Folder::with(&["halo"]);
    let told = folder.succeed("family halo.ham --mode 2 --count 40 -o planar.csv").stdout;
    let branch = told.strip_prefix("orbit ").unwrap().split_once(": branch, at the period 3.41553089").unwrap().0;
    let halos = folder.json(&format!("family halo.ham --start planar.csv --branch {branch} --until period=1.5"));
    let orbits = halos["orbits"].as_array().unwrap();
    let kinds: Vec<_> = orbits.iter().filter_map(|orbit| orbit["bifurcation"].as_str()).collect();
    assert_eq!(kinds, ["period-doubling", "period-doubling", "fold", "period-doubling"]);
    let fold = orbits.iter().find(|orbit| orbit["bifurcation"] == "fold").unwrap();
    assert!(orbits.iter().all(|orbit| number(&orbit["energy"]) <= number(&fold["energy"])));
    let last = orbits.last().unwrap();
    assert!(halos["stopped"] == "until" && last["period"] == 1.5 && number(&last["start"][2]) > 0.18, "{last}");

    let mirrored = folder.json(&format!("family halo.ham --start planar.csv --branch {branch} --back --count 3"));
    assert!(number(&mirrored["orbits"][2]["start"][2]) < 0.0);
}

#[test]
fn three_digits_of_a_halo_or_a_lyapunov_orbit_are_enough() {
    let text = example_text("halo").replace("init x = 1.15", "init x = 1.18, z = 0.01, dot(y) = -0.157");
    let orbit = Integrator::variational(&model(&text)).periodic(3.41, &["y", "z"]).unwrap();
    assert_close(&[orbit.start[0], orbit.period], &[1.180_800_894_802_490_6, 3.414_713_494_147_347], 1e-11, "halo");

    let halo = example("halo");
    let continuation = || Integrator::variational(&halo).search().continuation();
    let planar = all(continuation().of_mode(2).unwrap().take(50));
    let branch = bifurcations(&planar)[0].0;
    let halos = all(continuation().branch(&planar[branch], &planar[branch - 1]).unwrap().take(50));
    let rounded = |value: f64| if value.abs() < 1e-9 { 0.0 } else { format!("{value:.2e}").parse().unwrap() };
    let is_found = |member: &&Member| {
        let [x, z, speed] = [member.start[0], member.start[2], member.start[4] - member.start[0]].map(rounded);
        let guess = Integrator::variational(&halo).start(&[x, 0.0, z, 0.0, x + speed, 0.0]);
        let found = guess.periodic(rounded(member.period), &["y", "z"]);
        found.is_ok_and(|it| {
            it.residual < 1e-11 && (it.period - member.period).abs() < 0.15 && (it.start[0] - x).abs() < 0.02
        })
    };
    let found = planar.iter().chain(&halos).skip(4).step_by(5).filter(is_found).count();
    assert!(found >= 19, "{found} of 20");

    let thrice = Folder::with(&["earth_moon"]).json("periodic earth_moon.ham --period 8.23 --fix x");
    let once = Problem::new("variational", "earth_moon_lyapunov").numbers("until")[0];
    assert_close(&numbers(&thrice["period"]), &[3.0 * once], 1e-12, "three turns");
}

/// SciPy's DOP853 and `fsolve`, on the state and det(M + I), give the force of the doubling.
#[test]
fn a_driven_pendulum_breaks_its_symmetry_and_then_doubles_its_period() {
    let driven = model(DRIVEN);
    let along = |end| Integrator::variational(&driven).search().continuation().along("F").until("F", end);
    let symmetric = all(along(1.02).through(3.0 * PI).unwrap());
    let [(branch, Bifurcation::Branch)] = bifurcations(&symmetric)[..] else { panic!("{symmetric:?}") };
    let lopsided = all(along(1.07).branch(&symmetric[branch], &symmetric[branch - 1]).unwrap());
    let [(doubling, Bifurcation::PeriodDoubling)] = bifurcations(&lopsided)[..] else { panic!("{lopsided:?}") };
    assert_close(
        &[lopsided[doubling].param.unwrap(), lopsided[doubling].stability],
        &[1.066_372_862_455_2, 1.0],
        1e-10,
        "F",
    );

    let doubled = all(along(1.075).branch(&lopsided[doubling], &lopsided[doubling - 1]).unwrap());
    assert!(doubled.iter().all(|member| member.period == 6.0 * PI && member.stability < 1.0), "{doubled:?}");
}

#[test]
fn a_limit_cycle_is_followed_along_its_param() {
    // In polar coordinates r′ = r(a − r²) and φ′ = 1 + r², so r² = a, and the multiplier is exp(−2aT).
    let hopf = "param a = 0.5; let s = x^2 + y^2
        rate x = x*(a - s) - y*(1 + s); rate y = y*(a - s) + x*(1 + s); init x = 1";
    let hopf = model(hopf);
    let cycles =
        all(Integrator::variational(&hopf).search().continuation().along("a").until("a", 2.0).through(4.0).unwrap());
    assert_eq!(cycles.last().unwrap().param, Some(2.0));
    for cycle in cycles {
        let a = cycle.param.unwrap();
        let expected = [a, TAU / (1.0 + a), (-2.0 * a * cycle.period).exp()];
        assert_close(&[cycle.start.norm_squared(), cycle.period, cycle.stability], &expected, 1e-12, &cycle);
    }
}

#[test]
fn families_go_with_walls_tables_and_brackets() {
    let periods_hold = |text: &str, period: f64, energy: f64, expected: &dyn Fn(&Member) -> f64| {
        let model = model(text);
        let members =
            all(Integrator::variational(&model).search().continuation().until("H", energy).through(period).unwrap());
        assert_close(&[members.last().unwrap().energy], &[energy], 1e-13, text);
        members.iter().for_each(|member| assert_close(&[member.period], &[expected(member)], 1e-11, text));
    };
    periods_hold("H = p^2/2 + q; event floor = q falling then p = -p; init q = 2", 4.0, 5.0, &|it| {
        (8.0 * it.energy).sqrt()
    });
    periods_hold("H = p^2/2 + abs(q); init q = 2", 8.0, 0.5, &|it| (32.0 * it.energy).sqrt());
    periods_hold("H = p^2/2 + (1 - exp(-q))^2/2; init q = 0.3", 6.5, 0.45, &|it| TAU / (1.0 - 2.0 * it.energy).sqrt());
    let parabola = "table V(x = -3 to 3) = [9, 4, 1, 0, 1, 4, 9]; H = p^2/2 + V(q); init q = 0.5";
    periods_hold(parabola, 4.4, 6.0, &|_| TAU / 2_f64.sqrt());
    let bracket = "state u, v; bracket {u, v} = u^2 + v^2; H = (u^2 + v^2)/2; init u = 1";
    periods_hold(bracket, 6.0, 2.0, &|it| PI / it.energy);
}

#[test]
fn starts_on_a_manifold_leave_at_the_rate_of_the_multiplier() {
    let model = example("earth_moon");
    let search = Integrator::variational(&model).search().fix("x");
    let orbit = search.periodic(2.743).unwrap();
    for (manifold, sense) in [(Manifold::Unstable, 1.0), (Manifold::Stable, -1.0)] {
        let starts = search.manifold(2.743, manifold, 8, 1e-8).unwrap();
        for pair in starts.chunks(2) {
            let end = |side: usize| run(&model, |it| it.start(&pair[side].state).until(sense * orbit.period)).state;
            let growth = (DVector::from_vec(end(0)) - DVector::from_vec(end(1))).norm()
                / (&pair[0].state - &pair[1].state).norm();
            assert_close(&[growth], &[orbit.multipliers[0].re], 1e-4, manifold);
            assert_eq!(pair[0].side, -pair[1].side);
            let energies = [&pair[0].state, &orbit.start].map(|state| model.energy(0.0, state.as_slice()));
            assert_close(&energies[..1], &energies[1..], 1e-12, manifold);
        }
    }
    let folder = Folder::with(&["earth_moon"]);
    folder.succeed("manifold earth_moon.ham --period 2.743 --fix x --count 4 -o starts.csv");
    assert_eq!(folder.json("ensemble earth_moon.ham --starts starts.csv --until 1")["failed"], 0);
}

#[test]
fn mistakes_are_named() {
    let folder = Folder::with(&["halo"]);
    folder.write("driven.ham", DRIVEN).succeed("family halo.ham --mode 2 --count 3 -o planar.csv");
    folder.fail("family halo.ham --mode 3", 2, "2 undamped oscillations");
    folder.fail("family halo.ham --mode 1 --until w=1", 2, "cannot end at a value of `w`");
    folder.fail("family halo.ham --start planar.csv --branch 1", 2, "no family leaves");
    folder.fail("family driven.ham --period 3*pi", 2, "name a param to vary");
    folder.fail("family driven.ham --period 3*pi --along G", 2, "no param `G`");
    folder.fail("equilibrium -e 'H = p^2/2 + q'", 1, "no equilibrium");
    folder.fail("manifold -e 'H = p^2/2 + q^4; init q = 1' --period 3.7", 2, "the orbit is stable");
}

#[test]
fn round_off_does_not_pass_for_a_bifurcation() {
    // The pendulum's period grows, and so does the multiplier of the saddle in y. The spring in x keeps its two on the circle.
    let text = "coords q, x, y; L = dot(q)^2/2 + cos(q) + (dot(x)^2 - x^2/100 + dot(y)^2 + 16*y^2)/2 + x*y/10";
    let model = model(text);
    let mut family = Integrator::variational(&model).search().continuation().until("q", 3.0).of_mode(2).unwrap();
    let members = all(family.by_ref());
    assert!(members.last().unwrap().stability > 1e20 && bifurcations(&members).is_empty(), "{members:?}");
    assert!(family.warnings().iter().any(|warning| warning.contains("so unstable")));
}
