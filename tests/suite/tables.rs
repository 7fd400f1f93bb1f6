//! Models and tables as editors and spreadsheets save them.

use crate::support::*;

/// The text in each encoding, with each kind of line end. It must have no character beyond Latin-1.
fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let forms = ["\n", "\r\n", "\r"].into_iter().flat_map(|end| {
        let plain = text.replace('\n', end);
        let marked = format!("\u{feff}{}", text.replace('\n', end));
        let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let latin = plain.chars().map(|character| u8::try_from(character).unwrap()).collect();
        [
            wide(&marked, u16::to_le_bytes),
            wide(&marked, u16::to_be_bytes),
            wide(&plain, u16::to_le_bytes),
            latin,
            marked.into(),
            plain.into(),
        ]
    });
    forms.collect()
}

#[test]
fn a_model_means_the_same_in_every_form() {
    let folder = Folder::new();
    let expected = folder.json("run -e 'H = p^2/2 - 3*q^2 + pi*q^4; init q = 1' --until 2")["state"].clone();
    let mut forms = saved_forms("// Hénon's remark\nH = p²/2\u{a0}- 3·q² # another\n + pi×q^4\ninit q = 1\n");
    forms.push("H = p²/2 − 3·q² + π·q⁴\u{2009}init q = 1".into());
    forms.push([&b"// H\xe9non\n"[..], "H = p²/2 − 3·q² + π·q⁴; init q = 1".as_bytes()].concat());
    for form in forms {
        assert_eq!(folder.write("model.ham", &form).json("run model.ham --until 2")["state"], expected, "{form:?}");
    }
}

const STARTS: &str = "ensemble -e 'H = p^2 + q^2' --steps 0 --starts starts.csv -o ends.csv";

#[test]
fn a_table_means_the_same_in_every_form() {
    let dialects = [
        "q,p\n0.5,-2\n1250,1e-3",
        "Starts für März\n\nq;p\n0,5;-2\n;\n1250;1,0E-03\n",
        "sep=;\n\"q\";\"p\"\n\"0,5\";\"-2\"\n1250;0,001\n",
        "Run 7, of 2024\t\np\tq\n-2\t0,5\n\t\n0,001\t1250\n\n",
        " q , p ,\n 0.5\u{a0}, \"-2\" ,\n,,\n1250,.001,\n",
        "q,p\n\"0,5\",-2\n1250,\"0,001\"\n",
        "# q p\n0.5   -2\n# a remark\n1250 0.001\n",
        "########\n#Starts\n#-------\nq,p\n0.5,-2\n#Old\n#1E-3,7\n1250,0.001\n",
        ";q;p\n;0.5;-2\n;1250;0.001\n",
    ];
    let folder = Folder::new();
    for form in
        dialects[2..].iter().map(|&text| text.into()).chain(dialects[..2].iter().flat_map(|text| saved_forms(text)))
    {
        folder.write("starts.csv", &form).succeed(STARTS);
        let starts: Vec<_> = folder.rows("ends.csv").iter().map(|row| [row[2], row[3]]).collect();
        assert_eq!(starts, [[0.5, -2.0], [1250.0, 0.001]], "{}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn a_column_may_be_spelled_as_the_model_may() {
    let folder = Folder::new();
    folder.write("starts.csv", b"\xb5\n3\n");
    folder.succeed("ensemble -e 'param μ = 1; H = μ*p; init q = 0' --until 1 --starts starts.csv -o ends.csv");
    assert!(folder.text("ends.csv").contains(",3.0,0.0,"), "{}", folder.text("ends.csv"));
}

#[test]
fn what_is_doubtful_in_a_table_is_refused_at_its_row() {
    let folder = Folder::new();
    for (text, cause, place) in [
        ("q,pp\n1,2\n", "unknown column `pp`", ":1:2"),
        ("Title\nx,y\n1,2\n", "unknown column `x`", ":2:1"),
        ("q,q\n1,2\n", "two columns", ":1:2"),
        ("q,p\r\n1,2\r\n\r\n3,\r\n", "empty", ":4:2"),
        ("q,p\r1,2\r3", "empty", ":3:2"),
        ("q,p\nl.5,kg\n1,2\n", "`l.5` is not a number", ":2:1"),
        ("q,p\n#N/A,2\n", "not a number", ":2:1"),
        ("q;p\n1;2\n#¡DIV/0!;2\n", "formula", ":3:1"),
        ("q;p\n#ДЕЛ/0!;2\n1;2\n", "formula", ":2:1"),
        ("q,p\n#####,2\n1,2\n", "widen", ":2:1"),
        ("q,p\n1,x\nq,p\n1,2\n", "`x` is not a number", ":2:2"),
        ("q;p\n1.250;2\n980;3\n", "ambiguous", ":2:1"),
        ("q,p\n1,nan\n", "finite", ":2:2"),
        ("q,p\n0,5,1,5\n", "decimal", ":2:3"),
        ("q\tp\n1,250\t2\n", "ambiguous", ":2:1"),
        ("q;p\n0,5;1.250\n", "ambiguous", ":2:2"),
        ("q;p\n1.250,5;1\n", "thousands", ":2:1"),
        ("q,,p\n0,1,2\n", "no name", ":2:2"),
        ("1,2\n3,4\n", "no header", ":1:1"),
        ("q,p\n", "no rows", ""),
    ] {
        let message = folder.write("starts.csv", text).fail(STARTS, 2, cause).stderr;
        assert!(message.contains(&format!("starts.csv{place}")), "{text:?}: {message}");
    }
}

#[test]
fn times_need_no_header() {
    let folder = Folder::new();
    let line = "run -e 'H = p^2; init p = 1' --at times.csv -o rows.csv";
    for text in [
        "0.5\n2",
        "0,5\n2\n",
        "Times of run 7\n\nt (s)\n0.5\n2\n",
        "x;t\n7;0,5\n8;2\n",
        "# remark\n0.5,\n2,\n",
        "T,time\n7,0.5\n8,2",
        "x [m],Time [s]\n7,0.5\n8,2",
    ] {
        folder.write("times.csv", text).succeed(line);
        assert!(folder.rows("rows.csv").iter().map(|row| row[0]).eq([0.5, 2.0]), "{text:?}");
    }
    folder.write("times.csv", "time (s),x\n1,5\n2,7\n").succeed(line);
    assert!(folder.rows("rows.csv").iter().map(|row| row[0]).eq([1.0, 2.0]));
    for (text, cause) in [
        ("1,5\n", "ambiguous"),
        ("0.5x\n2\n", "not a number"),
        ("#N/A\n2\n", "formula"),
        ("a,b\n1,2\n", "several columns"),
        ("time in s,x\n1,5\n2,7\n", "several columns"),
        ("0.5, 1.5\n2\n", "one number on each line"),
        ("", "no times"),
    ] {
        folder.write("times.csv", text).fail(line, 2, cause);
    }
}

#[test]
fn a_time_that_gets_no_row_gets_a_warning() {
    let folder = Folder::new();
    let line = "run -e 'H = p^2; init p = 1' --at times.csv -o rows.csv";
    assert!(
        folder.write("times.csv", "pi\n4\n").succeed(line).stderr.contains("`pi` in `times.csv` is taken for a header")
    );
    let complaint =
        |steps| folder.write("times.csv", "t\n1\n4\n").succeed(&format!("{line} --step 1 --steps {steps}")).stderr;
    assert!(complaint(3).contains("have no rows") && complaint(4).is_empty());
}
