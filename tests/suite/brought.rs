//! Tables as other programs write them, and the columns that an ensemble passes on.

use crate::support::*;

const OSCILLATOR: &str = "param w = 1; H = (p^2 + w^2*q^2)/2; observe E = H; init q = 1";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("m.ham", OSCILLATOR).write("free.ham", "H = p^2/2");
    folder.write("grid.ham", "coords q[1 to 3, 1 to 2]; L = sum(i = 1 to 3, norm2(dot(q[i])))/2");
    folder
}

fn column(text: &str, name: &str) -> Vec<String> {
    let mut rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let position = rows.next().unwrap().iter().position(|own| *own == name).unwrap_or_else(|| panic!("{text}"));
    rows.map(|row| row[position].to_owned()).collect()
}

#[test]
fn the_defaults_of_other_programs_are_starts() {
    let folder = folder();
    for (table, warning) in [
        (",q,p\n0,0.1,0.2\n1,0.3,0.4\n", "`index`"),
        ("\"\",\"q\",\"p\"\n\"1\",0.1,0.2\n\"2\",0.3,0.4\n", "`index`"),
        ("\"q\" \"p\"\n\"1\" 0.1 0.2\n\"2\" 0.3 0.4\n", "`index`"),
        ("\"\";\"q\";\"p\"\n\"1\";0,1;0,2\n\"2\";0,3;0,4\n", "`index`"),
        ("name,q,p,remark\nVesta,0.1,0.2,\"a, b\"\nCeres,0.3,0.4,\n", "`name`, `remark`"),
        ("q (rad),p [kg m/s]\n0.1,0.2\n0.3,0.4\n", ""),
        ("q (deg),p\n0.1,0.2\n0.3,0.4\n", "in degrees"),
        ("q,p\nrad,kg m^2/s\n0.1,0.2\n0.3,0.4\n", ""),
        ("Q,P\n0.1,0.2\n0.3,0.4\n", ""),
        ("  q  p\n 1.0D-01 2.0D-01\n 0.3D+00 4.0d-1\n", ""),
        ("q p\n0.1 0.2\n# gap of 3 \"\n0.3 0.4\n", ""),
        ("q,p\n0.1,0.2\n# a gap,\"of 3\n0.3,0.4\n", ""),
    ] {
        let outcome = folder.write("s.csv", table).succeed("ensemble m.ham --starts s.csv --until 0");
        assert_eq!(
            [column(&outcome.stdout, "q"), column(&outcome.stdout, "start_p")],
            [["0.1", "0.3"], ["0.2", "0.4"]]
        );
        assert!(
            outcome.stderr.contains(warning) && outcome.stderr.is_empty() == warning.is_empty(),
            "{table}{outcome:?}"
        );
    }
}

#[test]
fn what_would_be_misread_is_refused() {
    let folder = folder();
    folder.write("m.ham", "const n = 2; param mass = 1; H = p^2/mass + n*q^2");
    for (table, words) in [
        ("q,remark\n1,\"open\n2,x\n3,y\n", "a quote in row 2 is not closed"),
        ("q,remark\n1,\"open\n2,x\n3,\"again\n4,y\n", "a quote in row 2 is not closed"),
        ("q,maas\n1,2\n", "did you mean `mass`"),
        ("q,P\n1,2\n", "did you mean `p`"),
        ("q,n\n1,2\n", "but not consts"),
        ("q\nl.5\n2\n", "not a number"),
    ] {
        folder.write("s.csv", table).fail("ensemble m.ham --starts s.csv --until 0", 2, words);
    }
    let ends =
        folder.write("s.csv", "q,remark\n1,\"two\nlines\"\n2,x\n").succeed("ensemble m.ham --starts s.csv --until 0");
    assert_eq!(column(&ends.stdout, "remark"), ["two lines", "x"]);
}

#[test]
fn the_ends_tell_the_event_and_what_each_member_was_given() {
    let folder = folder();
    folder.write("m.ham", "param g = 0; H = p^2/2 + g*q; event crash = q stop; event escape = q - 9 stop; init q = 1");
    folder.write("s.csv", "p,g,from,until,event\n-1,0,0,5,a\n4,0,1,5,b\n0,0.02,2,4,c\n");
    let ends = folder.succeed("ensemble m.ham --starts s.csv").stdout;
    assert!(ends.starts_with("member,status,t,q,p,H,max_energy_error,event,start_p,g,from,until,event_\n"), "{ends}");
    assert_eq!([column(&ends, "event"), column(&ends, "event_")], [["crash", "escape", ""], ["a", "b", "c"]]);
    let ends = folder.write("ends.csv", ends).rows("ends.csv");
    assert_close(&[ends[0][1], ends[1][1], ends[2][2]], &[1.0, 3.0, 0.96], 1e-14, "");

    let listed = folder.succeed("ensemble m.ham --grid 'g=1,10,max(2, 100)' --grid p=0:1:2 --until 0").stdout;
    assert_eq!(column(&listed, "g"), ["1.0", "1.0", "10.0", "10.0", "100.0", "100.0"]);
}

#[test]
fn our_own_tables_are_starts() {
    let folder = folder();
    folder.succeed("run m.ham --until 1 --every 1 --vary w -o rows.csv");
    folder.succeed("ensemble m.ham --grid q=1:2:2 --grid w=2:2:1 --until 1 --chaos megno -o ends.csv");
    for (table, last) in [("rows.csv", 2_f64.cos()), ("ends.csv", 2.0 * 4_f64.cos())] {
        let outcome = folder.succeed(&format!("ensemble m.ham --starts {table} --until 1"));
        assert_close(&[column(&outcome.stdout, "q")[1].parse().unwrap()], &[last], 1e-14, table);
        assert!(outcome.stderr.contains("a column `from`"));
    }
}

#[test]
fn a_start_has_its_time_or_a_warning() {
    let folder = folder();
    let horizons = "****\nTarget body name: \"Mars (499)\nEPOCH= 2460000.5\n****\n JDTDB, Calendar Date (TDB), Q, P,\n****\n$$SOE\n\
        4.0, A.D. 2023-Feb-24 00:00:00.0000, 0.0E+00, 1.0E+00,\n5.0, A.D. 2023-Feb-25 00:00:00.0000, 1.0E+00, 1.0E+00,\n$$EOE\n****\nTIME 1 2\n";
    for table in
        ["time,q,p\n5,1,1\n", "t [s],q [m],p\n5,1,1\n", "TIME,Q,P\n5,1,1\n", "member,t,q,p\n3,5,1,1\n", horizons]
    {
        let outcome = folder.write("s.csv", table).succeed("run free.ham --start s.csv --until 7 --json");
        assert_eq!((numbers(&outcome.json()["state"]), outcome.stderr.as_str()), (vec![3.0, 1.0], ""), "{table}");
    }
    folder.write("s.csv", "when,q,p\n5,1,1\n").fail("run free.ham --start s.csv --until 7", 0, "no column `t`");
    folder.write("s.csv", "member,t,q,p\n0,5,1,1\n1,5,2,2\n").fail(
        "run free.ham --start s.csv --until 7",
        2,
        "several members",
    );
}

#[test]
fn arrays_come_as_they_are_saved() {
    let folder = folder();
    for table in [
        " 1.0D-01 2.0D-01\n 0.3D+00 4.0d-1\n 0.5D0 0.6D0\n",
        ",0,1\n0,0.1,0.2\n1,0.3,0.4\n2,0.5,0.6\n",
        "0,1\n0.1,0.2\n0.3,0.4\n0.5,0.6\n",
        "\"V1\" \"V2\"\n\"1\" 0.1 0.2\n\"2\" 0.3 0.4\n\"3\" 0.5 0.6\n",
        "body,x,y\n,m,m\nSun,0.1,0.2\nMars,0.3,0.4\nIo,0.5,0.6\n",
        "Sun star 0.1 0.2\nMars planet 0.3 0.4\nIo moon 0.5 0.6\n",
    ] {
        let state = numbers(&folder.write("q.txt", table).json("run grid.ham --set q=@q.txt --until 0")["state"]);
        assert_eq!(state[..6], [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], "{table}");
    }
    folder.write("q.txt", "0,1\n0.3,0.4\n0.5,0.6\n").fail(
        "run grid.ham --set q=@q.txt --until 0",
        0,
        "header of pandas",
    );
    folder.write("q.txt", "0.1,0.2\n0.3,O.4\n0.5,0.6\n").fail("run grid.ham --set q=@q.txt --until 0", 2, "`O.4`");

    folder.write("atoms.ham", "coords q[1 to 2, 1 to 3]; L = sum(i = 1 to 2, norm2(dot(q[i])))");
    let molecule = "2\n7 \"argon\nAr 0.0 0.5 1.0-100\n18\t1.1 0.0 0.9 7 7 7\n";
    let state = numbers(&folder.write("q.xyz", molecule).json("run atoms.ham --set q=@q.xyz --until 0")["state"]);
    assert_eq!(state[..6], [0.0, 0.5, 1e-100, 1.1, 0.0, 0.9]);
    folder.write("q.xyz", molecule.repeat(2)).fail("run atoms.ham --set q=@q.xyz --until 0", 2, "one frame");
}

#[test]
fn times_come_on_one_line_or_as_an_array() {
    let folder = folder();
    folder.succeed("run m.ham --until 0.5 --from 0.5 --columns t -o one.npy");
    assert_eq!(column(&folder.succeed("run m.ham --at one.npy -o -").stdout, "t"), ["0.5"]);
    for table in [
        "0.5 1.5 2\n",
        "0.5,1.5,2.0",
        "0,5;1,5;2\n",
        ",0\n0,0.5\n1,1.5\n2,2.0\n",
        "\"x\"\n\"1\" 0.5\n\"2\" 1.5\n\"3\" 2\n",
    ] {
        let rows = folder.write("t.txt", table).succeed("run m.ham --at t.txt -o -").stdout;
        assert_eq!(column(&rows, "t"), ["0.5", "1.5", "2.0"], "{table}");
    }
    folder.write("t.txt", "0\n0.5\n1.5\n").fail("run m.ham --at t.txt -o -", 0, "header of pandas");
    folder.write("t.txt", "0.5 1.5\n2 3\n").fail("run m.ham --at t.txt -o -", 2, "more cells");
}

#[test]
fn messages_name_the_true_cause() {
    let folder = folder();
    let orbit = "param a = 2, e = 1.5; coords q[1 to 3]; momenta p[1 to 3]; H = norm2(p)/2 - 1/norm(q)
        init q = orbit_position(1, a, e, 0, 0, 0, 0), p = orbit_velocity(1, a, e, 0, 0, 0, 0)";
    folder.write("m.ham", orbit).fail("run m.ham --until 1", 2, "a hyperbola a < 0");
    folder.write("m.ham", "coords r[1 to 2, 1 to 2]; L = sum(i = 1 to 2, norm2(dot(r[i])))/2; init r[i, 2] = 1");
    assert_eq!(folder.succeed("run m.ham --until 1").stderr, "");

    let n: i32 = 960;
    let row = |i: i32| format!("{:?}", (0..n).map(|j| if (j - i).abs() == 1 { j - i } else { 0 }).collect::<Vec<_>>());
    let rows: Vec<String> = (0..n).map(row).collect();
    let text = format!("state u[1 to {n}]; structure = [{}]; H = norm2(u)/2; init u[480] = 1", rows.join(","));
    // The amplitudes are the Bessel functions Jₖ(2t).
    let state = run(&model(&text), |run| run.until(0.5)).state;
    assert_close(&state[479..480], &[0.765_197_686_557_966_6], 1e-14, "");
}

#[test]
fn a_plot_has_limits_and_a_logarithmic_x() {
    let folder = folder();
    folder.write("t.csv", "x,y,c\n0,0,0\n1,1,1\n10,2,2\n100,3,3\n1000,4,4\n");
    let texts = |flags: &str| {
        folder.succeed(&format!("plot t.csv -x x -y y -o p.svg {flags}"));
        let svg = folder.text("p.svg");
        svg.split("</text>").filter_map(|part| Some(part.rsplit_once('>')?.1.to_owned())).collect::<Vec<_>>()
    };
    let has = |flags: &str, text: &str| texts(flags).iter().any(|own| own == text);
    assert!(has("--log-x", "1e2") && has("", "1000") && !has("--xlim 0:50", "1000") && has("--xlim 0:50", "50"));
    assert!(has("--ylim -8:8", "−5") && has("--color c --clim 0:70", "60") && !has("--color c", "60"));
    folder.fail("plot t.csv -x x -y y -o p.svg --log-x", 0, "1 such rows");
    folder.fail("plot t.csv -x x -y y -o p.svg --xlim 2:1", 2, "does not increase");
    folder.fail("plot t.csv -x x -y y -o p.svg --ylim 7:8", 2, "nothing to draw");
}
