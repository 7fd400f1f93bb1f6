//! Draws a Poincaré section of the Hénon-Heiles system: `cargo run --release --example poincare -- section.png`

use hbvm::{Integrator, hamiltonian};
use hbvm_plot::{Format, Page, Panel, Series, Style};

hamiltonian! {
    struct HenonHeiles;
    param energy = 1/8, y0 = 0
    H = (px^2 + py^2)/2 + (x^2 + y^2)/2 + x^2*y - y^3/3
    event section = x rising
    init y = y0, px = sqrt(2*energy - y0^2 + 2*y0^3/3)
    run until = 6000
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).unwrap_or("section.png".to_owned());
    let mut section = Series::new("", Style::Points);
    for y0 in [-0.4, -0.3, -0.15, -0.05, 0.05, 0.1, 0.2, 0.27, 0.5, 0.58, 0.62] {
        let model = HenonHeiles::new().with_y0(y0);
        for crossing in Integrator::new(&model)?.events() {
            let state = crossing?.state;
            section.push([state[1], state[3]]);
        }
    }
    let panel = Panel::new("Hénon-Heiles at H = 1/8, where x = 0", ["y", "py"], [section]);
    let format = Format::of(path.as_ref()).ok_or("the name must end with .png or .svg")?;
    Ok(std::fs::write(path, Page::Grid(vec![panel], 1).draw(format)?)?)
}
