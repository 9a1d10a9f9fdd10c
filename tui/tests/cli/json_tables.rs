//! JSON that is one table, and the values that standard JSON lacks.

use crate::guards::is_refused;
use crate::remote::rsh;
use crate::{Place, Ran};

const TABLE: &str = "id,v\n1,a\n2,\"]},{\"\"\"\n";
const ARRAY: &str = r#"[{"id":1,"v":"a"},{"id":2,"v":"]},{\""}]"#;

fn diff(a: &str, b: &str) -> Ran {
    Place::with(&[("a.json", a.as_bytes()), ("b.json", b.as_bytes())]).run("ccf diff a.json b.json")
}

#[test]
fn an_array_is_a_table_however_it_arrives() {
    let indented = serde_json::to_string_pretty(&ARRAY.parse::<serde_json::Value>().unwrap()).unwrap();
    let place = Place::with(&[("t.csv", TABLE.as_bytes()), ("none.csv", b"id,v\n")]);
    for text in
        [ARRAY.into(), format!("\n {ARRAY}\n\n"), ARRAY.replace("\"},", "\"},\n"), indented.replace('\n', "\r\n")]
    {
        place.write("a.json", &text);
        place.write("wide.json", Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes)));
        for a in ["a.json", "wide.json", "<(gzip < a.json)", "- < a.json", &format!("there:a.json {}", rsh(""))] {
            place.run(&format!("ccf diff {a} t.csv")).exits(0).says("2 records").says("one array of rows");
        }
    }
    for empty in ["[]", "[\n\n]\n"] {
        place.write("parts/0.json", empty);
        place.run("ccf diff parts/0.json none.csv && ccf diff - none.csv < parts/0.json").exits(0);
    }
    place.write("parts/1.json", "[{\"v\":\"a\",\"id\":1}]");
    place.write("parts/2.json", "{\"id\":2,\"v\":\"]},{\\\"\"}\n");
    place.run("ccf diff parts t.csv").exits(0);
}

#[test]
fn lines_that_are_arrays_stay_rows() {
    diff("[{\"v\":1}]\n[]\n", "[]\n[{\"v\":2}]\n")
        .prints("count_a,count_b,(value)\n1,0,\"[{\"\"v\"\":1}]\"\n0,1,\"[{\"\"v\"\":2}]\"\n");
    diff("[1,2]", "[2,1]").exits(1).says("1 record");
    diff("[{\"v\":[1]\n,\"w\":2}]", "{\"v\":[1],\"w\":2}").exits(0);
    Place::with(&[("a.jsonl", b"[]\n"), ("b.jsonl", b"")]).run("ccf diff a.jsonl b.jsonl").exits(1);
}

#[test]
fn a_broken_array_is_an_error() {
    for len in 1..ARRAY.len() {
        diff(&ARRAY[..len], ARRAY).fails("a.json: ");
    }
    for (text, message) in [
        ("[{\"v\":1},\n]", "line 2: at \"]\": bad JSON: no value follows a comma"),
        ("[{\"v\":1},,{}]", "no value follows a comma"),
        ("[{\"v\":1} {\"v\":2}]", "trailing characters"),
        ("[{\"v\":1}}]", "expected `,` or `]`"),
        ("[\n{\"v\":1}]\n[{\"v\":2}]", "line 3: at \"[{\\\"v\\\":2}]\": bad JSON: text follows the array"),
        ("[{\"v\":1},\n{\"v\":tru}]", "line 2: at \"{\\\"v\\\":tru}]\": bad JSON"),
        ("[{\"v\":1,\"v\":2}]", "appears twice"),
        ("{\n\"v\": 1\n}", "is no table"),
    ] {
        diff(text, ARRAY).fails(message);
    }
}

#[test]
fn a_sync_keeps_an_array_and_its_layout() {
    let place = Place::with(&[("a.jsonl", b"{\"id\":2,\"v\":\"b\"}\n{\"id\":3,\"v\":[1]}\n"), ("none.jsonl", b"")]);
    for (open, separator, close, object) in [
        ("[", ",", "]", "{\"id\":I,\"v\":V}"),
        ("[", ",\n", "]\n", "{\"id\":I,\"v\":V}"),
        ("[", ", ", "]", "{\"id\": I, \"v\": V}"),
        ("[\r\n  ", ",\r\n  ", "\r\n]\r\n", "{\r\n    \"id\": I,\r\n    \"v\": V\r\n  }"),
    ] {
        let array = |rows: [(&str, &str); 2]| {
            format!("{open}{}{close}", rows.map(|(id, v)| object.replace('I', id).replace('V', v)).join(separator))
        };
        place.write("b.json", array([("1", "\"a\""), ("2", "\"b\"")]));
        place.run("ccf sync a.jsonl b.json --mirror").exits(0);
        assert_eq!(place.text("b.json"), array([("2", "\"b\""), ("3", "[1]")]));
        place.run("ccf sync none.jsonl b.json --mirror").exits(0);
        assert_eq!(place.json("b.json"), serde_json::json!([]));
        place.run("ccf sync a.jsonl b.json").exits(0);
        assert_eq!(place.json("b.json"), serde_json::json!([{"id": 2, "v": "b"}, {"id": 3, "v": [1]}]));
    }
}

#[test]
fn bare_floats_are_values_at_any_depth() {
    let row = r#"{"a":NaN,"b":[Infinity,{"y":-Infinity,"x":"NaN"}]}"#;
    diff(row, r#"[{"b": [Infinity, {"x": "NaN", "y": -Infinity}], "a": NaN}]"#).exits(0);
    for (old, new) in [(":NaN", ":\"NaN\""), (":NaN", ":null"), ("[Inf", "[-Inf"), ("-Infinity", "[       ]")] {
        diff(row, &row.replace(old, new)).exits(1);
    }
    for bad in ["{NaN:1}", "{\"v\":NaN1}", "{\"v\":1NaN}", "{\"v\":[NaN,]}", "{\"v\":nan}", "{\"v\":--Infinity}"] {
        diff(bad, row).fails("bad JSON");
    }
    let place = Place::with(&[
        ("a.jsonl", b"{\"v\":NaN}\n"),
        ("a.csv", b"v\nNaN\n"),
        ("lax.jsonl", b"{\"v\":Infinity}\n"),
        ("strict.jsonl", b"{\"v\":1}\n"),
    ]);
    place.run("ccf diff a.jsonl a.csv").exits(0);
    let listed: serde_json::Value = place.run("ccf diff a.jsonl /dev/null --output jsonl").out.parse().unwrap();
    assert_eq!(listed["row"]["v"], "NaN");
    is_refused(&place, "a.jsonl", "strict.jsonl", "--mirror", "it is standard JSON");
    for a in ["a.jsonl", "a.csv"] {
        place.run(&format!("cp lax.jsonl b.jsonl && ccf sync {a} b.jsonl --mirror && cmp a.jsonl b.jsonl")).exits(0);
    }
}

#[test]
fn halves_of_surrogate_pairs_are_kept_apart_and_survive_a_sync() {
    for frame in [r#"{"t":"a\"X"}"#, r#"{"t":["X\n"]}"#, r#"{"t":{"X":1}}"#] {
        let with = |escape| frame.replace('X', escape) + "\n";
        diff(&with(r"\ud83d"), &with(r"\uD83D")).exits(0);
        diff(&with(r"\ud83d\ud83d\ude00"), &with(r"\ud83d😀")).exits(0);
        for other in [r"\ud83e", r"\ude00", r"\ufffd", r"\\ud83d", ""] {
            diff(&with(r"\ud83d"), &with(other)).exits(1);
        }
        let place = Place::with(&[("a.jsonl", with(r"\ude00é\ud83d").as_bytes()), ("b.jsonl", b"{\"t\":0}\n")]);
        place.run("ccf sync a.jsonl b.jsonl --mirror && cmp a.jsonl b.jsonl").exits(0);
    }
    let place = Place::with(&[("a.jsonl", br#"{"t":"\ud83d"}"#), ("b.csv", b"t\nx\n")]);
    is_refused(&place, "a.jsonl", "b.csv", "", "CSV cannot hold");
    diff(r#"{"\ud83d":1}"#, "{}").fails("cannot name a column");
}

#[test]
fn a_repeated_key_inside_a_value_hides_nothing() {
    let twice = r#"{"o":{"k":1,"j":0,"k":2}}"#;
    diff(twice, r#"{"o":{"j":0,"k":1,"k":2}}"#).exits(0);
    for other in [r#"{"j":0,"k":1}"#, r#"{"j":0,"k":2}"#, r#"{"k":2,"j":0,"k":1}"#, r#"{"k":3,"j":0,"k":2}"#] {
        diff(twice, &format!("{{\"o\":{other}}}")).exits(1);
    }
}

#[test]
fn an_object_of_columns_is_a_table_where_that_is_the_only_sense() {
    let columns = "{\"id\":{\"0\":1,\"1\":2},\n \"v\": {\"0\": \"a\", \"1\": \"]},{\\\"\"}}\n";
    let filtered = columns.replace("\"0\"", "\"17\"");
    let place = Place::with(&[
        ("t.csv", TABLE.as_bytes()),
        ("none.csv", b"id,v\n"),
        ("array.json", ARRAY.as_bytes()),
        ("p.json", columns.as_bytes()),
        ("filtered.json", filtered.as_bytes()),
        ("empty.json", br#"{"id":{},"v":{}}"#),
    ]);
    for sides in [
        "p.json t.csv",
        "array.json p.json",
        "<(gzip < p.json) t.csv",
        "t.csv filtered.json",
        "filtered.json array.json",
        "empty.json none.csv",
    ] {
        place.run(&format!("ccf diff {sides}")).exits(0).says("pandas' object of columns");
    }
    is_refused(&place, "none.csv", "p.json", "--mirror", "can only be read");
    place.run("ccf sync p.json none.csv --mirror && cmp none.csv t.csv").exits(0);

    for (a, b) in [
        (r#"{"stock":{"17":1,"23":2}}"#, r#"{"stock":{"17":2,"23":1}}"#),
        (r#"{"deps":{}}"#, r#"{"files":{}}"#),
        (r#"{"a":{"0":1,"1":2},"b":{"0":3}}"#, r#"{"a":{"0":2,"1":1},"b":{"0":3}}"#),
        (r#"{"a":{"0":1,"01":2}}"#, r#"{"a":{"0":2,"01":1}}"#),
    ] {
        diff(a, b).exits(1).says("one JSON document");
    }
    diff(r#"{"a":{"0":1,"1":2}}"#, r#"{"a":{"1":2,"0":1}}"#).exits(0);
    diff(r#"{"label":{"0":"cat","1":"dog"}}"#, r#"{"label":{"0":"dog","1":"cat"}}"#).exits(1);
    diff(r#"{"":1,"v":2}"#, r#"{"v":2}"#).exits(1);
    diff("{\"a\":{\"0\":1}}\n{\"a\":{\"0\":2}}\n", "").exits(1).says("2 records");
    place.run("tr -d '\\n' < p.json | ccf diff - t.csv --format a=jsonl").exits(1).says("1 record");
}
