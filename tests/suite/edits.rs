//! A caller's changes to a deck: values, analyses and sweeps.

use kickspice::{Analysis, Netlist};

use crate::support::*;

fn out(netlist: &Netlist) -> f64 {
    netlist.run().unwrap().analyses()[0].signal("V(out)").unwrap()[0]
}

#[test]
fn a_value_is_replaced_wherever_it_stands_on_its_line() {
    let source = "I1 0 out 1\n.param r=7\n.model twice RES(R=2)\n.op";
    let driven = "V1 in 0 1\nR1 in 0 0.5\nR2 out 0 1\n.op";
    for (rest, line, name, expected) in [
        (source, "R1 out 0 1k", "r1", 3.0),
        (source, "R_R1 out 0 {2*r} M=2", "R1", 1.5),
        (source, "R1 out 0 twice ; why\n+ r TC=0.1", "R1", 6.0),
        (source, "R1 out 0 M=3 R=1", "R1", 1.0),
        (source, "R1 out 0 {r}", "R", 3.0),
        (source, "R1 out 0 1 TC=0.01", "temp", 0.76),
        (".op", "V1 out 0 AC 1 DC 5", "V1", 3.0),
        (".op", "V1 out 0 dc=5 AC 1", "V1", 3.0),
        (".op\n.step V1 list 1 2", "V1 out 0 5 AC 1", "V1", 3.0),
        (driven, "E1 out 0 (in,0) 10", "E1", 3.0),
        (driven, "F1 out 0 V1 10", "F1", 6.0),
        (driven, "E§Buffer out 0 in 0 10", "Buffer", 3.0),
    ] {
        let mut netlist = netlist(&format!("{line}\n{rest}"));
        ["8", "3000m"].iter().for_each(|value| netlist.set_value(name, value).unwrap());
        assert_near(out(&netlist), expected, 1e-12);
        assert_eq!(netlist.study().table().unwrap().len(), 1);
    }
}

#[test]
fn a_source_takes_a_new_shape_and_a_coupling_a_new_factor() {
    let mut netlist = netlist("I1 0 a SIN(0 1 1)\nL1 a 0 1\nL2 out 0 4\nK1 L1 L2 0.1\n.tran 1 2");
    netlist.set_value("I1", "PWL(0 0 2 6)").unwrap();
    netlist.set_value("K1", "{1/2}").unwrap();
    assert_near(netlist.run().unwrap().analyses()[0].signal("V(out)").unwrap()[1], 3.0, ACCURACY);
}

#[test]
fn what_has_no_single_value_is_refused() {
    let mut netlist = netlist(
        "V1 a 0 DC 1 PULSE(0 1)\nV2 b 0 AC 1\nE1 c 0 VALUE={V(a)}\nD1 a 0 d\n.model d D\nR1 a 0 1\n.param p=1\n.op",
    );
    for (name, value, cause) in [
        ("V1", "2", "no single value"),
        ("V2", "2", "no single value"),
        ("E1", "2", "no single value"),
        ("D1", "2", "no value of its own"),
        ("R11", "2", "did you mean `R1`"),
        ("X1.R1", "2", "make it a parameter"),
        ("R1", " ", "empty"),
        ("p", "inf", "finite number"),
    ] {
        let error = netlist.set_value(name, value).unwrap_err().to_string();
        assert!(error.contains(cause), "{name}: {error}");
    }
    netlist.set_value("R1", "{q}").unwrap();
    assert!(netlist.run().unwrap_err().to_string().contains("<new value of r1>:1"));
}

#[test]
fn new_analyses_replace_the_old_ones_and_their_measurements() {
    let rc = "V1 in 0 1 AC 1\nR1 in out 1k\nC1 out 0 1u IC=0\n.meas tran half WHEN V(out)=0.5\n";
    for old in [".op\n.tran 1u 1m", ".control\ntran 1u 1m\n.endc"] {
        let mut netlist = netlist(&format!("{rc}{old}"));
        netlist.set_analyses(&["ac dec 2 1 1k"]).unwrap();
        let results = netlist.run().unwrap();
        assert!(results.analyses().len() == 1 && results.trial().measurements.is_empty());
        assert_transfer(results.get(Analysis::Ac).unwrap(), "V(out)", |s| 1.0 / (1.0 + 1e-3 * s));
        netlist.set_analyses(&[".TRAN 1u 2m UIC"]).unwrap();
        assert_measures(netlist.run().unwrap().trial(), ACCURACY, &[("half", 1e-3 * 2_f64.ln())]);
        assert!(netlist.set_analyses(&["R2 out 0 1"]).unwrap_err().to_string().contains("no analysis"));
    }
}

#[test]
fn sweeps_nest_and_travel_with_the_circuit() {
    let mut netlist =
        netlist("I1 0 out {i}\nR1 out 0 1\n.step dec param i 1 1k 1\n.op\n.meas op v FIND V(out)");
    let before = netlist.study().fingerprint().unwrap();
    netlist.set_parameter("i", 9.0).unwrap();
    netlist.set_sweep("R1", &[7.0]).unwrap();
    netlist.set_sweep("I", &[1.0, 2.0]).unwrap();
    netlist.set_sweep("r1", &[10.0, 30.0]).unwrap();
    assert!(netlist.set_sweep("nothing", &[1.0]).is_err() && netlist.set_sweep("i", &[]).is_err());
    let copy = Netlist::from_bytes(&netlist.to_bytes()).unwrap();
    let found: Vec<f64> =
        copy.study().table().unwrap().iter().map(|run| run.measurement("v").unwrap().round()).collect();
    assert_eq!(found, [10.0, 20.0, 30.0, 60.0]);
    assert!(copy.study().fingerprint().unwrap() != before && copy.files().len() == 1);
}

#[test]
fn the_command_line_sets_an_element() {
    let folder = Folder::with(&[("a.cir", "t\nI1 0 a 2\nR1 a 0 1\n.op\n.meas op v FIND V(a)")]);
    assert_near(number_after(&folder.output("run a.cir --set R1=4k7"), "v ="), 9400.0, 1e-12);
}
