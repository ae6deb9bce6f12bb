//! `kickspice optimize`.

use kickspice::{Netlist, Optimization, Target};

use crate::support::*;

const DISCHARGE: &str =
    "t\n.param l=30u r=1\nC1 a 0 1u IC=1k\nL1 a out {l}\nR1 out 0 {r}\n.tran 0.1u 60u UIC\n.print tran I(L1)
    .meas half WHEN I(L1)=0 FALL=1\n.meas reversal MIN V(a)\n";

#[test]
fn two_targets_give_the_values_of_the_closed_form() {
    let folder = Folder::with(&[("a.cir", DISCHARGE)]);
    // With 10 µH and 2 Ω the damping is 1e5 and the frequency 3e5 rad/s.
    let (half, reversal) = (std::f64::consts::PI / 3e5, -1e3 * (-std::f64::consts::PI / 3.0).exp());
    folder.output(&format!("optimize a.cir --vary l=1u:100u --vary r=0.5:4 --target half={half} --target reversal={reversal},2 -o best.inc"));
    let found = Netlist::parse(&format!("t\n{}", folder.read("best.inc"))).unwrap().parameters().unwrap();
    assert_near(found[0].1, 10e-6, 1e-4);
    assert_near(found[1].1, 2.0, 1e-4);
    assert_near(number_after(&folder.output("run a.cir --params best.inc"), "half ="), half, 1e-4);
}

#[test]
fn a_curve_is_matched() {
    let mut optimization = Optimization::new(&Netlist::parse(DISCHARGE).unwrap());
    optimization.vary("L", 5e-6, 40e-6).and(optimization.vary("r", 0.5, 5.0)).unwrap();
    let times = (0..100).map(|k| f64::from(k) * 0.7e-6);
    optimization.match_curve(
        "I(L1)",
        times.map(|time| (time, discharge(1e3, [3.0, 20e-6, 1e-6], time))).collect(),
        1.0,
    );
    let optimum = optimization.run(&mut |_| Ok(())).unwrap();
    assert_near(optimum.parameters[0].1, 20e-6, 1e-4);
    assert_near(optimum.parameters[1].1, 3.0, 1e-4);
    assert!(optimum.curve_errors[0][0] > 0.1 && optimum.curve_errors[0][1] < 1e-5);
}

#[test]
fn bounds_hold_and_a_missed_limit_fails() {
    let folder = Folder::with(&[("a.cir", DISCHARGE)]);
    let (status, output, errors) = folder.kickspice("optimize a.cir --vary r=50% --target reversal>-100");
    assert!(
        status == 1 && errors.contains("miss the limit on reversal") && output.contains("at its upper bound"),
        "{output}{errors}"
    );
    assert_near(number_after(&output, "r="), 1.5, 1e-4);
    folder.output("optimize a.cir --vary r=0.1:5 --target reversal>-500 --target half=1u");
    folder.assert_refuses("optimize a.cir --vary q=1:2 --target half=1u", &["no parameter `q`"]);
    folder.assert_refuses("optimize a.cir --vary r=1:2 --target halve=1u", &["did you mean `half`"]);
    folder.assert_refuses("optimize a.cir --vary r=1:2", &["nothing to aim at"]);
}

#[test]
fn trimming_cuts_the_ripple_of_a_pfn_fivefold() {
    let mut netlist = Netlist::load(repository().join("netlists/studies/trim.cir")).unwrap();
    // From the rows, so that it does not rest on the measurement that was optimised.
    let ripple = |netlist: &Netlist| {
        let results = netlist.run().unwrap();
        let top = &results.analyses()[0].signal("V(out)").unwrap()[160..=960];
        top.iter().copied().fold(0.0, f64::max) / top.iter().copied().fold(1e9, f64::min) - 1.0
    };
    let (before, mut optimization) = (ripple(&netlist), Optimization::new(&netlist));
    (1..=28).for_each(|k| optimization.vary(&format!("t{k}"), 0.5, 3.0).unwrap());
    optimization.aim("ripple", Target::AtMost(1e-3), 1.0);
    optimization.aim("width", Target::AtLeast(5.3e-6), 1.0);
    let optimum = optimization.run(&mut |_| Ok(())).unwrap();
    optimum.parameters.iter().for_each(|(name, value)| netlist.set_parameter(name, *value).unwrap());
    assert!(ripple(&netlist) < before / 5.0 && netlist.run().unwrap().trial().passes());
}
