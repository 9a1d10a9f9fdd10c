//! `--index`: what a rerun reads, trusts and refuses. `index_model` checks its results at random.

use serde_json::Value;

use crate::Place;
use crate::remote::rsh;

/// Two files that are too long to be checked whole. A has one line more.
fn place_with_long_logs() -> Place {
    let lines = String::from_iter((0..40_000).map(|number| format!("line number {number}\n")));
    Place::with(&[("a/log", format!("{lines}only in A\n").as_bytes()), ("b/log", lines.as_bytes())])
}

/// Returns what the index has done for A.
fn rerun(place: &Place, arguments: &str, out: &str) -> Value {
    place.run(&format!("ccf diff {arguments} --index index --report r {}", rsh(""))).prints(out);
    place.json("r")["a"]["index"].take()
}

#[test]
fn a_rerun_reads_only_what_is_new_wherever_the_sides_are() {
    for pair in ["a b", "there:a b", "a there:b", "one:a two:b"] {
        let place = place_with_long_logs();
        let len = place.read("a/log").len();
        let first = rerun(&place, pair, "1\t0\tonly in A\n");
        assert_eq!((&first["rebuilt"], &first["read_bytes"]), (&"new".into(), &len.into()));

        place.append("a/log", "line number 7\n");
        place.append("b/log", "only in A\n");
        let out = "2\t1\tline number 7\n";
        let second = rerun(&place, pair, out);
        assert_eq!([&second["read_bytes"], &second["trusted_bytes"]], [14, len]);
        assert_eq!(second["trusted_files"], serde_json::json!(["a/log"]));

        place.run("mv a/log a/log.1 && touch a/log").exits(0);
        assert_eq!(rerun(&place, pair, out)["read_bytes"], 0);
        place.run("gzip a/log.1").exits(0);
        let after_gzip = rerun(&place, pair, out);
        assert_eq!([&after_gzip["read_bytes"], &after_gzip["trusted_bytes"]], [place.read("a/log.1.gz").len(), 0]);
        assert_eq!(rerun(&place, pair, out)["read_bytes"], 0);
    }
}

#[test]
fn trust_is_stated_until_all_is_read_again() {
    let place = place_with_long_logs();
    let trusting = "1\t0\tonly in A\n";
    rerun(&place, "a b", trusting);
    place.run("printf L | dd of=a/log bs=1 conv=notrunc seek=$(grep -b 'number 20000' a/log | cut -d: -f1)").exits(0);
    place.run("echo new | tee -a a/log b/log").exits(0);
    for _ in 0..2 {
        let ran = place.run("ccf diff a b --index index").prints(trusting);
        ran.says("Trusted: that the old 708.9 kB of A (a/log) and 708.9 kB of B (b/log) are unchanged")
            .says("--reread");
    }
    let truth = "1\t0\tLine number 20000\n0\t1\tline number 20000\n1\t0\tonly in A\n";
    assert_eq!(rerun(&place, "a b --reread", truth)["rebuilt"], "asked");
    assert!(!place.run("ccf diff a b --index index").prints(truth).err.contains("Trusted"));
}

#[test]
fn other_options_and_new_columns_give_what_a_full_run_does() {
    let place = Place::with(&[("a.jsonl", b"{\"id\":1,\"v\":\" x\"}\n"), ("b.csv", b"id,v\n1,x\n\n")]);
    let check = |options: &str| {
        let [full, indexed] = ["", "--index index"].map(|index| {
            let ran = place.run(&format!("ccf diff a.jsonl b.csv {options} {index}"));
            let summary = ran.err.lines().take_while(|line| !line.starts_with("Exact")).map(String::from);
            (ran.status, ran.out.clone(), Vec::from_iter(summary))
        });
        assert_eq!(full, indexed, "{options}");
    };
    for options in ["", "--trim", "", "--columns id", "--format lines", "--key id"] {
        check(options);
        check(options);
    }
    place.append("a.jsonl", "{\"id\":2}\n");
    check("");
    place.append("a.jsonl", "{\"id\":3,\"extra\":true}\n");
    check("");
    check("--ignore-columns extra");
}

#[test]
fn what_a_removed_file_has_shown_is_forgotten() {
    for pair in ["a a/2.jsonl", "a/2.jsonl a", "one:a/2.jsonl two:a"] {
        let place = Place::with(&[("a/1.jsonl", b"{\"o\":{\"p\":1}}\n"), ("a/2.jsonl", b"{\"o\":{\"q\":1}}\n")]);
        let diff = format!("ccf diff {pair} --columns o.p --index index {}", rsh(""));
        place.run(&diff).exits(1);
        place.run(&diff).exits(1).says("read 0 B of A");
        place.run(&format!("rm a/1.jsonl && {diff}")).fails("no row has o.p");
    }

    let place = Place::with(&[("a/1.csv", b"id,v\n1,\"1,5\"\n"), ("a/2.csv", b"id,v\n2,7\n")]);
    let diff = "ccf diff a a --numbers --index index";
    place.run(&format!("{diff} && rm a/1.csv && echo 3,1.500 >> a/2.csv && {diff}")).exits(0);
}

#[test]
fn a_rebuild_takes_no_key_of_json_on_trust() {
    for pair in ["a.jsonl b.jsonl", "one:a.jsonl two:b.jsonl"] {
        let row = |number| format!("{{\"id\":{number},\"{}\":1}}\n", if number == 20_000 { "old" } else { "any" });
        let rows = String::from_iter((0..40_000).map(row));
        let place = Place::with(&[("a.jsonl", rows.as_bytes()), ("b.jsonl", rows.replace("old", "any").as_bytes())]);
        place.run(&format!("ccf diff {pair} --index index {}", rsh(""))).exits(1);
        place.write("a.jsonl", rows.replace("old", "new") + "{\"last\":1}\n");
        let full = place.run("ccf diff a.jsonl b.jsonl").exits(1).out;
        assert_eq!(rerun(&place, pair, &full)["rebuilt"], "other_options");
    }
}

#[test]
fn only_its_owner_can_read_it() {
    let place = place_with_long_logs();
    place.run("umask 0; ccf diff a b --index deep/index").exits(1);
    place.run("find deep -perm /077; ls deep/index").prints("a.ccf-index\nb.ccf-index\n");
}

#[test]
fn an_index_is_refused_where_it_could_do_harm() {
    let place = place_with_long_logs();
    place.run("ccf diff a b --index b/index").fails("would lie in b");
    place.run(&format!("ccf diff a there:b --index index --remote-index b/index {}", rsh(""))).fails("would lie in b");
    place.run("ccf diff a b --index missing/../a/index").fails("would lie in a");
    place.run("ccf sync a b --mirror --index index").fails("only with --append");
    place.run("ccf filter build a -o a.ccf && ccf diff a.ccf b --index index").fails("cannot be indexed");
    place.run("flock index/a.ccf-index/lock ccf diff a b --index index").fails("another run is using it");
    place.run("ls b").prints("log\n");
}

#[test]
fn a_confined_server_keeps_an_index_only_where_its_owner_says() {
    let place = place_with_long_logs();
    let diff = |server| place.run(&format!("ccf diff a there:log --index index --remote-index asked {}", rsh(server)));
    diff("--root b --index b/own").fails("would lie in b");
    diff("--root b").fails("ccf serve --index DIR");
    diff("--root b --read-only --index own").exits(1);
    diff("--root b --read-only --index own").exits(1).says("and 0 B of B\n");
    assert!(!place.path("asked").exists());
}
