use std::time::Duration;

use crate::dashboard::Terminal;
use crate::{CCF, Place};

/// A remote shell that runs the command here, with these words after it.
pub fn rsh(rest: &str) -> String {
    format!(r#"-e "bash -c 'shift; exec \"\$@\" {rest}' rsh""#)
}

#[test]
fn either_side_can_be_remote_with_every_method() {
    let place = Place::with(&[]);
    place.run("ccf generate a b --truth truth --distinct 20000 --overlap 0.9").exits(0);
    for (method, pair) in
        [("auto", "a there:b"), ("query", "me@there:a b"), ("decode", "a there:b"), ("sketch", "there:a b")]
    {
        assert!(
            place.run(&format!("ccf diff {pair} --method {method} --accuracy {}", rsh(""))).exits(1).bytes
                == place.read("truth")
        );
    }
    place.run(&format!("cp b c && ccf sync a there:c --mirror {0} && ccf diff a c && cp a c && ccf sync there:b c --mirror {0} && ccf diff b c", rsh(""))).exits(0);
    place
        .run(&format!("cp a c && cp b d && ccf sync c d && ccf sync a there:b {} && cmp a c && cmp b d", rsh("")))
        .exits(0);
}

#[test]
fn tables_and_odd_paths_cross_the_link() {
    let place = Place::with(&[("a.csv", b"id,v\n1,x\n"), ("it's $(a) file;.jsonl", b"{\"v\":\"y\",\"id\":2}\n")]);
    place.run(&format!(r#"ccf sync a.csv "there:it's \$(a) file;.jsonl" {}"#, rsh(""))).exits(0).says("(jsonl)");
    assert_eq!(
        [place.text("a.csv"), place.text("it's $(a) file;.jsonl")],
        ["id,v\n1,x\n2,y\n", "{\"v\":\"y\",\"id\":2}\n{\"v\":\"x\",\"id\":1}\n"]
    );
    place
        .run(&format!("cp a.csv $'caf\\xe9.csv' && HOME=$PWD ccf diff a.csv there:~/$'caf\\xe9.csv' {}", rsh("")))
        .exits(0);
}

#[test]
fn bytes_follow_the_differences_and_are_reported_truly() {
    let place = Place::with(&[]);
    let bytes = |pair: &str, method: &str| {
        place
            .run(&format!(
                "ccf diff {pair} --method {method} --seed 1 --report r {} | cat",
                rsh("< <(tee down) > >(tee up)")
            ))
            .exits(0);
        let (report, counted) = (place.json("r"), place.read("down").len() + place.read("up").len());
        assert_eq!(report["bytes_sent"].as_u64().unwrap() + report["bytes_received"].as_u64().unwrap(), counted as u64);
        counted
    };
    place.run("ccf generate a b --distinct 100000 --overlap 0.999 && sort a > sorted && ccf generate c d --distinct 30000 --overlap 0.2").exits(0);
    assert!(bytes("a there:sorted", "auto") <= 1000);
    assert!(bytes("a there:b", "auto") <= 15_000);
    assert!(bytes("a there:b", "decode") <= 2 * 3 * 100_000);
    let [auto, decode, sketch] = ["auto", "decode", "sketch"].map(|method| bytes("c there:d", method));
    assert!(decode < sketch && auto < decode + 8000);
}

#[test]
fn failures_of_the_link_are_explained() {
    let place = Place::with(&[("a", b"x\n"), ("b", b"y\n")]);
    let diff = |options: &str| place.run(&format!("ccf diff a there:b {options}"));
    diff(&format!("--remote-program no-such-ccf {}", rsh("")))
        .fails("the remote program \"no-such-ccf\" was not found")
        .says("--remote-program PATH");
    diff(r#"-e "sh -c 'echo Welcome; exec ccf serve'""#)
        .fails("\"Welcome\\n\" in place of ccf's greeting; if a login script");
    diff(r#"-e "sh -c 'printf \"\\0ccfwire\\2\\0\\2\\0\\0\\0\\0\\0\"'""#).fails("protocol versions 2 to 2");
    diff(r#"-e "sh -c 'echo Permission denied >&2; exit 255'""#).fails("status 255 (it said: Permission denied)");
    diff(r#"--timeout 1 -e "sh -c 'exec sleep 60'""#).fails("timed out");
    diff("-e no-such-shell").fails("cannot start the remote shell");
    place.run(&format!("ccf diff a there:missing {}", rsh(""))).fails("there: cannot open missing");
    place.run("ccf diff -- a -oProxyCommand=x:b").fails("not a host name");
}

/// A place with two equal files, and `./rsh`: a remote shell that is this script. `$CCF` is the binary.
fn place_with_shell(script: &str) -> Place {
    let place = Place::with(&[("a", b"x\n"), ("b", b"x\n")]);
    place.write("rsh", format!("#!/bin/bash\nCCF='{CCF}'\n{script}\n"));
    place.set_mode("rsh", 0o755);
    place
}

#[test]
fn the_shell_gets_the_user_name_whole_and_is_heard_even_when_quiet() {
    let place = place_with_shell(r#"printf '%s\r\n\033[2J' "$1" >&2; exec "$CCF" serve"#);
    let ran = place.run(r"ccf diff -q a 'CORP\me@there:b' -e ./rsh").exits(0).prints("");
    assert_eq!(ran.err, "CORP\\me@there: CORP\\me@there\nCORP\\me@there: \\x1B[2J\n");
}

#[test]
fn a_prompt_shows_before_it_is_answered_and_the_bar_garbles_nothing() {
    // By the 250th byte of about 340, the comparison is under way and the bar is drawn.
    let place = place_with_shell(
        r#"printf 'Hello\nCode: ' >&2; read code < /dev/tty
        "$CCF" serve < <(dd bs=1 count=250 status=none; printf 'Midway' >&2; cat)"#,
    );
    let mut terminal = Terminal::start(&place, "ccf diff a there:b --method decode -e ./rsh");
    terminal.until("only the prompt", |screen| screen.contents().trim_end() == "there: Hello\nthere: Code:");
    terminal.press("1234\n").shows("Exact").until("whole lines and no bar", |screen| {
        let text = screen.contents();
        text.starts_with("there: Hello\nthere: Code: 1234\n")
            && text.contains("\nthere: Midway\n")
            && !text.contains('[')
    });
}

#[test]
fn the_dashboard_has_the_latest_line_as_its_status_and_prints_all_at_the_end() {
    let place = place_with_shell(r#"printf 'Hello\nVisit the page\n\n' >&2; exec "$CCF" serve"#);
    let mut terminal = Terminal::start(&place, "ccf dashboard a there:b -e ./rsh");
    terminal.until("the status line alone", |screen| {
        let text = screen.contents();
        text.lines().nth(1).map(str::trim) == Some("there: Visit the page") && !text.contains("Hello")
    });
    terminal.press("q").is_restored().shows("there: Hello there: Visit the page");
}

/// Like ssh at a password prompt, it cleans up if it gets the chance.
const WAITS_FOR_SIGTERM: &str = "trap 'echo cleaned up > state; exit 255' TERM; echo waiting | tee state >&2
    for _ in {1..600}; do sleep 0.1; done";

#[test]
fn a_shell_may_clean_up_after_a_timeout_a_signal_and_quitting() {
    let place = place_with_shell(WAITS_FOR_SIGTERM);
    place.run("ccf diff a there:b -e ./rsh --timeout 1").fails("timed out");
    assert_eq!(place.text("state"), "cleaned up\n");

    let place = place_with_shell(WAITS_FOR_SIGTERM);
    let ran = place.run("ccf diff a there:b -e ./rsh & until [ -s state ]; do sleep 0.01; done; kill $!; wait $!");
    assert!(!ran.exits(128 + 15).err.contains("ccf:"));
    assert_eq!(place.text("state"), "cleaned up\n");

    let place = place_with_shell(WAITS_FOR_SIGTERM);
    Terminal::start(&place, "ccf dashboard a there:b -e ./rsh").shows("there: waiting").press("q").is_restored();
    assert_eq!(place.text("state"), "cleaned up\n");
}

#[test]
fn a_shell_that_ignores_sigterm_is_killed() {
    let place = place_with_shell("trap '' TERM; echo $$ > pid; for _ in {1..600}; do sleep 0.1; done; touch survived");
    place.run("ccf diff a there:b -e ./rsh --timeout 1").fails("timed out");
    place.run("test -e /proc/$(cat pid) || test -e survived").exits(1);
}

#[test]
fn a_link_cut_at_any_point_loses_nothing() {
    let (old, new) = (["x\nboth\n", "y\nboth\nboth\n"], ["x\nboth\nboth\ny\n", "y\nboth\nboth\nx\n"]);
    for direction in ["< <(dd bs=1 count=N status=none)", "> >(dd bs=1 count=N status=none)"] {
        for bytes in (0..).step_by(19) {
            let place = Place::with(&[("a", old[0].as_bytes()), ("b", old[1].as_bytes())]);
            let ran = place.run(&format!(
                "ccf sync a there:b --method decode {}",
                rsh(&direction.replace('N', &bytes.to_string()))
            ));
            let now = [place.text("a"), place.text("b")];
            assert!((0..2).all(|side| now[side] == old[side] || now[side] == new[side]), "{bytes} {direction}");
            if ran.status == Some(0) {
                assert!(now == new && bytes > 200);
                break;
            }
            ran.exits(2);
            // The server may take a moment to see that the link is gone.
            std::fs::File::open(place.path("b")).unwrap().lock().unwrap();
            place.run(&format!("ccf sync a there:b {}", rsh(""))).exits(0);
            assert_eq!(([place.text("a"), place.text("b")], place.leftovers()), (new.map(String::from), vec![]));
        }
    }
}

#[test]
fn a_confined_server_stays_inside_its_root() {
    let place = Place::with(&[("a", b"x\n"), ("secret", b"s\n"), ("root/b", b"y\n"), ("root/parts/1", b"y\n")]);
    place.run("ln -s ../secret root/link && ln -s ../../secret root/parts/2 && ln -s .. root/up").exits(0);
    for path in ["../secret", "$PWD/secret", "link", "parts", "up/secret", "up/missing", "/missing"] {
        place.run(&format!("ccf diff a there:{path} {}", rsh("--root root"))).fails("outside the directory").prints("");
    }
    place.run(&format!("ccf diff a there:$PWD/root/b {}", rsh("--root root"))).exits(1);
    place.run(&format!("ccf sync a there:b {}", rsh("--root root --read-only"))).fails("read-only");
    assert_eq!([place.text("a"), place.text("root/b")], ["x\n", "y\n"]);
    place
        .run(&format!("ccf sync there:b a --mirror {} && cat a", rsh("--root root --read-only")))
        .exits(0)
        .prints("y\n");
}

#[test]
#[ignore = "needs OpenSSH's client and server"]
fn a_sync_goes_through_a_real_sshd() {
    let place = Place::with(&[]);
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let home = place.0.path().display();
    place.run("for key in host free confined; do ssh-keygen -q -t ed25519 -N '' -f $key; done; mkdir served; ccf generate a served/b --distinct 50000").exits(0);
    place.write(
        "keys",
        format!(
            "{}restrict,command=\"{CCF} serve --root {home}/served --read-only\" {}",
            place.text("free.pub"),
            place.text("confined.pub")
        ),
    );
    place.write("known", format!("[127.0.0.1]:{port} {}", place.text("host.pub")));
    place.write("config", format!("ListenAddress 127.0.0.1:{port}\nHostKey {home}/host\nAuthorizedKeysFile {home}/keys\nStrictModes no\nPidFile none\nPasswordAuthentication no\nUsePAM yes\n"));

    struct Server(std::process::Child);
    impl Drop for Server {
        fn drop(&mut self) {
            self.0.kill().and_then(|()| self.0.wait()).unwrap();
        }
    }
    let _sshd = Server(place.command("exec /usr/sbin/sshd -D -f config -E log").spawn().unwrap());
    let listening = (0..200).any(|_| {
        std::net::TcpStream::connect(("127.0.0.1", port))
            .map_err(|_| std::thread::sleep(Duration::from_millis(50)))
            .is_ok()
    });
    assert!(listening, "{}", place.text("log"));

    let ssh = |key| {
        format!(
            "-e 'ssh -F none -p {port} -i {key} -o IdentitiesOnly=yes -o BatchMode=yes -o UserKnownHostsFile=known'"
        )
    };
    place.run(&format!("ccf diff a 127.0.0.1:b {}", ssh("confined"))).exits(1).says("500 distinct records");
    place.run(&format!("ccf sync a 127.0.0.1:b {}", ssh("confined"))).fails("read-only");
    place
        .run(&format!("ccf sync a 127.0.0.1:{home}/served/b --remote-program /no/ccf {}", ssh("free")))
        .fails("was not found");
    place
        .run(&format!("ccf sync a $(id -un)@127.0.0.1:{home}/served/b --remote-program {CCF} {}", ssh("free")))
        .exits(0);
    place.run("cmp <(sort a) <(sort served/b) && sort -u a | wc -l").exits(0).prints("50000\n");
}
