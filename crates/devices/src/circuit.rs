//! Reads all the elements of a flat circuit into equations and probes.

use std::sync::Arc;

use kickspice_netlist::{
    Card, Commands, Diagnostic, ElementId, Flat, Kind, Node, NodeValue, ProbeRequest, Result,
};
use kickspice_sparse::Orderings;

use crate::builder::{Builder, Inner};
use crate::equations::{Equations, Hold, HoldKind, Owner, Pair};
use crate::memory::MadeFits;
use crate::probe::{self, Probe};
use crate::special::Special;
use crate::{DEVICES, capacitor, inductor};

/// Each with the analysis that it is for, if only one.
type Probes = Vec<(Option<Kind>, Probe)>;

#[derive(Debug)]
pub struct Circuit {
    pub equations: Equations,
    pub probes: Probes,
    /// For each measurement, its expressions.
    pub measured: Vec<Vec<Probe>>,
    /// The elements that plain SPICE lacks.
    pub specials: Vec<(ElementId, Special)>,
}

/// What is dear to work out, and the same for many builds of one deck.
#[derive(Debug, Default)]
pub struct Memo {
    pub(crate) orderings: Arc<Orderings>,
    pub(crate) fits: MadeFits,
}

/// Builds the circuit, or reports to `flat` all that is wrong with it.
pub fn build<'a>(flat: &Flat<'a>, commands: &Commands<'a>, memo: &Memo) -> Option<Circuit> {
    let (mut builder, mut probes, mut measured) = read_all(flat, commands, &[], memo);
    // An element gives its current an unknown only if it knows that something reads it. If a later
    // line turns out to, everything is read once more.
    let late = unprovided(&builder);
    if !late.is_empty() && !flat.has_errors() {
        (builder, probes, measured) = read_all(flat, commands, &late, memo);
    }
    if !flat.has_errors() {
        for ((element, ..), text) in unprovided(&builder) {
            flat.report(
                flat.top().error(text, format!("{} has no such quantity", flat.element_name(element))),
            );
        }
        flat.warn_of_unused_arguments();
    }
    check_nodes(&builder);
    (!flat.has_errors()).then(|| Circuit {
        equations: builder.equations,
        probes,
        measured,
        specials: builder.specials,
    })
}

fn unprovided<'a>(builder: &Builder<'_, 'a>) -> Vec<(Inner<'a>, &'a str)> {
    let mut wanted: Vec<_> =
        builder.taps.iter().filter_map(|(inner, tap)| Some((*inner, tap.wanted_by?))).collect();
    wanted.sort_unstable();
    wanted
}

fn read_all<'f, 'a>(
    flat: &'f Flat<'a>,
    commands: &'f Commands<'a>,
    taps: &[(Inner<'a>, &'a str)],
    memo: &Memo,
) -> (Builder<'f, 'a>, Probes, Vec<Vec<Probe>>) {
    let mut builder = Builder::new(flat, commands, memo);
    for &(inner, text) in taps {
        builder.tap(inner, text);
    }
    let mut probes: Vec<_> =
        commands.probes.iter().map(|entry| probe::named(&mut builder, &entry.1)).collect();
    let measured = probe::measured(&mut builder, &commands.measures);
    // Couplings come last, since they change inductors.
    let (couplings, others): (Vec<_>, Vec<_>) =
        flat.elements().partition(|&element| flat.letter(element) == 'k');
    others.into_iter().for_each(|element| read_element(&mut builder, element));
    for value in &commands.initial_conditions {
        flat.keep(initial_condition(&mut builder, value));
    }
    couplings.into_iter().for_each(|element| read_element(&mut builder, element));
    inductor::finish(&mut builder);
    capacitor::finish(&mut builder);
    for value in &commands.node_sets {
        guess(&mut builder, value);
    }
    for (list, (_, request)) in probes.iter_mut().zip(&commands.probes) {
        if matches!(request, ProbeRequest::AllVoltages) {
            *list = probe::all_voltages(&mut builder);
        }
    }
    let kinds = commands.probes.iter().map(|entry| entry.0);
    let probes = kinds.zip(probes).flat_map(|(kind, list)| list.into_iter().map(move |probe| (kind, probe)));
    (builder, probes.collect(), measured)
}

fn read_element(builder: &mut Builder<'_, '_>, element: ElementId) {
    let flat = builder.flat;
    if flat.is_hopeless() {
        return;
    }
    let (mut card, letter) = (flat.card(element), flat.letter(element));
    builder.enter(element);
    let outcome = match DEVICES.iter().find(|device| device.0 == letter) {
        Some((_, read)) => read(&mut card, builder).and_then(|()| card.end()),
        None => Err(unsupported(&card, letter)),
    };
    if flat.keep(outcome).is_none() {
        // Its likely pins still count as connected, so that one slip makes one error.
        let mut card = flat.card(element);
        std::iter::from_fn(|| card.node().ok()).take(4).for_each(|node| _ = builder.connect(node));
    }
}

fn unsupported(card: &Card<'_, '_>, letter: char) -> Diagnostic {
    let kind = match letter {
        'a' => "a code model or special function",
        'u' | 'n' => "a digital device",
        'z' => "a MESFET or IGBT",
        'y' | 'p' => "a simulator's own device",

        _ => {
            let error = card.error("this is neither an element nor a command");
            return error.help("start a comment with `*`, and the rest of a long line with `+`");
        }
    };
    card.error(format!("{} is {kind}, which is not supported", card.written_name()))
}

fn initial_condition<'a>(builder: &mut Builder<'_, 'a>, value: &NodeValue<'a>) -> Result<()> {
    match *value {
        NodeValue::Voltage { plus, minus, volts, .. } => {
            let at = Pair::new(builder.voltage(plus), builder.voltage(minus));
            builder.equations.holds.push(Hold {
                owner: Owner::Node(plus),
                kind: HoldKind::Node,
                at,
                value: volts,
            });
        }
        NodeValue::Current { text, inductor, amperes } => match builder.coils.of(inductor) {
            Some(coil) => coil.initial_current = Some(amperes),
            None if builder.flat.letter(inductor) == 'l' && builder.flat.has_errors() => {}
            None => {
                return Err(builder
                    .flat
                    .top()
                    .error(text, "only a linear inductor's current can be set here"));
            }
        },
    }
    Ok(())
}

/// A saved bias point may name nodes that have since gone, and is still worth starting from.
fn guess(builder: &mut Builder<'_, '_>, value: &NodeValue<'_>) {
    let NodeValue::Voltage { plus, minus, volts, .. } = *value else { return };
    match [plus, minus].into_iter().find(|&node| node != Node::GROUND && !builder.is_connected(node)) {
        Some(node) => builder
            .flat
            .report(builder.flat.unknown_node(node, |node| builder.is_connected(node)).as_warning()),
        None => {
            let nodes = Pair::new(builder.voltage(plus), builder.voltage(minus));
            builder.equations.guesses.push((nodes, volts));
        }
    }
}

/// Refuses nodes that are read but not connected, and a circuit that never touches ground.
fn check_nodes(builder: &Builder<'_, '_>) {
    let flat = builder.flat;
    let is_whole = !flat.has_errors();
    for variable in &builder.equations.variables[1..] {
        if let Owner::Node(node) = variable.owner
            && !builder.is_connected(node)
            && (is_whole || flat.is_whole())
        {
            flat.report(flat.unknown_node(node, |node| builder.is_connected(node)));
        }
    }
    let name = flat.top().deck().name();
    if is_whole && flat.elements().len() == 0 {
        flat.report(
            Diagnostic::error(format!("{name} has no elements")).help("its first line is always the title"),
        );
    } else if is_whole && !builder.is_connected(Node::GROUND) {
        let first = flat.elements().next().and_then(|element| flat.location(element));
        flat.report(Diagnostic::error("nothing is connected to ground").at(first).help("name one node 0"));
    }
}
