//! Puts the pulsed-power benchmarks into VACASK's syntax. It knows only the lines that they use.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use crate::timing::Outcome;

/// A thyratron section's resistance as one compiled device, which is VACASK's fastest form of it.
const SECTION: &str = r#"`include "disciplines.vams"
module section(anode, cathode);
    inout anode, cathode;
    electrical anode, cathode;
    (* type = "instance" *) parameter real fires = 0;
    real ohms;
    analog begin
        ohms = $abstime < fires ? 50e3 : 0.02 + 49999.98 * exp((fires - $abstime) / 7e-9);
        I(anode, cathode) <+ V(anode, cathode) / ohms;
    end
endmodule
"#;

const MODULES: [&str; 4] = ["resistor", "capacitor", "inductor", "spice/sn/diode"];
const MODELS: [&str; 7] = ["resistor", "capacitor", "inductor", "mutual", "vsource", "isource", "section"];

/// VACASK compiles a Verilog-A file when it first loads it, which must not be timed.
pub(crate) fn compile_thyratron(folder: &Path) -> Outcome<()> {
    std::fs::write(folder.join("section.va"), SECTION)?;
    std::fs::write(folder.join("compile.in"), "compile\nload \"section.va\"\ncontrol\nendc\n")?;
    Command::new("vacask").arg("compile.in").current_dir(folder).output()?;
    if folder.join("section.osdi").exists() {
        Ok(())
    } else {
        Err("VACASK did not compile the thyratron".into())
    }
}

/// `longest` is the longest step, in print steps.
pub(crate) fn translate(folder: &Path, options: &str, longest: f64) -> Outcome<String> {
    let deck = std::fs::read_to_string(folder.join("deck.cir"))?.to_lowercase().replace("meg", "M");
    let mut translation = Translation::default();
    let mut is_in_subcircuit = false;
    for line in deck.lines().skip(1) {
        is_in_subcircuit = line.starts_with(".subckt") || (is_in_subcircuit && line != ".ends");
        if !is_in_subcircuit {
            translation.add(
                &line.split([' ', '(', ')', '=']).filter(|word| !word.is_empty()).collect::<Vec<_>>(),
                longest,
            );
        }
    }
    Ok(translation.text(options))
}

#[derive(Default)]
struct Translation {
    elements: Vec<String>,
    analysis: String,
    /// VACASK takes initial conditions as node voltages.
    initial: BTreeMap<String, String>,
}

impl Translation {
    fn add(&mut self, words: &[&str], longest: f64) {
        let name = words[0];
        let element = match (&name[..1], &words[1..]) {
            (".", [step, stop, ..]) if name == ".tran" => {
                return self.analysis = format!("tran step={step} stop={stop} maxstep={step}*{longest:?}");
            }
            (".", [_, points, from, to]) if name == ".ac" => {
                return self.analysis = format!("ac mode=\"dec\" points={points} from={from} to={to}");
            }
            ("r", [a, b, ohms]) => format!("({a} {b}) resistor r={ohms}"),
            ("l", [a, b, henries]) => format!("({a} {b}) inductor l={henries}"),
            ("c", [a, b, farads, condition @ ..]) => {
                self.initial.extend(condition.last().map(|volts| (a.to_string(), volts.to_string())));
                format!("({a} {b}) capacitor c={farads}")
            }
            ("k", [first, second, factor]) => {
                format!("() mutual ind1=\"{first}\" ind2=\"{second}\" k={factor}")
            }
            ("d", [a, b, model]) => format!("({a} {b}) {model}"),
            ("i", [a, b, "ac", size]) => format!("({a} {b}) isource mag={size}"),
            ("v", [a, b, "sin", _, volts, hertz]) => {
                format!("({a} {b}) vsource type=\"sine\" ampl={volts} freq={hertz}")
            }
            ("v", [a, b, "pulse", low, high, delay, rise, fall, width, _]) => format!(
                "({a} {b}) vsource type=\"pulse\" val0={low} val1={high} delay={delay} rise={rise} fall={fall} width={width}"
            ),
            ("x", [a, b, _, "td", fires, "c", farads, "v0", drop]) => {
                return self.add_section(name, [a, b, fires, farads, drop]);
            }
            _ => return,
        };
        self.elements.push(format!("{name} {element}"));
    }

    /// Sections come from the cathode up, so each one's anode is its drop above the last one's.
    fn add_section(&mut self, name: &str, [anode, cathode, fires, farads, drop]: [&str; 5]) {
        let volts = |text: &str| text.parse::<f64>().unwrap_or(0.0);
        let held = volts(drop) + self.initial.get(cathode).map_or(0.0, |below| volts(below));
        self.initial.extend([anode, name].map(|node| (node.to_owned(), held.to_string())));
        self.elements.push(format!("c{name} ({anode} {cathode}) capacitor c={farads}"));
        self.elements.push(format!("l{name} ({anode} {name}) inductor l=16n"));
        self.elements.push(format!("r{name} ({name} {cathode}) section fires={fires}"));
    }

    fn text(mut self, options: &str) -> String {
        let probe = if self.analysis.starts_with("ac") { "dv" } else { "v" };
        if !self.initial.is_empty() {
            let pairs: Vec<String> =
                self.initial.iter().map(|(node, volts)| format!("\"{node}\", {volts}.0")).collect();
            self.analysis += &format!(" icmode=\"uic\" ic={{{}}}", pairs.join(", "));
        }
        let loads = MODULES.iter().chain(&["section"]).map(|module| format!("load \"{module}.osdi\""));
        let models = MODELS.iter().map(|model| format!("model {model} {model}"));
        format!(
            "benchmark\nground 0\n{}\nmodel hv sp_diode is=1n n=12 rs=5 cjo=2p\n{}\n\
             control\noptions rawfile=\"binary\" {options}\nsave {probe}(out)\nanalysis out {}\nendc\n",
            loads.chain(models).collect::<Vec<_>>().join("\n"),
            self.elements.join("\n"),
            self.analysis
        )
    }
}
