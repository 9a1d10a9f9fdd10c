use crate::Place;

const METHODS: [&str; 4] = ["auto", "query", "decode", "sketch"];

#[test]
fn lines_are_their_bytes_whatever_their_ends() {
    let cases: [(&[u8], &[u8], &[u8]); 9] = [
        (b"r\nr\nr\nr\nr\n", b"r\nr\n", b"5\t2\tr\n"),
        (b"u\nv\nv\nu\n", b"v\nu\nu\nv\n", b""),
        (b"z\nz\n", b"w\nw\n", b"0\t2\tw\n2\t0\tz\n"),
        (b"caf\xE9\n", b"caf\xE8\n", b"0\t1\tcaf\xE8\n1\t0\tcaf\xE9\n"),
        (b"\xEF\xBB\xBFa\r\nb", b"b\na\n", b""),
        (b"a\n\n", b"a\n", b"1\t0\t\n"),
        (b"", b"\n", b"0\t1\t\n"),
        (b"a\r\r\n", b"a\n", b"0\t1\ta\n1\t0\ta\r\n"),
        (b"\xFF\xFE\xE9\0\r\0\n\0", "é\n".as_bytes(), b""),
    ];
    for (a, b, rows) in cases {
        let place = Place::with(&[("a", a), ("b", b)]);
        for method in METHODS {
            assert_eq!(
                place.run(&format!("ccf diff a b --method {method}")).exits((!rows.is_empty()).into()).bytes,
                rows
            );
        }
    }
}

#[test]
fn generated_pairs_give_their_true_difference_for_every_setting() {
    let place = Place::with(&[]);
    for (extension, options) in [
        ("log", "--distinct 20000"),
        ("csv", "--distribution zipf --max-count 9000 --distinct 6000"),
        ("u32", "--distribution paper --distinct 9000"),
        ("bin", "--format nul --distribution uniform --distinct 300"),
    ] {
        place
            .run(&format!("ccf generate a.{extension} b.{extension} --truth truth --force --overlap 0.8 {options}"))
            .exits(0);
        let format = if extension == "bin" { "--format nul" } else { "" };
        for settings in [
            "",
            "--method query --threads 1",
            "--method sketch --memory 0",
            "--fingerprint-bits 4 --counter-bits 5 --slots 2 --threads 5",
        ] {
            assert!(
                place.run(&format!("ccf diff a.{extension} b.{extension} {format} {settings}")).exits(1).bytes
                    == place.read("truth"),
                "{extension} {settings}"
            );
        }
    }
    place.run("ccf generate a.log new.log").fails("a.log exists");
    place.run("ccf generate same same").fails("being written already");
}

#[test]
fn threads_past_a_memory_limit_are_not_started() {
    let place = Place::with(&[]);
    place.run("ccf generate a b --distinct 30000 --truth truth").exits(0);
    for (limit, threads) in [("-d 100000", 2), ("-d 400000", 9), ("-v 2000000", 7)] {
        let diff = place.run(&format!("ulimit {limit}; ccf diff a b --threads 1024 --report r"));
        assert!(diff.exits(1).bytes == place.read("truth"));
        assert_eq!(place.json("r")["threads"], threads);
    }
}

#[test]
fn nothing_depends_on_the_instruction_set() {
    let place = Place::with(&[]);
    place.run("ccf generate a b --distinct 30000 --truth truth").exits(0);
    for (off, ruled_out) in [("CCF_NO_AVX512=1", &["avx512"][..]), ("CCF_NO_AVX2=1", &["avx512", "avx2"])] {
        assert!(place.run(&format!("{off} ccf diff a b --report r")).exits(1).bytes == place.read("truth"));
        assert!(ruled_out.iter().all(|&simd| place.json("r")["simd"] != simd));
        for widths in ["", "--fingerprint-bits 13 --counter-bits 6", "--fingerprint-bits 33 --slots 8", "--slots 2"] {
            let build = format!("ccf filter build a {widths} -o");
            place.run(&format!("{build} wide.ccf && {off} {build} narrow.ccf && cmp wide.ccf narrow.ccf")).exits(0);
            place.run("rm wide.ccf narrow.ccf").exits(0);
        }
    }
}

#[test]
fn pipes_and_standard_input_are_read() {
    let place = Place::with(&[("a", b"x\ny\n"), ("a.csv", b"p,q\n1,2\n")]);
    place.run("echo x | ccf diff a -").exits(1).prints("1\t0\ty\n");
    place.run("ccf diff <(sort -r a) <(gzip < a)").exits(0);
    place.run("printf 'q;p\\n2;1\\n' | ccf diff - a.csv").exits(0).says("semicolons");
    place.run("ccf diff - -").fails("only one of A and B");
}

#[test]
fn the_report_has_the_figures_of_the_contract() {
    let place = Place::with(&[]);
    place.run("ccf diff $SAMPLES/a.log $SAMPLES/b.log --report r.json --accuracy --method query --threads 3 --seed 5 --fingerprint-bits 6").exits(1);
    let report = place.json("r.json");
    for name in ["only_a", "only_b", "more_in_a", "more_in_b"] {
        assert_eq!(report[name], 5);
    }
    assert_eq!(
        [&report["method"], &report["exact"], &report["threads"], &report["seed"]].map(ToString::to_string),
        ["\"query\"", "true", "3", "5"]
    );
    assert!(["cores", "threads", "storage", "serial_work"].contains(&report["bound_by"].as_str().unwrap()));
    for pointer in [
        "/rounds",
        "/bytes_sent",
        "/bytes_received",
        "/single_round_accuracy",
        "/phase_seconds/read",
        "/open_seconds",
        "/busy_cores",
        "/phase_busy_cores/open",
        "/phase_busy_cores/read",
        "/cpu_seconds",
        "/parallel_cpu_seconds",
        "/a/records",
        "/b/occupancy",
        "/a/kicks",
        "/b/collisions",
    ] {
        assert!(report.pointer(pointer).unwrap().as_f64().unwrap() > 0.0, "{pointer}");
    }
    assert!(report["simd"].is_string());
    place.run("ccf diff r.json $SAMPLES/a.log --report r.json").fails("would overwrite");
}

#[test]
fn zeros_may_end_a_gzip_archive_but_not_lie_within_it() {
    let place = Place::with(&[("plain", b"x\ny\n"), ("zeros", &[0; 200_000])]);
    place.run("echo x | gzip > x; echo y | gzip > y; gzip < /dev/null > none").exits(0);
    place.run("cat x none y zeros > padded.gz; ccf diff plain padded.gz").exits(0);
    place.run("cat x zeros y > hole.gz; ccf diff plain hole.gz").fails("zeros lie between its members");
    place.run("cat x y plain plain plain > junk.gz; ccf diff plain junk.gz").fails("the gzip archive is corrupt");
}

#[test]
fn bad_input_names_its_cause() {
    let place = Place::with(&[
        ("a", b"x\n"),
        ("odd.u32", b"12345"),
        ("cut.gz", b"\x1f\x8b\x08\0\0\0"),
        ("book.xlsx", b"PK\x03\x04...."),
    ]);
    place.run("ccf diff a missing").fails("cannot open missing: No such file");
    place.run("mkdir empty && ccf diff a empty").fails("empty is a directory with no data files");
    place.run("ccf diff odd.u32 odd.u32").fails("not a multiple of 4");
    place.run("ccf diff a cut.gz").fails("cut.gz: the gzip archive is truncated");
    place.run("ccf diff a book.xlsx").fails("the zip archive is truncated");
    place.run("ccf diff a a --fingerprint-bits 57").fails("from 4 to 56");
    place.run("ccf diff a a --key id").fails("have no columns");
    place.run("ccf diff a $'\\e[2J'").fails("\\x1B[2J");
    place.run("echo y | TMPDIR=/nowhere ccf diff a -").fails("temporary file in /nowhere");
}

#[test]
fn a_record_may_have_64_mib_and_no_more() {
    let line = |len: usize| [&b"first\n"[..], &vec![b'x'; len], b"\r\nlast"].concat();
    let place = Place::with(&[("most", &line(64 << 20)), ("over", &line((64 << 20) + 1)), ("small", b"last\nfirst\n")]);
    assert_eq!(place.run("ccf diff most small").exits(1).bytes.len(), (64 << 20) + 5);
    place.run("ccf diff small over").fails("over: line 2: a record is longer than the limit of 64 MiB");
    place
        .run("ccf diff small over --encoding latin1")
        .fails("over: line 2: a record is longer than the limit of 64 MiB");
}

#[test]
fn a_closed_pipe_is_quiet_and_a_full_disk_is_not() {
    let place = Place::with(&[]);
    place.run("ccf generate a b --overlap 0 --distinct 20000").exits(0);
    for diff in ["ccf diff a b --threads 1", "ccf diff a b --threads 2"] {
        assert_eq!(place.run(&format!("{diff} | head -n 1 > /dev/null; exit ${{PIPESTATUS[0]}}")).exits(1).err, "");
        place.run(&format!("ulimit -f 8; {diff} > out")).fails("cannot write the differences");
    }
}

#[test]
fn help_completions_and_the_manual_are_there() {
    let place = Place::with(&[]);
    for (command, text) in [
        ("--help", "Examples:"),
        ("diff --help", "Exit status"),
        ("completions bash", "--fingerprint-bits"),
        ("man", ".TH ccf 1"),
    ] {
        assert!(place.run(&format!("ccf {command}")).exits(0).out.contains(text), "{command}");
    }
    assert!(place.run("ccf man pages && cat pages/ccf-filter-build.1").exits(0).out.contains("capacity"));
}
