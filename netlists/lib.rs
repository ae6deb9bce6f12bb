//! The example netlists and their data, so that an installed `kickspice` has them.
//!
//! Internal to Kickspice; use `kickspice example`.

use include_dir::{Dir, include_dir};

static TOPICS: [(&str, Dir<'_>); 6] = [
    ("kicker", include_dir!("$CARGO_MANIFEST_DIR/kicker")),
    ("magamp", include_dir!("$CARGO_MANIFEST_DIR/magamp")),
    ("magnets", include_dir!("$CARGO_MANIFEST_DIR/magnets")),
    ("measured", include_dir!("$CARGO_MANIFEST_DIR/measured")),
    ("pulsed", include_dir!("$CARGO_MANIFEST_DIR/pulsed")),
    ("studies", include_dir!("$CARGO_MANIFEST_DIR/studies")),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Example {
    pub topic: &'static str,
    pub file: &'static str,
    pub text: &'static str,
}

pub fn examples() -> impl Iterator<Item = Example> + Clone {
    TOPICS.iter().flat_map(|(topic, folder)| {
        let files = folder.entries().iter().filter_map(|entry| entry.as_file());
        files.filter_map(|file| {
            Some(Example { topic, file: file.path().to_str()?, text: file.contents_utf8()? })
        })
    })
}
