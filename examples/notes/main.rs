//! Reproduces the tables and figures of chapters 2 and 5 of the HBVM notes:
//! `cargo run --release --example notes -- FOLDER`. The tables are printed, and the figures go to FOLDER.

mod experiments;
mod figures;
mod tables;
#[cfg(test)]
mod tests;

use hbvm_plot::Format;
use std::path::PathBuf;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = PathBuf::from(std::env::args_os().nth(1).unwrap_or("notes-figures".into()));
    std::fs::create_dir_all(&folder)?;
    println!("{}", tables::all()?);
    for (name, columns, panels) in figures::all()? {
        std::fs::write(folder.join(format!("{name}.png")), hbvm_plot::Page::Grid(panels, columns).draw(Format::Png)?)?;
    }
    eprintln!("The figures are in {}.", folder.display());
    Ok(())
}
