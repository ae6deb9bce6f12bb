//! A page as one HTML file that needs no network. The scripts in `assets` draw it with uPlot.

use std::collections::HashMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use crate::figure::{Curve, Figure, Page, Scale};

const STYLES: [&str; 2] =
    [include_str!("../assets/vendor/uPlot.min.css"), include_str!("../assets/report.css")];
const SCRIPTS: [&str; 4] = [
    include_str!("../assets/vendor/uPlot.iife.min.js"),
    include_str!("../assets/curves.js"),
    include_str!("../assets/figure.js"),
    include_str!("../assets/report.js"),
];

/// Arrays of numbers in base 64, each with its place in the page's list. Curves often share their x.
#[derive(Default)]
struct Arrays(HashMap<String, usize>);

impl Arrays {
    fn add(&mut self, values: impl Iterator<Item = f64>) -> usize {
        let next = self.0.len();
        *self.0.entry(STANDARD.encode(values.flat_map(f64::to_le_bytes).collect::<Vec<u8>>())).or_insert(next)
    }

    fn curve(&mut self, curve: &Curve) -> Value {
        let [red, green, blue] = curve.colour;
        json!({
            "name": curve.name,
            "style": curve.style,
            "colour": format!("#{red:02x}{green:02x}{blue:02x}"),
            "x": self.add(curve.points.iter().map(|point| point.0)),
            "y": self.add(curve.points.iter().map(|point| point.1)),
            "lower": self.add(curve.lower.iter().copied()),
        })
    }

    fn figure(&mut self, figure: &Figure) -> Value {
        let panels = figure.panels.iter().map(|panel| json!({"y": scale(&panel.y), "curves": panel.curves.iter().map(|curve| self.curve(curve)).collect::<Value>()}));
        json!({"title": figure.title, "shape": figure.shape, "x": scale(&figure.x), "panels": panels.collect::<Value>()})
    }
}

fn scale(scale: &Scale) -> Value {
    json!({"label": scale.label, "unit": scale.unit, "isLogarithmic": scale.is_logarithmic, "leastSize": scale.least_size(), "takesPrefixes": scale.takes_prefixes()})
}

pub(crate) fn page(page: &Page) -> String {
    let mut arrays = Arrays::default();
    let figures: Value = page.figures.iter().map(|figure| arrays.figure(figure)).collect();
    let mut arrays: Vec<(String, usize)> = arrays.0.into_iter().collect();
    arrays.sort_by_key(|array| array.1);
    let arrays: Vec<String> = arrays.into_iter().map(|array| array.0).collect();
    // The user's text is only ever in this JSON, where no `<` can end the script, and the page shows it as text nodes.
    let data = json!({"title": page.title, "figures": figures, "tables": page.tables, "text": page.text, "arrays": arrays}).to_string().replace('<', "\\u003c");
    format!(
        "<!DOCTYPE html>\n<!-- Written by Kickspice. It includes uPlot, under this licence:\n{}-->\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'\">\n\
         <title>Kickspice</title>\n<style>{}</style>\n</head>\n<body>\n<script id=\"data\" type=\"application/json\">{data}</script>\n<script>{}</script>\n</body>\n</html>\n",
        include_str!("../assets/vendor/uPlot.LICENSE"),
        STYLES.concat(),
        SCRIPTS.join("\n")
    )
}
