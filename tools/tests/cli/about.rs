//! What `tlevel` says about itself.

use crate::common::Scratch;

#[test]
fn the_version_is_the_packages() {
    let expected = format!("tlevel {}\n", env!("CARGO_PKG_VERSION"));
    assert_eq!(Scratch::new().ok(&["--version"]), expected);
}

#[test]
fn completions_offer_subcommands_and_flags_but_no_hidden_command() {
    let scratch = Scratch::new();
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        let script = scratch.ok(&["completions", shell]);
        for word in
            ["restore", "transactions", "accept-rollfail", "standby", "prune", "accept-loss"]
        {
            assert!(script.contains(word), "{shell} lacks {word}");
        }
        assert!(!script.contains("demo-teller"), "{shell}");
    }
    scratch.fails(2, &["completions", "csh"], &["csh", "bash"]);
}

#[test]
fn there_is_a_man_page_with_examples_for_each_command_that_is_not_hidden() {
    let scratch = Scratch::new();
    scratch.ok(&["man", "share/man1"]);
    let page = |name| std::fs::read_to_string(scratch.path(&format!("share/man1/{name}.1")));
    for name in ["tlevel", "tlevel-standby", "tlevel-archive-ship", "tlevel-journal-undo"] {
        let text = page(name).unwrap();
        assert!(text.contains(".SH SYNOPSIS") && text.contains("Examples:"), "{text}");
    }
    assert!(page("tlevel-demo-teller").is_err());
    scratch.fails(1, &["man", "share/man1/tlevel.1"], &["cannot write"]);
}
