//! Runs the commands and compiles the models of the manual. Its Rust examples are doctests.

use crate::support::*;
use std::fs;

fn files_in(folder: &str, extension: &str) -> impl Iterator<Item = std::path::PathBuf> {
    let paths = fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(move |path| path.extension().is_some_and(|own| own == extension))
}

#[test]
fn every_example_in_the_manual_works() {
    let mut commands = 0;
    for page in files_in("docs", "md").chain([root().join("README.md")]) {
        let (folder, text) = (Folder::new(), fs::read_to_string(&page).unwrap());
        for path in files_in("examples", "ham") {
            folder.write(&format!("examples/{}", path.file_name().unwrap().display()), fs::read(&path).unwrap());
        }
        for (head, body) in text.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()) {
            // A block may name the file that later commands use: ```csv starts.csv
            let (language, name) = head.split_once(' ').map_or((head, None), |(language, name)| (language, Some(name)));
            if let Some(name) = name {
                folder.write(name, body);
            }
            match language {
                "ham" => drop(model(body)),
                "rust" => {
                    assert!(page.ends_with("README.md") || page.ends_with("rust-api.md"), "{page:?} has no doctests")
                }
                "sh" => {
                    let lines = body.lines().filter_map(|line| {
                        line.strip_prefix("hbvmc ").or(line.strip_prefix("cargo run --release -p hbvmc -- "))
                    });
                    for line in lines {
                        folder.succeed(line.split(" #").next().unwrap());
                        commands += 1;
                    }
                }
                _ => {}
            }
        }
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|link| !link.contains("://"))
        {
            assert!(page.parent().unwrap().join(link).exists(), "{page:?} links to {link}");
        }
    }
    assert!(commands > 10);
}
