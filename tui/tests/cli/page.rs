//! `--output html`: what the page says, and how it behaves in a browser.

use serde_json::json;

use crate::Place;
use crate::browser::Browser;

const HOSTILE: [&str; 7] = [
    "<script>document.title='ran'</script>",
    "</td></tr></table><img src=x onerror=\"document.title='ran'\">",
    "\"><svg onload=document.title='ran'>",
    "<!--",
    "&lt;b&gt; &amp",
    "<style>*{display:none}</style><link rel=stylesheet href=x>",
    "<meta http-equiv=refresh content=\"0;url=x\"><plaintext>",
];

fn orders() -> Place {
    Place::with(&[
        ("a.csv", "id,name,price\n1,Ada,9.50\n2,Émile,3.00\n3,Cy Young,4.00\n5,Ed,1\n".as_bytes()),
        ("b.csv", "id,name,price\n1,Ada,9.95\n2,Émile,3.10\n4,Di,5.00\n5,Ed,1\n".as_bytes()),
    ])
}

/// What a page says, without its tags.
fn words(page: &str) -> String {
    let body = page.split_once("<body>").unwrap().1.split("<script>").next().unwrap();
    let texts = body.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text));
    texts.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_says(page: &str, texts: &[&str]) {
    let words = words(page);
    for text in texts {
        assert!(words.contains(text), "no {text:?} in {words}");
    }
}

#[test]
fn the_page_has_the_verdict_what_was_detected_the_chart_and_the_rows() {
    let place = orders();
    let page = place.run("ccf diff a.csv b.csv --key id --output html").exits(1).says("2 rows changed").out;
    assert_says(
        &page,
        &[
            "Different 2 changed 1 only in A 1 only in B",
            "a.csv: 4 records (csv, commas)",
            "Command ccf diff a.csv b.csv --key id",
            "price 2 100.0%",
            "only in A 1 0 3 Cy Young 4.00",
        ],
    );
    assert!(!page.contains("holds only"));
    let page = place.run("ccf diff a.csv b.csv --output html -q -e 'ssh -p secret'").exits(1).out;
    assert_says(&page, &["3 only in A", "in 3 rows of each side. price 3 100.0% id 1 33.3% name 1 33.3%"]);
    assert!(!page.contains("secret"));
    assert_says(&place.run("ccf diff a.csv a.csv --output html").exits(0).out, &["Equal A a.csv", "proven by digests"]);
}

#[test]
fn a_change_that_no_column_accounts_for_is_said_to_be_so() {
    let place = Place::with(&[("a.csv", b"id,v\n1,x\n2,y\n"), ("b.csv", b"id,v\n1,y\n2,x\n")]);
    let page = place.run("ccf diff a.csv b.csv --output html").out;
    assert_says(&page, &["No column stands out"]);
    assert!(!page.contains("Hide unchanged"));
}

#[test]
fn rows_within_tolerance_are_counted_and_not_listed() {
    let page = orders().run("ccf diff a.csv b.csv --key id --tolerance price=0.2 --output html").exits(1).out;
    assert_says(&page, &["1 changed", "Within tolerance 1 row", "--tolerance price=0.2", "price 1 100.0%"]);
    assert!(!page.contains("Émile"));
}

#[test]
fn lines_hints_and_the_plan_of_a_dry_run_are_on_the_page() {
    let place = Place::with(&[("a", b"Ada\nBo\xFF\n"), ("b", b"ada\nbo\xFF\n")]);
    let page = place.run("ccf sync a b --dry-run --output html -q").exits(0).out;
    assert_says(
        &page,
        &[
            "Record only in A 1 0 Ada",
            "Bo \\xFF",
            "Hint ",
            "--ignore-case",
            "Dry run of a union; nothing was written. A: would add 2 rows",
        ],
    );
    assert!(!page.contains("Differences by column"));
    place.run("ccf filter build b -o b.ccf").exits(0);
    let page = place.run("ccf diff a b.ccf --output html").exits(1).out;
    assert_says(&page, &["Different by an approximate comparison 2 only in A 0 more in A"]);
}

#[test]
fn the_page_says_what_it_does_not_hold() {
    let rows = |value: &str| (0..6000).map(|id| format!("{id},{value}\n")).collect::<String>();
    let a = format!("id,v\n!,{}\n{}", "x".repeat(5000), rows("old"));
    let place = Place::with(&[("a.csv", a.as_bytes()), ("b.csv", format!("id,v\n{}", rows("new")).as_bytes())]);
    let page = place.run("ccf diff a.csv b.csv --key id --output html").out;
    assert_says(&page, &["only the first 9,999 of the 12,001", "6,000 changed", "v 6,000 100.0%", "are cut"]);

    let object =
        |last: u32| (0..300).map(|key| format!("\"k{key}\":0,")).collect::<String>() + &format!("\"z\":{last}");
    place.write("a.jsonl", format!("{{{}}}\n", object(1)));
    place.write("b.jsonl", format!("{{{}}}\n", object(2)));
    let page = place.run("ccf diff a.jsonl b.jsonl --output html").out;
    assert_says(&page, &["only 200 of the 301 columns", "k0 z k1"]);
}

#[test]
#[ignore = "needs Chromium"]
fn in_a_browser_the_controls_choose_rows_and_columns() {
    let place = orders();
    place.run("ccf diff a.csv b.csv --key id --output html > page.html").exits(1);
    let mut browser = Browser::open(&place, "page.html");
    let ids = "#rows tbody td:nth-child(4)";
    assert_eq!(browser.texts(ids), ["1", "2", "3", "4"]);
    assert_eq!(browser.texts("del, ins"), ["9.50", "9.95", "3.00", "3.10"]);
    for (typed, found) in [("9.95", &["1"][..]), ("e\u{301}MILE", &["2"]), ("4.00 young", &["3"]), (".*", &[])] {
        assert_eq!(browser.search(typed).texts(ids), found, "{typed}");
        assert_eq!(browser.texts("#found"), [format!("{} of 4 rows", found.len())]);
    }
    assert_eq!(browser.search(" ").texts("#found"), ["4 rows"]);

    browser.evaluate("document.getElementById('kind').value = 'only-in-b'; document.getElementById('narrow').click()");
    assert_eq!(browser.texts(ids), ["4"]);
    assert_eq!(browser.texts("#rows thead bdi"), ["id", "price"]);
}

#[test]
#[ignore = "needs Chromium"]
fn in_a_browser_it_is_light_or_dark_and_light_on_paper() {
    let place = orders();
    place.run("ccf diff a.csv b.csv --output html > page.html").exits(1);
    let mut browser = Browser::open(&place, "page.html");
    for (media, scheme, is_white) in [("screen", "light", true), ("screen", "dark", false), ("print", "dark", true)] {
        let features = json!([{"name": "prefers-color-scheme", "value": scheme}]);
        browser.call("Emulation.setEmulatedMedia", json!({"media": media, "features": features}));
        let background = browser.evaluate("getComputedStyle(document.body).backgroundColor");
        assert_eq!(background == "rgb(255, 255, 255)", is_white, "{media} {scheme}: {background}");
        assert_eq!(browser.texts("#search").is_empty(), media == "print");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn in_a_browser_a_wide_table_scrolls_on_a_screen_and_is_folded_on_paper() {
    let table = |last: &str| {
        let names: String = (0..30).map(|column| format!("column{column},")).collect();
        format!("{names}last\n{}{last}\n", "some text,".repeat(30))
    };
    let place = Place::with(&[("a.csv", table("old").as_bytes()), ("b.csv", table("new").as_bytes())]);
    place.run("ccf diff a.csv b.csv --output html > page.html").exits(1);
    let mut browser = Browser::open(&place, "page.html");
    assert_eq!(browser.texts("#rows thead bdi")[..3], ["column0", "last", "column1"]);
    for (media, overflows) in [("screen", true), ("print", false)] {
        browser.call("Emulation.setEmulatedMedia", json!({"media": media}));
        assert_eq!(browser.evaluate("document.querySelector('#rows table').offsetWidth > innerWidth"), overflows);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn in_a_browser_cells_columns_and_file_names_stay_text() {
    let file = "<img src=x onerror=alert(1)>\"&amp;.jsonl";
    let [column, other_column] = [HOSTILE[0], HOSTILE[1]];
    let rows = |other: &str| {
        let row = |(id, text)| format!("{}\n", json!({"id": id, column: text, other_column: other}));
        HOSTILE.iter().enumerate().map(row).collect::<String>()
    };
    let place = Place::with(&[(file, rows(HOSTILE[2]).as_bytes()), ("b.jsonl", rows("\0\u{202e}").as_bytes())]);
    place.run("ccf diff *x*.jsonl b.jsonl --key id --output html > page.html").exits(1);
    let mut browser = Browser::open(&place, "page.html");

    assert_eq!(browser.evaluate("document.title"), format!("Different: {file} and b.jsonl"));
    assert!(browser.texts("dd")[0].starts_with(file));
    assert_eq!(browser.texts("#chart th"), [other_column]);
    let names = browser.texts("#rows thead bdi");
    let position = names.iter().position(|name| name == column).unwrap();
    assert_eq!(browser.texts(&format!("#rows tbody td:nth-child({})", position + 4)), HOSTILE);
    assert_eq!(browser.texts("del"), [HOSTILE[2]; 7]);
    assert_eq!(browser.texts("ins"), [r"\x00\u{202e}"; 7]);
    assert_eq!(browser.search("<!--").texts("#found"), ["1 of 7 rows"]);
    let count = "document.querySelectorAll('script, style, img, link, plaintext, [onload], [onerror]').length";
    assert_eq!(browser.evaluate(count), 2);
    assert_eq!(browser.events("Network.requestWillBeSent").count(), 1);
    assert_eq!(browser.events("Log.entryAdded").chain(browser.events("Runtime.exceptionThrown")).next(), None);

    // Had a tag got through, the policy would have stopped it.
    let blocked = browser.evaluate(
        "new Promise(resolve => {
            document.addEventListener('securitypolicyviolation', event => resolve(event.effectiveDirective));
            const script = document.createElement('script');
            script.textContent = 'document.title = 1';
            document.body.append(script);
            if (document.title === '1') resolve('it ran');
        })",
    );
    assert_eq!(blocked, "script-src-elem");
}
