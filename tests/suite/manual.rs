//! The netlists in the manual run, with nothing to warn of.

use std::path::{Path, PathBuf};

use kickspice::{Netlist, Severity};

use crate::support::*;

fn pages(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { pages(&path) } else { vec![path] }).collect()
}

#[test]
fn its_netlists_run() {
    let mut count = 0;
    for page in pages(&repository().join("docs")) {
        for block in std::fs::read_to_string(&page).unwrap().split("```spice\n").skip(1) {
            let results =
                Netlist::parse(block.split("```").next().unwrap()).unwrap().study().run().unwrap().remove(0);
            assert!(results.trial().passes());
            let warning = results.messages().iter().find(|message| message.severity() != Severity::Note);
            assert!(warning.is_none(), "{}: {}", page.display(), warning.unwrap());
            count += 1;
        }
    }
    assert!(count >= 6);
}
