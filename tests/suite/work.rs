//! Counts of work on the benchmark circuits: speed tests that need no clock.

use insta::assert_snapshot;
use kickspice::Netlist;

/// Rounded up to a quarter octave or so, since a borderline step may go either way on another machine.
fn about(count: u64) -> u64 {
    let unit = 1 << count.max(4).ilog2().saturating_sub(2);
    count.div_ceil(unit) * unit
}

#[test]
fn the_work_on_the_benchmarks_stays_as_it_is() {
    let machine = |name: &str| kickspice_benches::circuit(name).unwrap();
    let decks = [
        ("pfn28", kickspice_benches::modulator(28, 2, 2)),
        ("mesh of 12", kickspice_benches::mesh(12)),
        ("multiplier, 10 cycles", kickspice_benches::multiplier().replace("2u 10m", "2u 0.5m")),
        ("charger, 20 cycles", machine("charger").replace("19.99998m", "1m")),
        ("twelve_pulse, 2 cycles", machine("twelve_pulse").replace("0.999999 UIC", "40m UIC")),
        ("marx_switches, 1 pulse", machine("marx_switches").replace("29.97u", "5u")),
        ("klystron", machine("klystron")),
    ];
    let lines = decks.map(|(name, deck)| {
        let work = Netlist::parse(&deck).unwrap().run().unwrap().statistics().clone();
        let [steps, rejected, iterations, factorisations] =
            [work.steps, work.rejected_steps, work.newton_iterations, work.factorisations].map(about);
        format!("{name}: {} unknowns; up to {steps} steps, {rejected} rejected, {iterations} iterations, {factorisations} factorisations", work.unknowns)
    });
    assert_snapshot!(lines.join("\n"));
}

#[test]
fn a_diode_costs_no_more_steps_with_its_anode_at_ground() {
    let steps = |low: &str| {
        let deck = format!(
            "Chopper\nVlow low 0 30\nV1 high {low} 60\nVg g 0 PULSE(0 1 1u 10n 10n 10u 25u)\nS1 high x g 0 sw\nD1 {low} x d\n\
             C1 x {low} 1n\nL1 x y 1m\nR1 y {low} 3\n.model sw SW(VT=0.5 RON=10m ROFF=1meg)\n\
             .model d D(RS=5m CJO=500p TT=50n)\n.tran 1u 2m UIC\n.print tran I(L1)"
        );
        Netlist::parse(&deck).unwrap().run().unwrap().statistics().steps
    };
    let (grounded, raised) = (steps("0"), steps("low"));
    assert!(10 * grounded < 12 * raised, "{grounded} {raised}");
}

/// A bridge drives a coil from a supply that one resistor ties to ground. No current can flow in that.
#[test]
fn the_resistor_that_ties_an_isolated_part_to_ground_changes_nothing() {
    let run = |ohms: &str| {
        let deck = format!(
            "Bridge\nV1 plus minus 400\nRtie minus 0 {ohms}\nVg g 0 PULSE(-1 1 0 10n 10n 3u 6u)\n\
            Xa plus minus a g 0 leg\nXb plus minus b 0 g leg\nL1 a c 15u\nR1 c b 1\n\
            .subckt leg p n o g h\nS1 p x g h sw\nL1 x o 1n\nS2 o y h g sw\nL2 y n 1n\nD1 o p d\nD2 n o d\n\
            R1 o s 1k\nC1 s n 10p\n.ends\n.model sw SW(VT=0.5 RON=10m ROFF=100meg)\n\
            .model d D(RON=10u ROFF=100meg)\n.tran 0.1u 20u UIC\n.print tran V(minus) V(a) I(L1)"
        );
        Netlist::parse(&deck).unwrap().run().unwrap()
    };
    let (grounded, isolated) = (run("0"), run("1g"));
    assert!(isolated.statistics().steps < 2 * grounded.statistics().steps);
    let [grounded, isolated] = [&grounded, &isolated].map(|results| &results.analyses()[0]);
    assert!(isolated.signal("V(minus)").unwrap().iter().all(|volts| volts.abs() < 1e-9));
    let [expected, found] = [grounded, isolated].map(|waves| waves.signal("I(L1)").unwrap());
    let peak = expected.iter().fold(0.0, |peak: f64, amperes| peak.max(amperes.abs()));
    assert!(peak > 10.0 && expected.iter().zip(found).all(|(a, b)| (a - b).abs() < 1e-4 * peak));
}
