//! Today's binary against the released one: at the two ends of a link, and on the filters that users
//! have saved. `CCF_RELEASE` is the path of the released binary, which `.ci/release` builds.

use std::path::PathBuf;

use crate::remote::rsh;
use crate::{CCF, Place, Ran};

#[derive(Clone, Copy, Debug)]
enum Binary {
    Old,
    New,
}

impl Binary {
    /// Its path, quoted for a shell.
    fn path(self) -> String {
        let path = match self {
            Self::Old => PathBuf::from(std::env::var_os("CCF_RELEASE").expect("CCF_RELEASE names the released binary")),
            Self::New => PathBuf::from(CCF),
        };
        format!("'{}'", path.canonicalize().unwrap().display())
    }

    fn run(self, place: &Place, arguments: &str) -> Ran {
        // The output of a failed test then ends with the command that failed.
        println!("{self:?}: ccf {arguments}");
        place.run(&format!("{} {arguments}", self.path()))
    }
}

/// Which binary is at each end of a link.
#[derive(Clone, Copy, Debug)]
struct Ends {
    here: Binary,
    there: Binary,
}

const OLD_SERVER: Ends = Ends { here: Binary::New, there: Binary::Old };
const OLD_CLIENT: Ends = Ends { here: Binary::Old, there: Binary::New };

impl Ends {
    /// Runs `ccf ARGUMENTS`, in which one side is written `there:path`.
    fn run(self, place: &Place, arguments: &str) -> Ran {
        self.here.run(place, &format!("{arguments} {} --remote-program {}", rsh(""), self.there.path()))
    }
}

/// One side of a pair, and what it holds after a union.
struct File {
    name: &'static str,
    text: &'static str,
    after_union: &'static str,
}

struct Pair {
    a: File,
    b: File,
    diff: &'static str,
    b_after_mirror: &'static str,
}

impl Pair {
    fn place(&self) -> Place {
        Place::with(&[(self.a.name, self.a.text.as_bytes()), (self.b.name, self.b.text.as_bytes())])
    }

    /// Compares and syncs with each binary at each end, and each side remote.
    fn check(&self) {
        let Self { a, b, .. } = self;
        for ends in [OLD_SERVER, OLD_CLIENT] {
            for sides in [format!("{} there:{}", a.name, b.name), format!("there:{} {}", a.name, b.name)] {
                let place = self.place();
                for method in ["auto", "query", "decode", "sketch"] {
                    ends.run(&place, &format!("diff {sides} --method {method}")).exits(1).prints(self.diff);
                }

                ends.run(&place, &format!("sync {sides}")).exits(0);
                assert_eq!(place.text(a.name), a.after_union);
                assert_eq!(place.text(b.name), b.after_union);
                ends.run(&place, &format!("diff {sides}")).exits(0);

                let place = self.place();
                ends.run(&place, &format!("sync {sides} --mirror")).exits(0);
                assert_eq!(place.text(a.name), a.text);
                assert_eq!(place.text(b.name), self.b_after_mirror);
            }
        }
    }
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn lines_cross_the_link() {
    let pair = Pair {
        a: File {
            name: "a.log", text: "both\ntwice\nzoë\ntwice\n", after_union: "both\ntwice\nzoë\ntwice\nb\tonly\n"
        },
        b: File {
            name: "b.log",
            text: "twice\r\nb\tonly\r\nboth\r\n",
            after_union: "twice\r\nb\tonly\r\nboth\r\ntwice\r\nzoë\r\n",
        },
        diff: "0\t1\tb\tonly\n2\t1\ttwice\n1\t0\tzoë\n",
        b_after_mirror: "twice\r\nboth\r\ntwice\r\nzoë\r\n",
    };
    pair.check();
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn the_release_refuses_a_database_and_does_not_repeat_its_password() {
    let place = Place::with(&[("a.csv", b"id\n1\n")]);
    rusqlite::Connection::open(place.path("app.db")).unwrap().execute_batch("CREATE TABLE t (id)").unwrap();
    for pair in ["a.csv there:mysql://me:secret@/shop#t", "app.db#t there:a.csv", "app.db there:app.db"] {
        assert!(!OLD_SERVER.run(&place, &format!("diff {pair}")).fails("upgrade").err.contains("secret"));
    }
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn csv_crosses_the_link() {
    let pair = Pair {
        a: File {
            name: "a.csv",
            text: "id,name\n1,\"x,\"\"y\"\"\"\n2,\n2,\n3,zoë\n",
            after_union: "id,name\n1,\"x,\"\"y\"\"\"\n2,\n2,\n3,zoë\n4,\"two\nlines\"\n",
        },
        b: File {
            name: "b.csv",
            text: "Name;ID\nzoë;3\n\"two\nlines\";4\n;2\n",
            after_union: "Name;ID\nzoë;3\n\"two\nlines\";4\n;2\n\"x,\"\"y\"\"\";1\n;2\n",
        },
        diff: "count_a,count_b,id,name\n1,0,1,\"x,\"\"y\"\"\"\n2,1,2,\n0,1,4,\"two\nlines\"\n",
        b_after_mirror: "Name;ID\nzoë;3\n;2\n\"x,\"\"y\"\"\";1\n;2\n",
    };
    pair.check();
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn json_lines_cross_the_link() {
    let pair = Pair {
        a: File {
            name: "a.jsonl",
            text: r#"{"id":1,"v":{"b":[1.50,true],"a":"\u00e9"}}
{"id":2,"v":null}
{"id":3,"v":"7"}
"#,
            after_union: r#"{"id":1,"v":{"b":[1.50,true],"a":"\u00e9"}}
{"id":2,"v":null}
{"id":3,"v":"7"}
{"id":2}
{"id":3,"v":7}
"#,
        },
        b: File {
            name: "b.jsonl",
            text: r#"{"v": {"a": "é", "b": [1.50, true]}, "id": 1}
{"id":2}
{"v":7,"id":3}
"#,
            after_union: r#"{"v": {"a": "é", "b": [1.50, true]}, "id": 1}
{"id":2}
{"v":7,"id":3}
{"v":null,"id":2}
{"v":"7","id":3}
"#,
        },
        diff: "count_a,count_b,id,v\n0,1,2,\n1,0,2,\n1,0,3,\"7\"\n0,1,3,7\n",
        b_after_mirror: r#"{"v": {"a": "é", "b": [1.50, true]}, "id": 1}
{"v":null,"id":2}
{"v":"7","id":3}
"#,
    };
    pair.check();
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn csv_against_json_lines_crosses_the_link() {
    let pair = Pair {
        a: File { name: "a.csv", text: "id,v\n1,x\n2,\n3,y\n", after_union: "id,v\n1,x\n2,\n3,y\n4,z\n" },
        b: File {
            name: "b.jsonl",
            text: r#"{"v":"x","id":1}
{"v":null,"id":2}
{"v":"z","id":4}
"#,
            after_union: r#"{"v":"x","id":1}
{"v":null,"id":2}
{"v":"z","id":4}
{"v":"y","id":3}
"#,
        },
        diff: "count_a,count_b,id,v\n1,0,3,y\n0,1,4,z\n",
        b_after_mirror: r#"{"v":"x","id":1}
{"v":null,"id":2}
{"v":"y","id":3}
"#,
    };
    pair.check();
}

/// Small files fit one frame and need no second round.
#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn many_rows_and_collisions_cross_the_link() {
    let place = Place::with(&[]);
    Binary::Old.run(&place, "generate a b --truth truth --distinct 20000 --overlap 0.9").exits(0);
    for ends in [OLD_SERVER, OLD_CLIENT] {
        for method in ["auto", "query", "decode", "sketch"] {
            let ran = ends.run(&place, &format!("diff a there:b --method {method} --fingerprint-bits 8")).exits(1);
            assert!(ran.bytes == place.read("truth"));
        }
    }
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn the_rules_of_comparing_cross_the_link() {
    let place = Place::with(&[
        ("a.csv", b"name,sum,day,note\n Ada ,1.0,31.01.2026,x\nBo,NA,2026-02-01,y\n"),
        ("b.csv", b"name,sum,day,note\nADA,1e0,2026-01-31,z\nbo,,1 Feb 2026,z\nCy,2.50,2026/3/1,z\n"),
    ]);
    let rules = "--trim --ignore-case --numbers --dates --null NA --ignore-columns note";
    for ends in [OLD_SERVER, OLD_CLIENT] {
        for sides in ["a.csv there:b.csv", "there:a.csv b.csv"] {
            let ran = ends.run(&place, &format!("diff {sides} {rules}")).exits(1);
            ran.prints("count_a,count_b,name,sum,day\n0,1,cy,2.5,2026-03-01\n");
        }
    }
}

/// A filter of `saved`, which has a first row twice and a second once. `later` has the first row
/// once and a third row, and may spell them in any way that the rules allow.
struct Filter {
    extension: &'static str,
    rules: &'static str,
    saved: &'static str,
    later: &'static str,
    /// What `filter query` prints for `later`, with `{first}` and `{third}` for the counts.
    query: &'static str,
    /// What `diff` prints for `later` against the filter.
    diff: &'static str,
}

impl Filter {
    /// The released binary builds the filter. Today's reads and extends it, and both read the results.
    fn check(&self) {
        let saved = format!("saved.{}", self.extension);
        let later = format!("later.{}", self.extension);
        let place = Place::with(&[(&saved, self.saved.as_bytes()), (&later, self.later.as_bytes())]);
        let assert_counts = |filter: &str, first: &str, third: &str| {
            let expected = self.query.replace("{first}", first).replace("{third}", third);
            for binary in [Binary::Old, Binary::New] {
                binary.run(&place, &format!("filter query {filter} {later}")).exits(0).prints(&expected);
            }
        };

        Binary::Old.run(&place, &format!("filter build {saved} -o old.ccf --capacity 100 {}", self.rules)).exits(0);
        assert_counts("old.ccf", "2", "0");
        for binary in [Binary::Old, Binary::New] {
            binary.run(&place, &format!("diff {saved} old.ccf")).exits(0);
            binary.run(&place, &format!("diff {later} old.ccf")).exits(1).prints(self.diff);
        }

        Binary::New.run(&place, &format!("filter build {later} -o like.ccf --like old.ccf")).exits(0);
        Binary::New.run(&place, "filter merge old.ccf like.ccf -o merged.ccf").exits(0);
        assert_counts("merged.ccf", "3", "1");
        Binary::New.run(&place, &format!("filter remove merged.ccf {saved}")).exits(0);
        assert_counts("merged.ccf", "1", "1");
        Binary::New.run(&place, &format!("filter remove old.ccf {saved}")).exits(0);
        assert_counts("old.ccf", "0", "0");
        Binary::New.run(&place, &format!("filter add old.ccf {later}")).exits(0);
        assert_counts("old.ccf", "1", "1");
    }
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn an_old_filter_grows_and_the_release_then_refuses_it() {
    let place = Place::with(&[]);
    place.run("seq 5000 > first; seq 4001 200000 > more; cat first more > all").exits(0);
    Binary::Old.run(&place, "filter build first -o f.ccf").exits(0);
    Binary::New.run(&place, "filter add f.ccf more").exits(0);
    Binary::New.run(&place, "diff all f.ccf").exits(0);
    Binary::Old.run(&place, "filter query f.ccf first").fails("a newer ccf");
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn old_filters_of_lines_still_work() {
    let exact = Filter {
        extension: "log",
        rules: "",
        saved: "zoë\tx\nsecond\nzoë\tx\n",
        later: "zoë\tx\r\n third\r\n",
        query: "{first}\tzoë\tx\n{third}\t third\n",
        diff: "1\t0\t third\n1\t2\tzoë\tx\n",
    };
    exact.check();
    let loose = Filter {
        extension: "log",
        rules: "--trim --ignore-case --normalize",
        saved: "Zoë\nsecond\n ZOË\n",
        later: "zoe\u{308} \nThird\n",
        query: "{first}\tzoë\n{third}\tthird\n",
        diff: "1\t0\tthird\n1\t2\tzoë\n",
    };
    loose.check();
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn old_filters_of_csv_still_work() {
    let exact = Filter {
        extension: "csv",
        rules: "",
        saved: "id,name\n1,\"a,\"\"b\"\"\"\n2,\n1,\"a,\"\"b\"\"\"\n",
        later: "Name;ID\n\"a,\"\"b\"\"\";1\n;3\n",
        query: "count,id,name\n{first},1,\"a,\"\"b\"\"\"\n{third},3,\n",
        diff: "count_a,count_b,id,name\n1,2,1,\"a,\"\"b\"\"\"\n1,0,3,\n",
    };
    exact.check();
    let loose = Filter {
        extension: "csv",
        rules: "--round 1 --dates --null NA --ignore-columns note",
        saved: "sum,day,tag,note\n1.50,31.01.2026,NA,x\n2,2026-02-01,b,y\n1.54,2026-01-31,,z\n",
        later: "sum,day,tag,note\n15e-1,31 Jan 2026,NA,w\n3.0,2026/3/1,c,w\n",
        query: "count,sum,day,tag\n{first},1.5,2026-01-31,\n{third},3,2026-03-01,c\n",
        diff: "count_a,count_b,sum,day,tag\n1,2,1.5,2026-01-31,\n1,0,3,2026-03-01,c\n",
    };
    loose.check();
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn old_filters_of_json_lines_still_work() {
    let exact = Filter {
        extension: "jsonl",
        rules: "",
        saved: r#"{"n":1.50,"s":"","z":null,"o":{"b":[true],"a":"\u00e9"}}
{"n":2}
{"n":1.50,"s":"","z":null,"o":{"b":[true],"a":"é"}}
"#,
        later: r#"{"o": {"a": "é", "b": [true]}, "z": null, "s": "", "n": 1.50}
{"n":"2"}
"#,
        query: r#"count,n,s,z,o
{first},1.50,"",,"{""a"":""é"",""b"":[true]}"
{third},"2",,,
"#,
        diff: r#"count_a,count_b,n,s,z,o
1,2,1.50,"",,"{""a"":""é"",""b"":[true]}"
1,0,"2",,,
"#,
    };
    exact.check();
    let loose = Filter {
        extension: "jsonl",
        rules: "--numbers --ignore-case --columns n,s",
        saved: r#"{"n":1.50,"s":"Ada","x":1}
{"n":2,"s":"Bo","x":2}
{"n":1.5,"s":"ADA","x":3}
"#,
        later: r#"{"n":15e-1,"s":"ada","x":4}
{"n":3.0,"s":"Cy","x":5}
"#,
        query: "count,n,s\n{first},1.5,ada\n{third},3,cy\n",
        diff: "count_a,count_b,n,s\n1,2,1.5,ada\n1,0,3,cy\n",
    };
    loose.check();
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn what_the_release_would_get_wrong_is_refused_at_either_end() {
    let place = Place::with(&[
        ("upper.jsonl", b"{\"K\":1}\n"),
        ("lower.jsonl", b"{\"k\":1}\n"),
        ("nulls.csv", b"k\n1\n\"\"\n"),
        ("one.csv", b"k\n1\n"),
        ("mon/day=1/a.log", b"x\n"),
        ("tue/day=2/a.log", b"x\n"),
        ("oak.csv", b"oak,,\nelm,tall,green\nash,low,red\n"),
        ("fir.csv", b"fir,,\nelm,tall,green\nash,low,red\n"),
    ]);
    for (ours, theirs) in
        [("upper.jsonl", "lower.jsonl"), ("nulls.csv", "one.csv"), ("mon", "tue"), ("oak.csv", "fir.csv")]
    {
        OLD_SERVER.run(&place, &format!("diff {ours} there:{theirs}")).fails("the host of B has an older ccf");
        OLD_CLIENT.run(&place, &format!("diff {theirs} there:{ours}")).fails("the host of A has an older ccf");
    }
    place.write("nulls.jsonl", "{\"k\":1}\n{\"k\":null}\n");
    OLD_SERVER.run(&place, "diff one.csv there:nulls.jsonl").fails("the host of B has an older ccf");
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn the_release_is_not_left_to_ignore_an_option() {
    let place = Place::with(&[("a.csv", b"id,v\n1,new\n"), ("b.csv", b"id,v\n1,old\n")]);
    for options in [
        "--backup",
        "--key id --prefer a",
        "--json",
        "--multiline",
        "--quote @",
        "--escape @",
        "--comment @",
        "--skip-footer 0",
    ] {
        OLD_SERVER.run(&place, &format!("sync a.csv there:b.csv {options}")).fails("upgrade");
    }
    OLD_SERVER.run(&place, "sync a.csv there:b.csv --mirror --max-delete 0").fails("--max-delete");
    OLD_SERVER.run(&place, "sync a.csv there:b.csv --dry-run").exits(0);
    assert_eq!((place.text("b.csv"), place.leftovers()), ("id,v\n1,old\n".into(), vec![]));

    Binary::New.run(&place, "filter build a.csv -o new.ccf").exits(0);
    Binary::Old.run(&place, "filter query new.ccf a.csv").fails("a newer ccf");
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn the_release_asks_for_an_upgrade_when_a_sheet_is_named() {
    let place = Place::with(&[("a.csv", b"id\n1\n")]);
    place.write("b.xlsx", crate::workbooks::book(&[("One", "id\n1")]));
    let remote = format!("{} --remote-program {}", rsh(""), Binary::Old.path());
    for pair in ["a.csv there:b.xlsx#One", "b.xlsx there:a.csv"] {
        Binary::New.run(&place, &format!("diff {pair} {remote}")).fails("upgrade the older ccf");
    }
}

#[test]
#[ignore = "needs the released binary in CCF_RELEASE"]
fn text_that_the_release_reads_another_way_gives_no_false_difference() {
    let place = Place::with(&[
        ("cyrillic.csv", b"id,to\n1,\xEE\xEC\xF1\xEA\n"),
        ("empty.json", b"[]\n"),
        ("columns.json", br#"{"id":{"0":7,"1":8}}"#),
    ]);
    for name in ["cyrillic.csv", "empty.json", "columns.json"] {
        OLD_SERVER.run(&place, &format!("diff {name} there:{name}")).fails("has an older ccf");
        OLD_CLIENT.run(&place, &format!("diff {name} there:{name}")).fails("has an older ccf");
        Binary::Old.run(&place, &format!("filter build {name} -o {name}.ccf")).exits(0);
        Binary::New.run(&place, &format!("diff {name}.ccf {name}")).exits(0);
    }
    OLD_SERVER.run(&place, "diff cyrillic.csv there:cyrillic.csv --encoding windows-1251").exits(0);
}
