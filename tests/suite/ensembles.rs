//! `hbvmc ensemble`.

use crate::support::*;

#[test]
fn members_equal_single_runs_on_any_number_of_threads() {
    let folder = Folder::new();
    folder.write("kepler.ham", example_text("kepler") + "\nevent node = y rising");
    folder.write(
        "starts.csv",
        (0..40).fold("e,px\n".to_owned(), |text, i| text + &format!("{},0.01\n", f64::from(i) / 50.0)),
    );
    for threads in [1, 3] {
        folder.succeed(&format!("ensemble kepler.ham --starts starts.csv --until 20 --threads {threads} -o {threads}.csv --events {threads}e.csv"));
    }
    assert_eq!([folder.text("1.csv"), folder.text("1e.csv")], [folder.text("3.csv"), folder.text("3e.csv")]);
    assert!(folder.text("1.csv").starts_with("member,status,t,x,y,px,py,H,L,max_energy_error\n0,ok,20.0,"));
    assert!(folder.text("1e.csv").starts_with("member,event,t,x,y,px,py,H,L\n0,node,"));
    assert_eq!(folder.rows("1e.csv").len(), 3 * 40);
    let single = folder.json("run kepler.ham --set e=0.5 --set px=0.01 --until 20");
    assert_eq!(folder.rows("1.csv")[25][2..6], numbers(&single["state"]));
    assert_eq!(
        folder.json("ensemble kepler.ham --starts starts.csv --until 20")["members"][25]["state"],
        single["state"]
    );
}

#[test]
fn a_failed_member_spoils_no_other() {
    let folder = Folder::with(&["collision"]);
    let outcome = folder.write("starts.csv", "q,p\n0,1\n1,2\n1,0\n1,3\n").fail(
        "ensemble collision.ham --starts starts.csv",
        1,
        "2 of 4",
    );
    let rows: Vec<_> = outcome.stdout.lines().skip(1).collect();
    assert!(rows[0].contains("not finite at the start") && rows[2].contains("singularity"), "{rows:?}");
    assert!(rows[1].starts_with("1,ok,2.0,") && rows[3].starts_with("3,ok,2.0,") && !outcome.stdout.contains("NaN"));
}

#[test]
fn the_library_gives_results_in_order() {
    let model = example("collision");
    let results = hbvm::ensemble([2.0, 0.0, 3.0].map(|p| hbvm::Integrator::builder(&model).start(&[1.0, p])));
    assert!(results[1].is_err());
    assert_eq!(results[2], Ok(run(&model, |run| run.start(&[1.0, 3.0]))));
}
