//! The expected results of public datasets. `docs/testing.md` says where they come from.

use crate::Place;

fn data() -> String {
    std::env::var("CCF_PUBLIC_DATA").expect("CCF_PUBLIC_DATA must name the directory of the public data")
}

#[test]
#[ignore = "needs CCF_PUBLIC_DATA"]
fn the_rand_health_insurance_experiment() {
    let (place, data) = (Place::with(&[("none.csv", b"")]), data());
    place.run(&format!("ccf diff {data}/randhie.csv none.csv --report r")).exits(1);
    assert_eq!([&place.json("r")["a"]["records"], &place.json("r")["only_a"]], [20_190, 9125]);
    place
        .run(&format!(
            "head -n 15001 {data}/randhie.csv > a.csv; (head -n 1 a.csv; tail -n 15000 {data}/randhie.csv) > b.csv"
        ))
        .exits(0);
    for options in ["--format lines --method query", "--format lines --method decode", "--method sketch", ""] {
        place.run(&format!("ccf diff a.csv b.csv --report r {options}")).exits(1);
        assert_eq!(
            ["only_a", "only_b", "more_in_a", "more_in_b"].map(|name| place.json("r")[name].as_u64().unwrap()),
            [2304, 2018, 119, 372]
        );
    }
    place.run("ccf sync a.csv b.csv && ccf diff a.csv b.csv --report r").exits(0);
    assert_eq!(place.json("r")["b"]["records"], 20_075);
}

#[test]
#[ignore = "needs CCF_PUBLIC_DATA"]
fn csv_spectrum() {
    let (place, data) = (Place::with(&[("none.csv", b"")]), data());
    let files: Vec<_> =
        std::fs::read_dir(format!("{data}/csv-spectrum/csvs")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(files.len(), 11);
    for csv in files {
        let twin =
            std::fs::read(format!("{data}/csv-spectrum/json/{}.json", csv.file_stem().unwrap().display())).unwrap();
        let mut expected: Vec<String> =
            serde_json::from_slice::<Vec<serde_json::Value>>(&twin).unwrap().iter().map(ToString::to_string).collect();
        let listed = place.run(&format!("ccf diff {} none.csv --output jsonl", csv.display())).exits(1).out;
        let mut rows: Vec<String> =
            listed.lines().map(|line| line.parse::<serde_json::Value>().unwrap()["row"].to_string()).collect();
        rows.sort();
        expected.sort();
        assert_eq!(rows, expected);
        place.write("twin.jsonl", expected.join("\n"));
        place.run(&format!("ccf diff {} twin.jsonl", csv.display())).exits(0);
    }
}

#[test]
#[ignore = "needs CCF_PUBLIC_DATA"]
fn parquet_testing() {
    let place = Place::with(&[]);
    let diff = |a: &str, b: &str| place.run(&format!("cd {}/parquet-testing && ccf diff {a} {b}", data()));
    for name in ["delta_binary_packed", "delta_encoding_optional_column"] {
        diff(&format!("{name}.parquet"), &format!("{name}_expect.csv")).exits(0);
    }
    diff("int32_decimal.parquet", "byte_array_decimal.parquet").exits(0).says("24 records");
    for name in [
        "alltypes_plain",
        "byte_array_decimal",
        "delta_binary_packed",
        "delta_encoding_optional_column",
        "int32_decimal",
        "nullable.impala",
        "sort_columns",
    ] {
        diff(&format!("{name}.parquet"), &format!("{name}.parquet")).exits(0);
    }
    assert!(
        diff("alltypes_plain.parquet", "/dev/null")
            .exits(1)
            .out
            .contains("\n1,0,1,false,1,1,1,10,1.1,10.1,01/01/09,1,2009-01-01 00:01:00\n")
    );
}
