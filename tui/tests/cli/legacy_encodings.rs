//! Tables that are not UTF-8 and do not say what they are.

use encoding_rs::{BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};

use crate::Place;
use crate::guards::is_refused;

/// The second bytes of `表` and `功` are backslashes, and those of `ポ` and `會` are bars.
const SAMPLES: [(&Encoding, &str); 10] = [
    (SHIFT_JIS, "ポイントの一覧表"),
    (BIG5, "這次會議非常成功"),
    (GBK, "北京市海淀区"),
    (EUC_KR, "서울특별시 강남구"),
    (WINDOWS_1251, "Нижний Новгород"),
    (WINDOWS_1250, "Łódź i Świętokrzyskie"),
    (WINDOWS_1252, "Zoë è già lì"),
    (WINDOWS_1252, "£5 – it’s 3°C"),
    (WINDOWS_1252, "5 µg/m³ für ¢5"),
    (WINDOWS_1252, "Œuvre du cœur"),
];

/// The name of a file, its start, a row with the text `X`, and its end.
const FORMS: [[&str; 4]; 5] = [
    ["a.csv", "t,id\n", "X,1\n", ""],
    ["a.psv", "t|id\n", "X|1\n", ""],
    ["spark.csv", "t,id\n\"\\\"a\\\" b\",0\n", "\"X\",1\n", ""],
    ["a.jsonl", "", "{\"t\":\"X\",\"id\":1}\n", ""],
    ["a.json", "[", "{\"t\":\"X\",\"id\":1},", "{}]"],
];

fn check(encoding: &'static Encoding, words: &str, ascii_rows: usize, rows: usize) {
    for [name, start, row, end] in FORMS {
        let ascii = row.replace('X', &"x".repeat(100)).repeat(ascii_rows);
        let text = format!("{start}{ascii}{}{end}", row.replace('X', words).repeat(rows));
        let place = Place::with(&[(name, &encoding.encode(&text).0), (&format!("utf8-{name}"), text.as_bytes())]);
        println!("{name}: {words}");
        let ran = place.run(&format!("ccf diff {name} utf8-{name} --threads 3"));
        ran.exits(0).says(&format!("{} (a guess", encoding.name()));
    }
}

#[test]
fn the_guess_is_named_and_gives_the_same_text() {
    for (encoding, words) in SAMPLES {
        check(encoding, words, 0, 1);
    }
}

#[test]
fn so_it_does_if_the_first_chunks_are_ascii() {
    for (encoding, words) in [SAMPLES[0], SAMPLES[4]] {
        check(encoding, words, 6000, 30_000);
    }
}

#[test]
fn a_guess_never_makes_different_bytes_equal() {
    // Shift_JIS has the sign for "because" twice.
    let with = |sign: &[u8]| [b"t\n", &SHIFT_JIS.encode("ポイントの一覧表\n").0[..], sign, b"\n"].concat();
    let place = Place::with(&[("a.csv", &with(b"\x81\xE6")), ("b.csv", &with(b"\x87\x9A"))]);
    place.run("ccf diff a.csv a.csv").exits(0);
    place.run("ccf diff a.csv b.csv").fails("b.csv: line 3: the file looks like Shift_JIS");
    place.run("ccf diff a.csv b.csv --encoding shift_jis").exits(0);
}

#[test]
fn a_few_characters_that_fit_several_encodings_stop_the_run() {
    let text = "t\n女士们好\n";
    let place = Place::with(&[("a.csv", &GBK.encode(text).0), ("b.csv", text.as_bytes())]);
    place.run("ccf diff a.csv b.csv").fails("too little text").says("GBK");
    place.run("ccf diff a.csv b.csv --encoding a=GBK").exits(0);
}

#[test]
fn utf8_with_a_stray_byte_is_no_other_encoding() {
    for text in ["北京市海淀区\n上海市", "Müller\nSéverine\nJosé"] {
        let place = Place::with(&[("a.csv", &[b"t\n", text.as_bytes(), b"\n\xE9a\n"].concat())]);
        place.run("ccf diff a.csv a.csv").fails("this line is not UTF-8 but other text in the file is");
    }
}

#[test]
fn a_guess_writes_nothing_and_its_advice_works() {
    let old = GBK.encode("id,t\n1,北京市海淀区\n").0;
    let place = Place::with(&[("old.csv", &old), ("new.csv", b"id,t\n2,x\n")]);
    is_refused(&place, "old.csv", "new.csv", "--mirror", "--encoding a=GBK");
    is_refused(&place, "new.csv", "old.csv", "--mirror", "single-byte encodings only");
    place.run("ccf sync old.csv new.csv --mirror --encoding a=GBK").exits(0);
    assert_eq!(place.text("new.csv"), "id,t\n1,北京市海淀区\n");
}
