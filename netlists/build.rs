//! A file that is added to a topic must be bundled too.

fn main() {
    println!("cargo::rerun-if-changed=.");
}
