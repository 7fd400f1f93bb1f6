//! The sheet of `--plot`, and `hbvmc plot`.

use crate::support::*;

/// The texts in an SVG.
fn texts(svg: &str) -> Vec<&str> {
    svg.split("</text>").filter_map(|part| Some(part.rsplit_once("<text")?.1.split_once('>')?.1)).collect()
}

/// The points of each line in an SVG, in pixels.
fn lines(svg: &str) -> Vec<Vec<[f64; 2]>> {
    let paths = svg.split("<path d=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
    let numbers =
        |path: &str| path.split([' ', ',', 'M', 'L']).filter_map(|word| word.parse().ok()).collect::<Vec<f64>>();
    paths.map(|path| numbers(path).as_chunks().0.to_vec()).collect()
}

/// The width and the height of a line.
fn size(line: &[[f64; 2]]) -> [f64; 2] {
    let along = |axis: usize| line.iter().map(move |point| point[axis]);
    [0, 1].map(|axis| along(axis).fold(f64::MIN, f64::max) - along(axis).fold(f64::MAX, f64::min))
}

fn sheet(text: &str, flags: &str) -> String {
    let folder = Folder::new();
    folder.write("model.ham", text).succeed(&format!("run model.ham --plot sheet.svg {flags}"));
    folder.text("sheet.svg")
}

/// The picture, and the warnings.
fn plot(folder: &Folder, flags: &str) -> (String, String) {
    let warnings = folder.succeed(&format!("plot {flags} -o picture.svg")).stderr;
    (folder.text("picture.svg"), warnings)
}

#[test]
fn the_model_chooses_the_panels() {
    for (name, flags, wanted, unwanted) in [
        (
            "outer_solar_system",
            "--until 1e5",
            &["Orbits", "Orbits, from the side", "Distance from the origin", "q_6"][..],
            "Phase",
        ),
        ("kerr", "--until 500", &["Orbit", "Meridional plane", "r", "theta"], "Phase"),
        ("kepler", "--until 10", &["Orbit", "Phase portrait", "x", "y"], "Meridional"),
        ("chain", "--until 50", &["Profile", "q[i]"], "Phase"),
        ("lattice", "", &["At the end: phi[i, j]", "phi[2, j]"], "Orbit"),
        ("cart", "", &["Phase portrait", "p_θ"], "p_x"),
        ("ball", "", &["At the event “floor”: p"], "Energy error"),
        ("delaunay", "", &["Orbit", "e"], "Orbits"),
        ("hanging_chain", "--until 0.1", &["Orbits", "lambda_rod[i]", "mean"], "x[i]"),
    ] {
        let svg = sheet(&example_text(name), flags);
        let texts = texts(&svg);
        assert!(wanted.iter().all(|text| texts.contains(text)), "{name}: {texts:?}");
        assert!(!texts.iter().any(|text| text.starts_with(unwanted)), "{name}: {texts:?}");
        assert!(texts.iter().any(|text| text.contains("H − H₀")) && svg.len() < 3_000_000, "{name}");
    }
}

#[test]
fn a_section_shows_the_variables_that_its_event_leaves_free() {
    for (event, free) in [("x", ["y", "py"]), ("y - 0.1", ["x", "px"]), ("px", ["y", "py"])] {
        let svg = sheet(&format!("{}\nevent cut = {event} rising", example_text("henon_heiles")), "--until 100");
        let texts = texts(&svg);
        let title = texts.iter().position(|&text| text == "At the event “cut”").unwrap();
        assert_eq!(texts[title - 2..title], free, "{event}");
    }
}

#[test]
fn a_circular_orbit_is_round_and_smooth_whatever_the_coordinates_and_the_step() {
    let cartesian = "H = (px^2 + py^2)/2 - 1/hypot(x, y); init x = 1, py = 1";
    for (text, flags) in [
        (cartesian, "--until 7"),
        (cartesian, "--steps 6"),
        (cartesian, "--until -7 -s 8 --step 2"),
        ("H = (p_r^2 + p_phi^2/r^2)/2 - 1/r; init r = 1, p_phi = 1", "--until 7"),
        ("H = (p_r^2 + p_θ^2/r^2 + p_φ^2/(r*sin(θ))^2)/2 - 1/r; init r = 1, θ = pi/2, p_φ = 1", "--until 7"),
        ("coords q[1 to 3]; momenta p[1 to 3]; H = norm2(p)/2 - 1/norm(q); init q[1] = 1, p[3] = 1", "--until 7"),
    ] {
        let orbit = lines(&sheet(text, flags)).remove(0);
        let [width, height] = size(&orbit);
        let longest = orbit.windows(2).map(size).map(|[x, y]| x.hypot(y)).fold(0.0, f64::max);
        assert!(
            width > 200.0 && (width / height - 1.0).abs() < 0.01 && longest < 0.1 * width,
            "{text} {flags}: {width} {height} {longest}"
        );
    }
}

#[test]
fn a_run_that_has_hardly_moved_has_a_sheet() {
    for name in ["kepler", "chain", "lattice", "ball", "at_rest", "free_particle", "discs"] {
        for flags in ["--until 0", "--until 1e-300", "--from 1e15 --until 1e15+0.25"] {
            let svg = sheet(&example_text(name), flags);
            assert!(!svg.contains("NaN") && !svg.contains("inf\""), "{name} {flags}");
        }
    }
}

#[test]
fn equal_scales_are_equal_at_any_size_and_place() {
    let folder = Folder::new();
    for (scale, centre) in [(1.0, 0.0), (1e-9, 0.0), (6e4, 0.0), (1.0, 1e8)] {
        let ellipse = (0..=100).map(|i| f64::from(i) * std::f64::consts::TAU / 100.0);
        let rows = ellipse.map(|angle| format!("{:e},{:e}\n", centre + 3.0 * scale * angle.cos(), scale * angle.sin()));
        folder.write("ellipse.csv", format!("x,y\n{}", rows.collect::<String>()));
        let [width, height] = size(&lines(&plot(&folder, "ellipse.csv -x x -y y --equal").0)[0]);
        assert!(width > 300.0 && (width / height - 3.0).abs() < 0.01, "{scale} {centre}: {width} {height}");
    }
}

#[test]
fn each_group_has_its_own_line() {
    let folder = Folder::new();
    folder.write("rows.csv", "t,run,y\n0,a,0\n0,b,5\n1,a,1\n1,b,6\n2,b,5\n");
    let (svg, _) = plot(&folder, "rows.csv --by run");
    assert_eq!(lines(&svg).iter().map(Vec::len).collect::<Vec<_>>(), [2, 3]);
    assert!(texts(&svg).ends_with(&["run a", "run b"]), "{:?}", texts(&svg));
}

#[test]
fn plot_reads_all_that_the_commands_write() {
    let folder = Folder::with(&["kepler", "ball"]);
    folder.succeed("run kepler.ham --until 5 --every 0.1 -o rows.csv --trace trace.csv");
    folder.succeed("run kepler.ham --until 5 --every 0.1 -o rows.npy");
    assert_eq!(lines(&plot(&folder, "rows.npy -x 1 -y 2").0)[0].len(), 51);
    let shape = |flags| lines(&plot(&folder, flags).0).iter().map(|line| size(line)[1].round()).collect::<Vec<_>>();
    assert_eq!(shape("rows.npy -y 4,1"), shape("rows.csv -y py,x"));
    assert_eq!(shape("rows.npy"), shape("rows.csv"));
    folder.fail("plot rows.npy -y px -o picture.svg", 2, "numbers of its columns");
    assert!(texts(&plot(&folder, "trace.csv").0).contains(&"h, k, iterations"));

    folder.succeed("run ball.ham --until 2 --events events.csv");
    assert_eq!(plot(&folder, "events.csv -y p").0.matches("<circle").count(), folder.rows("events.csv").len());

    // The first member cannot start.
    folder.fail("ensemble kepler.ham --grid e=1:0:5 --until 1 -o ends.csv --rows all.csv --every 0.5", 1, "failed");
    let (svg, warnings) = plot(&folder, "ends.csv");
    assert!(lines(&svg).len() == 6 && lines(&svg).iter().all(|line| line.len() == 4), "{svg}");
    assert!(warnings.contains("1 of the members") && texts(&svg).contains(&"e"), "{warnings}");
    assert!(plot(&folder, "ends.csv -x e -y L --color x").1.contains("no number in 1 of the rows"));
    assert_eq!(lines(&plot(&folder, "all.csv -x x -y y").0).iter().map(Vec::len).collect::<Vec<_>>(), [3; 4]);
}

#[test]
fn a_constant_has_ticks_that_can_be_told_apart() {
    let folder = Folder::new();
    for (values, tick) in [
        (["0"; 2], "0"),
        (["0.125"; 2], "0.125"),
        (["-3e20"; 2], "−3"),
        (["54321"; 2], "54000"),
        (["1.0001", "1.0009"], "1.0004"),
    ] {
        folder.write("flat.csv", format!("t,y\n7,{}\n8,{}\n", values[0], values[1]));
        let (svg, _) = plot(&folder, "flat.csv");
        let texts = texts(&svg);
        assert!(
            texts.contains(&tick) && texts.len() >= 10 && texts.windows(2).all(|pair| pair[0] != pair[1]),
            "{texts:?}"
        );
    }
}

#[test]
fn units_and_gaps_are_drawn_and_told_of() {
    let folder = Folder::new();
    for (text, label, points, warning) in [
        ("t,a,b\ns,m,1\n0,1,2\n1,2,3\n", "a (m), b", vec![2, 2], "units"),
        ("t;a\n[s];[1/s]\n0;1,5\n1;2\n", "a (1/s)", vec![2], "units"),
        ("t,a,b\n0,,2\n1,2,3\n2,1,4\n", "a, b", vec![2, 3], "no number in 1"),
        ("t,a\n0,1\n1,2\n2,NaN\n3,1\n4,0\n", "a", vec![2, 2], "no number in 1"),
        (",t,a\n0,5,1\n1,6,2\n", "a", vec![2], ""),
        ("t,note,a\n0,start,1\n1,,2\n", "a", vec![2], ""),
        ("note,t,a\n,0,1\n,1,2\nTotal,1,3\n", "a", vec![3], "called a total"),
        ("note,t,a\ntotal,0,1\ntotal,1,2\n", "a", vec![2], ""),
        ("0 1\n1 2\n2 0\n", "column 1", vec![3], ""),
    ] {
        let (svg, warnings) = plot(folder.write("table.csv", text), "table.csv");
        assert!(
            texts(&svg).contains(&label) && warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
            "{text}: {warnings} {:?}",
            texts(&svg)
        );
        assert_eq!(lines(&svg).iter().map(Vec::len).collect::<Vec<_>>(), points, "{text}");
    }
    for text in ["t,a\n0,1\n1,2o\n", "t,a\n0,1..5\n1,2\n"] {
        folder.write("table.csv", text).fail("plot table.csv -y a -o picture.svg", 2, "is not a number");
    }
}

#[test]
fn a_map_has_a_colour_for_each_value() {
    let folder = Folder::new();
    let fills = |values: [u8; 4]| {
        let rows = (0..4).map(|at| format!("{},{},{}\n", at % 2, at / 2, values[at]));
        folder.write("map.csv", format!("a,b,c\n{}", rows.collect::<String>()));
        folder.succeed("plot map.csv -x a -y b --color c -o map.svg");
        folder.text("map.svg")
    };
    assert_ne!(fills([0, 1, 2, 3]), fills([0, 2, 1, 3]));
    assert_eq!(fills([0, 1, 2, 3]), fills([0, 1, 2, 3]));
    folder.fail("plot map.csv -x a -y b --color d -o map.svg", 2, "no column `d`");
}

#[test]
fn pictures_are_small_and_text_stays_text() {
    let folder = Folder::with(&["kepler"]);
    folder.succeed("run kepler.ham --every 0.005 -o rows.csv --plot sheet.png");
    assert!(folder.bytes("sheet.png").starts_with(b"\x89PNG"));
    for flags in ["", "-y H", "-x x -y y --points", "-y x,L --log-y"] {
        folder.succeed(&format!("plot rows.csv -o picture.svg {flags}"));
        let svg = folder.text("picture.svg");
        assert!((3000..1_000_000).contains(&svg.len()) && !svg.contains("NaN"), "{flags}: {}", svg.len());
    }
    folder
        .write("odd.csv", "t,<script>&$a$,b\u{1}\n0,1e300,0\n1,-1e300,0\n")
        .succeed("plot odd.csv -o odd.svg --title </svg>");
    let svg = folder.text("odd.svg");
    assert!(svg.contains("&lt;script&gt;&amp;$a$") && !svg.contains('\u{1}') && svg.matches("</svg>").count() == 1);
    folder.fail("plot rows.csv -y pz -o picture.svg", 2, "no column `pz`");
}

#[test]
fn a_run_does_not_fail_for_its_picture() {
    let folder = Folder::new();
    // Between the steps, the first has a value that is not finite, and the second a state that no iteration finds.
    for run in [
        "run -e 'H = (p^2 + q^2)/2; init q = 1; observe s = sqrt(q + 0.999)' --until 20",
        "run -e 'H = p^2/2 + 1/q^12 - 1/q^6; init q = 3, p = -2' -s 1 --step 0.5 --until 5",
    ] {
        assert_eq!(folder.json(&format!("{run} --plot sheet.svg"))["state"], folder.json(run)["state"]);
    }
}

#[test]
fn the_jump_of_an_action_is_no_part_of_the_path() {
    let svg = sheet("H = p^2/2 - cos(q); init p = 2.5; event wrap = q - pi rising then q = q - 2*pi", "--until 10");
    let portrait = lines(svg.split("At the event").next().unwrap().split(">q</text>").nth(1).unwrap());
    assert!(portrait.len() > 2 && portrait.iter().flat_map(|line| line.windows(2)).all(|pair| size(pair)[0] < 20.0));
}

#[test]
fn members_are_not_joined_or_averaged_in_silence() {
    let folder = Folder::new();
    folder
        .succeed("ensemble -e 'param g = 1; H = p^2/2 - g*cos(q)' --grid g=1:3:3 --grid q=1:2:2 --until 3 -o ends.csv");
    assert!(lines(&plot(&folder, "ends.csv").0).is_empty());
    assert_eq!(lines(&plot(&folder, "ends.csv -y p --by start_q").0).len(), 2);
    assert!(plot(&folder, "ends.csv -x g -y t --color p").1.contains("their mean"));
    assert!(texts(&plot(&folder, "ends.csv -x g -y start_q --color t").0).contains(&"Colour: t = 3.0"));
    folder.write("slip.csv", "t,y\n0,abc\n1,2\n").fail("plot slip.csv -o picture.svg", 2, "`abc` is not a number");
}

#[test]
fn a_steady_swing_gets_a_close_up_and_a_changing_one_its_envelope() {
    let has_close_up = |svg: &str| texts(svg).iter().any(|text| text.starts_with("First turns"));
    for until in ["3000", "-3000"] {
        let svg = sheet("H = (p^2 + q^2)/2; init q = 1", &format!("--until {until}"));
        // Ten periods end at t = 63, while the energy has the axis of the whole run.
        let ticks: Vec<&str> = texts(&svg).into_iter().map(|text| text.trim_start_matches('−')).collect();
        assert!(has_close_up(&svg) && ticks.contains(&"60") && ticks.contains(&"3000"), "{ticks:?}");
    }
    assert!(!has_close_up(&sheet("H = (p^2 + (1 + t/100)*q^2)/2; init q = 1", "--until 3000")));
}

#[test]
fn an_index_has_one_colour_in_all_panels() {
    let svg = sheet(&example_text("comet"), "--until 1");
    let colour_in_legend = |name: &str| {
        let entry = svg.split_once(&format!(">{name}</text>")).unwrap().1;
        entry.split_once("stroke=\"").unwrap().1[..7].to_owned()
    };
    assert_eq!(["e_2", "e_4"].map(colour_in_legend), ["q_2", "q_4"].map(colour_in_legend));
    assert_ne!(colour_in_legend("e_2"), colour_in_legend("e_4"));
}
