use crate::{Place, Ran};

/// `/` separates rows.
pub fn diff(extension: &str, a: &str, b: &str, options: &str) -> Ran {
    let place = Place::with(&[]);
    place.write(&format!("a.{extension}"), a.replace('/', "\n"));
    place.write(&format!("b.{extension}"), b.replace('/', "\n"));
    place.run(&format!("ccf diff a.{extension} b.{extension} {options}"))
}

#[test]
fn cases_that_break_other_tools() {
    for (extension, a, b, options, status) in [
        ("csv", "p,q/ab,c", "p,q/a,bc", "", 1),
        ("csv", "w,h/3,9", "h,w/9,3", "", 0),
        ("csv", "n/70000000000000000001", "n/70000000000000000002", "", 1),
        ("csv", "n/70000000000000000001", "n/70000000000000000002", "--numbers", 1),
        ("jsonl", r#"{"n":70000000000000000001}"#, r#"{"n":70000000000000000002}"#, "", 1),
        ("csv", "n,n/4,5", "n,n/6,5", "", 1),
        ("csv", "n,n/4,5", "n,n/5,4", "", 1),
        ("jsonl", r#"{"v":null}"#, r#"{"v":""}"#, "", 1),
        ("jsonl", r#"{"v":null}"#, r#"{"v":"NULL"}"#, "", 1),
        ("jsonl", r#"{"v":null}"#, r#"{"v":"NULL"}"#, "--null NULL", 0),
        ("jsonl", r#"{"v":1}"#, r#"{"v":"1"}"#, "", 1),
        ("jsonl", r#"{"v":1,"w":null}"#, r#"{"v":1}"#, "", 1),
        ("jsonl", r#"{"p":1,"q":[2,3]}"#, r#"{"q": [2,3], "p": 1}"#, "", 0),
        ("jsonl", r#"{"p":1,"q":[2,3]}"#, r#"{"q": [3,2], "p": 1}"#, "", 1),
        ("jsonl", r#"{"o":{"a":"\u00e9","b":1.0}}/[1]"#, r#"[ 1 ]/{"o":{"b":1,"a":"é"}}"#, "--numbers", 0),
        ("csv", r#"v/"{""B"":1.0,""a"":2}""#, r#"v/"{""a"": 2, ""b"": 1}""#, "--json --ignore-case --numbers", 0),
        ("csv", "v/0.30000001/-0.001", "v/0.3/0", "", 1),
        ("csv", "v/0.30000001/-0.001", "v/0.3/0", "--round 2", 0),
        ("csv", "\u{feff}sku\r/8\r/", "sku/8/", "", 0),
        ("csv", "id,seen/4,mon", "id,seen/4,tue", "--ignore-columns seen", 0),
        ("csv", "id,seen/4,mon", "ID,other/4,tue", "--columns id", 0),
        ("csv", "1,2/3,4", "3,4/1,2", "--no-header", 0),
        ("csv", "p,q/1,2", "1,2", "--no-header=b", 0),
        ("csv", "p,q/1,2", "made,today/by,me/q,p/2,1", "--skip-rows b=2", 0),
        ("csv", "p:q/1:2", "p,q/1,2", "--delimiter a=:", 0),
        ("tsv", "p\tq/\"x\" y\t2", "q\tp/2\t\"x\" y", "--no-quotes", 0),
        ("csv", "tags/a;b", "tags/b;a", "", 1),
        ("csv", "", "p,q", "", 0),
        ("csv", "", "p,q/1,2", "", 1),
    ] {
        let ran = diff(extension, a, b, options);
        assert_eq!(ran.status, Some(status), "{a} against {b} {options}: {}", ran.err);
    }
}

#[test]
fn the_output_is_faithful_in_each_form() {
    let (a, b) = ("n,colours/5,\"red,blue\"/-6,=1+1;@x", "colours,n");
    diff("csv", a, b, "").prints("count_a,count_b,n,colours\n1,0,-6,=1+1;@x\n1,0,5,\"red,blue\"\n");
    diff("csv", a, b, "--output excel")
        .prints("\u{feff}count_a,count_b,n,colours\r\n1,0,-6,'=1+1;'@x\r\n1,0,5,\"red,blue\"\r\n");
    let (a, b) = (r#"{"v":null}/{"v":""}/{"v":"1"}"#, r#"{"v":1}"#);
    diff("jsonl", a, b, "").prints("count_a,count_b,v\n1,0,\"\"\n1,0,\n1,0,\"1\"\n0,1,1\n");
    let rows: Vec<serde_json::Value> =
        diff("jsonl", a, b, "--output jsonl").out.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(rows[1], serde_json::json!({"count_a": 1, "count_b": 0, "row": {"v": null}}));
    assert_eq!(rows[3]["row"]["v"], 1);
    diff("log", "=cmd", "", "--output excel").prints("\u{feff}count_a,count_b,record\r\n1,0,'=cmd\r\n");
    diff("log", "a\"b", "", "--output jsonl").prints("{\"count_a\":1,\"count_b\":0,\"record\":\"a\\\"b\"}\n");
}

#[test]
fn a_key_pairs_rows_the_same_way_on_every_run() {
    for seed in 0..4 {
        let header = "count_a,count_b,id,v,change,changed_columns\n";
        diff("csv", "id,v/k,7/k,8", "id,v/k,8", &format!("--key id --seed {seed}"))
            .prints(&format!("{header}1,0,k,7,only_a,\n"));
        diff("csv", "id,v,w/k,1,x/k,2,y/j,1,x", "id,v,w/k,3,y/k,4,x/j,1,z", &format!("--key ID --seed {seed}"))
            .prints("count_a,count_b,id,v,w,change,changed_columns\n1,0,j,1,x,changed_a,w\n0,1,j,1,z,changed_b,w\n1,0,k,1,x,changed_a,v\n0,1,k,4,x,changed_b,v\n1,0,k,2,y,changed_a,v\n0,1,k,3,y,changed_b,v\n")
            .says("3 rows changed: v in 2, w in 1");
    }
}

#[test]
fn errors_name_the_file_the_line_and_the_cause() {
    let deep = format!("{{\"v\":{}{}}}", "[".repeat(200), "]".repeat(200));
    for (extension, a, options, message) in [
        ("csv", "x,y,z/8,9", "", "a.csv: line 2: a short row"),
        ("csv", "x,y,z/\"1/2\",2,3/1,2,3,4", "", "a.csv: line 4: a long row"),
        ("csv", "x,y,z/1,2,3/1,2,\"open/4,5,6", "", "a.csv: line 3: a quote opens here"),
        ("csv", "x,y,z/1,\"open,3/4,\"five\",6", "", "a.csv: line 2: a quote opens here"),
        ("csv", "1,2,3/4,5,6", "", "line 1: this row looks like data, not column names; pass --no-header"),
        ("csv", "x/1/2//3,4,5", "", "pass --skip-rows a=4"),
        ("csv", "name/Alice/Bob//Smith, J/Doe, A", "", "may be a title or the header"),
        ("csv", "tags/red|blue/green|red", "", "may be a title or the header"),
        ("csv", "name/\tx/\ty", "", "this row has 2 fields and line 1 fills only one"),
        ("csv", "x,y,z,/1,2,3,4", "", "line 2: field 4 has a value but no column name"),
        (
            "csv",
            "x,y,w/1,2,3",
            "",
            "only A has \"w\", and only B has \"z\"; if they are the same under other names, pass --rename z=w; to compare the others, pass --ignore-columns w,z",
        ),
        ("csv", "x,y,z", "--columns q", "there is no column \"q\""),
        (
            "csv",
            "x,y,z/1,2,01.02.2026",
            "--dates",
            "line 2: column \"z\": the date \"01.02.2026\" may have its day or its month first; pass --date-order",
        ),
        ("csv", "x,y,z/1,2,\"1,234\"", "--numbers", "pass --decimal-mark"),
        ("csv", &"c,".repeat(20_000), "", "limit of 16384 columns"),
        ("jsonl", "{}/{\"v\":}", "", "a.jsonl: line 2: bad JSON"),
        ("jsonl", "{\"v\":1,\"v\":2}", "", "line 1: the key \"v\" appears twice"),
        ("jsonl", &deep, "", "nested deeper than the limit of 128"),
        ("parquet", "PAR1 and no more", "", "a.parquet: it is truncated, corrupt or not Parquet"),
    ] {
        diff(extension, a, if extension == "csv" { "x,y,z" } else { "{}" }, options).fails(message).prints("");
    }
}

#[test]
fn a_directory_of_parts_is_one_dataset() {
    let place = Place::with(&[
        ("out/_SUCCESS", b""),
        ("out/day=mon/part-0.csv", b"id,v\n1,a\n"),
        ("out/day=mon/.part-0.csv.crc", b"junk"),
        ("out/day=mon/part-1.csv", b""),
        ("out/day=a%2Fb/part-0.csv", b"v;id\nb;2\n"),
        ("all.jsonl", b"{\"id\":1,\"v\":\"a\",\"day\":\"mon\"}\n{\"id\":2,\"v\":\"b\",\"day\":\"a/b\"}\n"),
    ]);
    place.run("gzip out/day=mon/part-0.csv && ccf diff out all.jsonl").exits(0).says("directory of 3 files");
    place.write("out/day=tue/part-0.csv", "id,w\n");
    place.run("ccf diff out all.jsonl").fails("its columns are not those of");
}
