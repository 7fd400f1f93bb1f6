//! Runs the commands and compiles the models of the manual. Its Rust examples are doctests.

use crate::support::*;
use std::fs;
use std::path::{Path, PathBuf};

const WITH_DOCTESTS: [&str; 3] = ["README.md", "rust-api.md", "tutorial.md"];

fn files_in(folder: &str, extension: &str) -> impl Iterator<Item = PathBuf> {
    let paths = fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(move |path| path.extension().is_some_and(|own| own == extension))
}

fn pages() -> impl Iterator<Item = PathBuf> {
    files_in("docs", "md").chain([root().join("README.md")])
}

/// Runs the blocks of a page in a new folder. Returns the folder, and what each command has printed.
fn follow(page: &Path) -> (Folder, Vec<String>) {
    let folder = Folder::new();
    let text = fs::read_to_string(page).unwrap();
    for path in files_in("examples", "ham") {
        folder.write(&format!("examples/{}", path.file_name().unwrap().display()), fs::read(&path).unwrap());
    }
    for path in files_in("examples/data", "npy") {
        folder.write(&format!("examples/data/{}", path.file_name().unwrap().display()), fs::read(&path).unwrap());
    }
    let mut printed = Vec::new();
    for (head, body) in text.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()) {
        // A block may name the file that later commands use: ```csv starts.csv
        let (language, name) = head.split_once(' ').map_or((head, None), |(language, name)| (language, Some(name)));
        if let Some(name) = name {
            folder.write(name, body);
        }
        match language {
            "ham" => drop(model(body)),
            "rust" => assert!(WITH_DOCTESTS.iter().any(|name| page.ends_with(name)), "{page:?} has no doctests"),
            "sh" => {
                let lines = body.lines().filter_map(|line| {
                    line.strip_prefix("hbvmc ").or(line.strip_prefix("cargo run --release -p hbvmc -- "))
                });
                printed.extend(lines.map(|line| folder.succeed(line.split(" #").next().unwrap()).stdout));
            }
            _ => {}
        }
    }
    (folder, printed)
}

#[test]
fn every_example_in_the_manual_works() {
    let others = pages().filter(|page| !page.ends_with("gallery.md") && !page.ends_with("tutorial.md"));
    assert!(others.map(|page| follow(&page).1.len()).sum::<usize>() > 10);
}

#[test]
fn the_tutorial_finds_the_period() {
    let (_, printed) = follow(&root().join("docs/tutorial.md"));
    // 4K(sin 1.5), from SciPy's `ellipk`.
    let event = printed.iter().find_map(|text| text.split_once("back,")?.1.split(',').next()?.parse().ok()).unwrap();
    assert_close(&[event], &[16.155_539_372_393_367], 1e-14, "the period");
}

#[test]
fn the_gallery_shows_what_it_says() {
    let (folder, _) = follow(&root().join("docs/gallery.md"));
    let observed = |line: &str, name: &str, key: &str| number(&folder.json(line)["observed"][name][key]);

    let greatest = (1.0 - 5.0 / 3.0 * 65_f64.to_radians().cos().powi(2)).sqrt();
    assert_close(&[observed("run kozai.ham --until 20000", "e", "max")], &[greatest], 0.01, "Kozai's eccentricity");

    for (share, fate) in [(0.99, "horizon"), (1.01, "away")] {
        assert_eq!(folder.json(&format!("run light.ham --set b={share}*sqrt(27) --until 100"))["event"], fate);
    }

    let bond_energy = |stretch| {
        ["min", "start"].map(|key| observed(&format!("run bonds.ham --set q1={stretch} --until 800"), "energy_1", key))
    };
    assert!(bond_energy(0.2)[0] < 0.01 * bond_energy(0.2)[1] && bond_energy(0.4)[0] > 0.7 * bond_energy(0.4)[1]);

    let lowest_mode: Vec<f64> = folder.rows("modes.csv").iter().map(|row| row[1]).collect();
    let (early, late) = lowest_mode.split_at(lowest_mode.len() / 2);
    assert!(early.iter().any(|&energy| energy < 0.1 * early[0]) && late.iter().any(|&energy| energy > 0.97 * early[0]));

    // With the second arm upright, the potential energy is at least −1.
    for row in folder.rows("flips.csv") {
        let [a, b] = *row.last_chunk().unwrap();
        assert!(row[1] == 20.0 || 2.0 * a.cos() + b.cos() < 1.0, "{row:?}");
    }
}

#[test]
fn every_link_leads_somewhere_and_every_picture_is_shown() {
    let anchor = |heading: &str| {
        heading.trim_start_matches(['#', ' ']).to_lowercase().replace([',', '.', ':'], "").replace(' ', "-")
    };
    let mut targets = Vec::new();
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        for link in
            text.split("](").skip(1).filter_map(|rest| rest.split(')').next()).filter(|link| !link.contains("://"))
        {
            let (path, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if path.is_empty() { page.clone() } else { page.parent().unwrap().join(path) };
            let has_section = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == section)
            };
            assert!(target.exists() && (section.is_empty() || has_section()), "{page:?} links to {link}");
            targets.push(target);
        }
    }
    files_in("docs/pictures", "png")
        .for_each(|picture| assert!(targets.contains(&picture), "{picture:?} is not shown"));
}
