//! Damaged models and checkpoints give errors, never a panic. The table reader is fuzzed beside its code.

use crate::support::*;
use hbvm::{Checkpoint, Integrator, precise};
use hbvm_compiler::{Notation, Sources};
use hbvm_dynamic::{Backend, Model};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;
use std::cell::Cell;

const PIECES: &str = "( ) [ ] , = + - * / ^ 0 1 -1 2 0.5 1e308 1e-320 n i j q p t pi to sum( norm( dot( sqrt( log( abs( [i] [0] ² θ \\ ; \
    const param let init boundary coords momenta state structure observe event method run periodic H /* // \
    if if( then falling stop < >= == & | ~ .* .^ min( mod( round( Piecewise( True cross( kepler( elements( solve( [i=1 to 9] \
    L dot(q) dot(x) dot(dot( dot_x lambda_rod constraint conserve force rate work diff( integral( mean( sign( \
    table bracket { } degree load( \" prod( gamma( besselj( lowergamma( LambertW( elliptic_k( legendre( true_anomaly( digits 32";

/// The models with events, actions, orbits, Lagrangians, constraints, invariants, forces, rates and structures that use the state.
const FURTHER_MODELS: [&str; 16] = [
    "ball",
    "billiard",
    "comet",
    "delaunay",
    "kicked_rotor",
    "pieces",
    "cart",
    "hanging_chain",
    "heavy_top",
    "dipole",
    "three_species",
    "satellite",
    "lorenz",
    "milky_way",
    "spins",
    "tabulated",
];

fn words(text: &str) -> Vec<String> {
    let code: Vec<char> =
        text.lines().filter(|line| !line.starts_with("//")).flat_map(|line| line.chars().chain(['\n'])).collect();
    code.chunk_by(|a, b| [a, b].iter().all(|character| character.is_alphanumeric() || matches!(character, '.' | '_')))
        .map(String::from_iter)
        .collect()
}

fn mutant() -> impl Strategy<Value = String> {
    let texts: Vec<_> = REFERENCE
        .keys()
        .map(String::as_str)
        .chain(["everything"; 6])
        .chain(FURTHER_MODELS)
        .chain(FURTHER_MODELS)
        .map(|name| words(&example_text(name)))
        .collect();
    let edit = (0..4, any::<Index>(), any::<Index>(), select(PIECES.split_whitespace().collect::<Vec<_>>()));
    (select(texts), prop::collection::vec(edit, 1..3)).prop_map(|(mut words, edits)| {
        for (kind, place, other, piece) in edits {
            // Numbers and names are swapped most, since that often leaves a model that compiles.
            let atoms: Vec<_> = (0..words.len()).filter(|&at| words[at].starts_with(char::is_alphanumeric)).collect();
            let anywhere = place.index(words.len());
            let atom = *place.get(&atoms);
            match kind {
                0 => drop(words.remove(anywhere)),
                1 => words.insert(anywhere, piece.to_owned()),
                2 => words[atom] = piece.to_owned(),
                _ => words[atom] = words[*other.get(&atoms)].clone(),
            }
        }
        words.concat()
    })
}

/// Runs `test` on drawn inputs, and returns the share of them for which it gave `true`.
/// `FUZZ_CASES` asks for a longer search than the `usual` one.
fn share_of<S: Strategy>(usual: u32, inputs: S, test: impl Fn(S::Value) -> Result<bool, TestCaseError>) -> f64 {
    let cases = std::env::var("FUZZ_CASES").map_or(usual, |cases| cases.parse().unwrap());
    let count = Cell::new(0);
    let counting = |input| test(input).map(|counts| count.set(count.get() + u32::from(counts)));
    TestRunner::new(seeded(cases)).run(&inputs, counting).unwrap_or_else(|failure| panic!("{failure}"));
    f64::from(count.get()) / f64::from(cases)
}

#[test]
fn a_damaged_model_runs_or_is_refused() {
    let have_run = share_of(2500, prop_oneof![9 => mutant(), 1 => "\\PC{0,30}"], |text| {
        let sources = Sources::new("mutant", &text);
        let program = match hbvm_compiler::compile(&sources) {
            Err(mistakes) => {
                prop_assert!(!mistakes.is_empty());
                prop_assert!(mistakes.iter().all(|mistake| mistake.render(&sources).contains("--> mutant:")));
                return Ok(false);
            }
            Ok(program) if program.dimension() + program.routines.lengths.data >= 2000 => return Ok(false),
            Ok(program) => program,
        };
        prop_assert!(!program.to_module("mutant").is_empty() && !program.formulas(Notation::Latex).energy.is_empty());
        let model = Model::new(program.into(), Backend::Interpreter).unwrap();
        let plain = Integrator::builder(&model).steps(2).build().and_then(|mut integrator| integrator.run());
        if let Ok(summary) = &plain {
            prop_assert!(summary.state.iter().chain([&summary.energy.max_error]).all(|value| value.is_finite()));
        }
        let tangent = Integrator::variational(&model).megno().steps(1).build().and_then(|mut it| it.run());
        if let Ok(summary) = &tangent {
            prop_assert!(summary.chaos.as_ref().unwrap().megno.unwrap().is_finite());
        }
        if let Ok(model) = precise::Model::new(&text)
            && let Ok(summary) = precise::Integrator::builder(&model).steps(2).build().and_then(|mut it| it.run())
        {
            prop_assert!(summary.state.iter().chain([&summary.energy.max_error]).all(|value| value.is_finite()));
        }
        Ok(plain.is_ok() && tangent.is_ok())
    });
    // About 11% of the mutants run, with tangents too. Without them the test would reach only the parser and the checker.
    assert!(have_run > 0.07, "{have_run}");
}

/// A count, any bits, or a number at an edge.
fn wrong_word() -> impl Strategy<Value = u64> {
    let special = select(vec![f64::NAN, f64::INFINITY, -1.0, 1e300, 1e-300]).prop_map(f64::to_bits);
    prop_oneof![0..300_u64, any::<u64>(), special]
}

/// Overwrites one word of a checkpoint's fields.
fn damage_word(bytes: &mut [u8], place: Index, word: u64) -> Result<(), TestCaseError> {
    let at = 12 + 8 * place.index((bytes.len() - 16) / 8);
    prop_assume!(bytes[at..at + 8] != word.to_le_bytes());
    bytes[at..at + 8].copy_from_slice(&word.to_le_bytes());
    Ok(())
}

/// With its checksum mended, the damage reaches the reader's own checks.
fn mend_checksum(bytes: &mut [u8]) {
    let (fields, checksum) = bytes.split_last_chunk_mut().unwrap();
    *checksum = crc32fast::hash(fields).to_le_bytes();
}

#[test]
fn a_damaged_checkpoint_with_32_digits_resumes_or_is_refused() {
    let model = precise::Model::new(&format!("{}\nevent apse = y", example_text("kepler"))).unwrap();
    let have_resumed = share_of(500, (any::<bool>(), any::<Index>(), wrong_word()), |(is_fixed, place, word)| {
        let builder = precise::Integrator::builder(&model);
        let mut integrator = if is_fixed { builder.step(0.01) } else { builder }.steps(2).build().unwrap();
        integrator.run().unwrap();
        let mut bytes = integrator.checkpoint().to_bytes();
        damage_word(&mut bytes, place, word)?;
        prop_assert!(precise::Checkpoint::from_bytes(&bytes).is_err());
        mend_checksum(&mut bytes);
        let checkpoint = precise::Checkpoint::from_bytes(&bytes).map(|it| it.with_end(None, Some(5)));
        let Ok(mut resumed) = checkpoint.and_then(|it| precise::Integrator::resume(&model, it)) else {
            return Ok(false);
        };
        resumed.run().ok();
        prop_assert!(resumed.summary().state.iter().all(|entry| entry.is_finite()));
        Ok(true)
    });
    assert!((0.2..0.9).contains(&have_resumed), "{have_resumed}");
}

#[test]
fn a_damaged_checkpoint_resumes_or_is_refused() {
    let damage = (select(vec!["kepler", "stiff"]), any::<Index>(), wrong_word());
    let have_resumed = share_of(1000, damage, |(name, place, word)| {
        let model = example(name);
        let mut integrator = Integrator::new(&model).unwrap();
        integrator.advance_to(1.0).unwrap();
        let mut bytes = integrator.checkpoint().unwrap().to_bytes();
        damage_word(&mut bytes, place, word)?;
        prop_assert!(Checkpoint::from_bytes(&bytes).is_err());
        mend_checksum(&mut bytes);
        let resumed = Checkpoint::from_bytes(&bytes).and_then(|checkpoint| Integrator::resume(&model, checkpoint));
        let Ok(mut resumed) = resumed else { return Ok(false) };
        (0..3).try_for_each(|_| resumed.step().map(drop)).ok();
        prop_assert!(resumed.summary().state.iter().all(|entry| entry.is_finite()));
        Ok(true)
    });
    // About half resume. Both the refusals and the steps from a damaged state must be reached.
    assert!((0.2..0.9).contains(&have_resumed), "{have_resumed}");
}
