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
        for word in ["restore", "transactions", "accept-rollfail"] {
            assert!(script.contains(word), "{shell} lacks {word}");
        }
        assert!(!script.contains("demo-teller"), "{shell}");
    }
    scratch.fails(2, &["completions", "csh"], &["csh", "bash"]);
}
