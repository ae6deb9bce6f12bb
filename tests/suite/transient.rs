//! Transients against closed forms and independent integrations, at default settings.

use std::f64::consts::TAU;

use crate::support::*;

#[test]
fn a_lossless_tank_keeps_its_amplitude_and_phase_for_a_thousand_cycles() {
    let tank = run("L1 a 0 1u\nC1 a 0 1n IC=1k\n.tran 19.9n 199u UIC");
    assert_follows(&tank, "V(a)", |t| 1e3 * (t / 1e-15_f64.sqrt()).cos());
}

#[test]
fn a_small_ripple_on_a_large_voltage_is_not_damped_away() {
    for ripple in [3.0, 30.0, 300.0] {
        let deck = format!(
            "V1 s 0 30k\nR1 s 0 1\nL1 s a 1u\nC1 a 0 1n IC={{30k+{ripple}}}\n.tran 10n 100u UIC\n.print tran V(a)"
        );
        assert_follows(&run(&deck), "V(a)", |t| 30e3 + ripple * (t / 1e-15_f64.sqrt()).cos());
    }
}

#[test]
fn kilovolts_and_microvolts_are_both_right_in_one_circuit() {
    let both = run(
        "C1 a 0 1u IC=60k\nR1 a 0 1k\nC2 b 0 1n IC=60u\nL2 b c 1m\nR2 c 0 10\n.tran 0.1u 1m UIC\n.print tran V(a) V(c)",
    );
    assert_follows(&both, "V(a)", |t| 60e3 * (-t / 1e-3).exp());
    assert_follows(&both, "V(c)", |t| 10.0 * discharge(60e-6, [10.0, 1e-3, 1e-9], t));
}

#[test]
fn a_small_difference_of_large_voltages_is_held_to_its_own_peak() {
    let riding = run("V1 s 0 60k\nC1 a s 1n IC=1m\nL1 a s 1u\n.tran 1n 2u UIC\n.print tran V(a,s)");
    assert_follows(&riding, "V(a,s)", |t| 1e-3 * (t / 1e-15_f64.sqrt()).cos());
}

#[test]
fn a_microvolt_pulse_crosses_a_ladder_beside_kilovolts() {
    let cells: String = (0..30).map(|k| format!("L{k} n{k} n{0} 1u\nC{k} n{0} 0 1n\n", k + 1)).collect();
    let deck = format!(
        "Vs s 0 PULSE(0 60u 1u 100n 100n 500n)\nRs s n0 31.6\n{cells}Rl n30 0 31.6\n.tran 5n 50u\n.print tran V(n30)"
    );
    let mut alone = netlist(&deck);
    alone.set_accuracy(1e-8).unwrap();
    let (alone, beside) =
        (alone.run().unwrap(), run(&format!("{deck}\nVhv hv 0 60k\nLhv hv x 1m\nRhv x 0 10")));
    assert_follows(&beside, "V(n30)", rows_of(&alone.analyses()[0], "V(n30)"));
}

#[test]
fn an_initial_condition_holds_during_the_bias_point() {
    let deck = "C1 a 0 5900u IC=450\nRbleed a 0 1T\nS1 a b g 0 closer\nVg g 0 PWL(0 0 1p 1)\nL1 b c 800u\nR1 c 0 0.499\n\
                .model closer SW(VT=0.5 RON=1m ROFF=1T)\n.tran 0.1m 20m";
    assert_follows(&run(deck), "I(L1)", |t| discharge(450.0, [0.5, 800e-6, 5900e-6], t));
}

#[test]
fn an_initial_voltage_across_an_inductor_rings_without_uic() {
    assert_follows(&run("C1 a 0 1n IC=5\nL1 a 0 1u\n.tran 1n 1u"), "V(a)", |t| {
        5.0 * (t / 1e-15_f64.sqrt()).cos()
    });
}

#[test]
fn node_and_current_conditions_start_a_transient_with_and_without_uic() {
    for uic in ["", "UIC"] {
        let decay = run(&format!(
            "C1 a 0 1u\nR1 a 0 1k\nL1 b 0 1m\nR2 b 0 2\n.ic V(a)=3 I(L1)=2\n.tran 10u 2m {uic}"
        ));
        assert_follows(&decay, "V(a)", |t| 3.0 * (-t / 1e-3).exp());
        assert_follows(&decay, "V(b)", |t| -4.0 * (-t / 0.5e-3).exp());
    }
}

#[test]
fn fully_coupled_coils_are_an_ideal_transformer() {
    let pair = run("V1 s 0 100\nR1 s a 1\nL1 a 0 1m\nL2 b 0 100m\nK1 L1 L2 1\nR2 b 0 500\n.tran 10u 2m UIC");
    assert_follows(&pair, "V(b)", |t| 1e3 * 5.0 / 6.0 * (-t / 1.2e-3).exp());
    let three = run(
        "V1 a 0 PULSE(0 1 1u 0 0 5u)\nL1 a 0 1\nL2 b 0 4\nL3 0 c 9\nK1 L1 L2 L3 1\nR2 b 0 1\nC3 c 0 1n\n.tran 0 10u",
    );
    assert_follows(&three, "V(c)", |t| {
        if t == 1e-6 || t == 6e-6 { f64::NAN } else { -3.0 * f64::from((1e-6..6e-6).contains(&t)) }
    });
}

#[test]
fn coupled_tanks_beat_at_their_two_modes() {
    let tanks = run("C1 a 0 1n IC=1\nL1 a 0 1u\nC2 b 0 1n\nL2 b 0 1u\nK1 L1 L2 0.2\n.tran 2n 5u UIC");
    assert_follows(&tanks, "V(b)", |t| {
        0.5 * ((t / 1.2e-15_f64.sqrt()).cos() - (t / 0.8e-15_f64.sqrt()).cos())
    });
}

#[test]
fn the_current_of_a_capacitor_across_a_source_does_not_ring() {
    let results =
        results("V1 a 0 PULSE(0 10 1.05u 2u 1u 3u 20u)\nC1 a 0 1u\n.tran 0.1u 10u\n.print tran I(C1)");
    let current = |t: f64| {
        5.0 * f64::from((1.05e-6..3.05e-6).contains(&t)) - 10.0 * f64::from((6.05e-6..7.05e-6).contains(&t))
    };
    assert_within(&results.analyses()[0], "I(C1)", 1e-9, current);
    assert!(results.statistics().steps < 20);
}

#[test]
fn the_voltage_of_an_inductor_on_a_current_source_does_not_ring() {
    let coil = run("I1 0 a SIN(0 2 1k)\nL1 a b 1m\nL2 b 0 2m\n.tran 10u 5m");
    assert_follows(
        &coil,
        "V(a)",
        |t| if t == 0.0 { f64::NAN } else { 6e-3 * TAU * 1e3 * (TAU * 1e3 * t).cos() },
    );
}

#[test]
fn capacitors_that_disagree_share_their_charge_and_inductors_their_flux() {
    assert_follows(&run("C1 a 0 1u IC=8\nC2 a 0 3u\nR1 a 0 1k\n.tran 10u 4m UIC"), "V(a)", |t| {
        2.0 * (-t / 4e-3).exp()
    });
    assert_follows(&run("L1 a b 1m IC=8\nL2 b 0 3m\nR1 a 0 1\n.tran 10u 4m UIC"), "I(L2)", |t| {
        2.0 * (-t / 4e-3).exp()
    });
}

#[test]
fn an_ideal_edge_divides_over_capacitors() {
    let edge = run("V1 s 0 PWL(0 0 1.005m 0 1.005m 8)\nC1 s a 1u\nC2 a 0 3u\nR1 a 0 1k\n.tran 10u 4m");
    assert_follows(&edge, "V(a)", |t| if t < 1.005e-3 { 0.0 } else { 2.0 * (-(t - 1.005e-3) / 4e-3).exp() });
}

#[test]
fn a_node_with_no_dc_path_starts_uncharged() {
    let deck = "V1 s 0 SIN(400 1k 1k)\nC1 s a 1n\nC2 a 0 3n\n.tran 10u 2m";
    assert_follows(&run(deck), "V(a)", |t| 100.0 + 250.0 * (TAU * 1e3 * t).sin());
    assert_eq!(remarks(deck), "no DC path leads to node a, which starts uncharged");
    assert_follows(&run("I1 0 a 1m\nC1 a 0 1u\n.tran 10u 1m"), "V(a)", |t| 1e3 * t);
}

#[test]
fn seconds_of_charging_end_in_nanoseconds_of_discharge() {
    for seconds in [2.0_f64, 200.0] {
        let deck = format!(
            "V1 s 0 30k\nRc s a 100meg\nC1 a 0 5n IC=0\nS1 a b g 0 gap\nVg g 0 PWL(0 0 {seconds} 0 {{{seconds}+2p}} 1)\nL1 b c 100n\n\
             R1 c 0 4.99\n.model gap SW(VT=0.5 RON=10m ROFF=1e15)\n.tran 1n {{{seconds}+400n}} {seconds}"
        );
        let volts = 30e3 * (1.0 - (-seconds / 0.5).exp());
        assert_follows(&run(&deck), "I(L1)", |t| {
            discharge(volts, [5.0, 100e-9, 5e-9], (t - seconds - 1e-12).max(0.0))
        });
    }
}

#[test]
fn negative_elements_are_simulated() {
    let cancelling = run("C1 a 0 3u IC=1\nC2 a 0 -1u IC=1\nR1 a 0 500\nR2 a 0 -1k\n.tran 10u 4m UIC");
    assert_follows(&cancelling, "V(a)", |t| (-t / 2e-3).exp());
    assert_follows(&run("C1 a 0 1u IC=1\nR1 a 0 -1k\n.tran 10u 5m UIC"), "V(a)", |t| (t / 1e-3).exp());
    assert_follows(&run("V1 s 0 1\nL1 s a 3m\nL2 a b -1m\nR1 b 0 1\n.tran 10u 4m UIC"), "V(b)", |t| {
        1.0 - (-t / 2e-3).exp()
    });
}

#[test]
fn a_thyratron_of_controlled_sources_follows_its_state_equation() {
    let deck = "V1 s 0 60k\nRline s a 25\nRload k 0 25\nLp a 1 80n\nVsense 1 2 0\nHsense is 0 Vsense 1\n\
                Isa 0 3 EXP(50k 20m 21n 7n 1 1)\nVcontrol 3 0 0\nHcontrol r 0 Vcontrol 1\n\
                Eproduct 2 k POLY(2) is 0 r 0 0 0 0 0 1\n.tran 1n 200n\n.print tran I(Rload)";
    let ohms = |t: f64| 50.02 + (50e3 - 0.02) * (-(t - 21e-9).max(0.0) / 7e-9).exp();
    let mut current = integrate([60e3 / 50050.0], 1e-12, |t, [i]| [(60e3 - ohms(t) * i) / 80e-9]);
    assert_follows(&run(deck), "I(Rload)", |t| current(t)[0]);
}

#[test]
fn a_rectifier_follows_its_state_equation() {
    let deck = "V1 s 0 SIN(0 10 1k)\nD1 s a d\nC1 a 0 10u\nR1 a 0 500\n.model d D(IS=1n N=2)\n.tran 5u 4m";
    let diode = |v: f64| 1e-9 * ((v / (2.0 * 0.025_864_926)).exp() - 1.0);
    let mut volts =
        integrate([0.0], 2e-8, |t, [v]| [(diode(10.0 * (TAU * 1e3 * t).sin() - v) - v / 500.0) / 10e-6]);
    assert_follows(&run(deck), "V(a)", |t| volts(t)[0]);
}

#[test]
fn a_diode_traps_a_resonant_charge() {
    let deck = "V1 s 0 20k\nL1 s a 1m\nD1 a b d\nC1 b 0 1u\n.model d D(N=0.01)\n.tran 1u 400u UIC";
    assert_follows(&run(deck), "V(b)", |t| 20e3 * (1.0 - (t / 1e-9_f64.sqrt()).min(TAU / 2.0).cos()));
}

#[test]
fn a_bridge_rectifier_with_a_floating_capacitor_runs() {
    let deck = "V1 s 0 SIN(0 325 50)\nRs s a 1\nD1 a p d\nD2 0 p d\nD3 n a d\nD4 n 0 d\nC1 p n 1000u\nR1 p n 100\n\
                .model d D(N=0.001)\n.tran 0.1m 100m\n.print tran V(p,n)";
    let mut volts = integrate([0.0], 1e-6, |t, [v]| {
        [((325.0 * (TAU * 50.0 * t).sin().abs() - v).max(0.0) - v / 100.0) / 1e-3]
    });
    assert_follows(&run(deck), "V(p,n)", |t| volts(t)[0]);
}

#[test]
fn a_varistor_clamps_an_inductor() {
    let deck = "L1 0 a 1m IC=100\nC1 a 0 100n\nB1 a 0 I=PWRS(V(a)/1k, 25)\n.tran 0.2u 120u UIC";
    let mut state = integrate([100.0, 0.0], 2e-9, |_, [i, v]| [-v / 1e-3, (i - (v / 1e3).powi(25)) / 1e-7]);
    assert_follows(&run(deck), "V(a)", |t| state(t)[1]);
}

#[test]
fn a_van_der_pol_oscillator_follows_its_state_equations() {
    let deck = "L1 a 0 1\nC1 a 0 1 IC=0.1\nG1 a 0 POLY(1) a 0 0 -3 0 1\n.tran 0.05 40 UIC";
    let mut state = integrate([0.0, 0.1], 1e-3, |_, [i, v]| [v, 3.0 * v - v.powi(3) - i]);
    assert_follows(&run(deck), "V(a)", |t| state(t)[1]);
}

#[test]
fn a_balanced_bridge_does_not_chase_its_rounding_noise() {
    let deck = "V1 s 0 SIN(0 50k 1k)\nR1 s a 1m\nL1 a 0 3u\nR2 s b 7m\nL2 b 0 21u\nC1 a c 1u\nR3 c b 1m\nB1 d 0 V=abs(I(R3))\n\
                .tran 10u 10m\n.print tran V(a,b) I(R3)";
    let results = results(deck);
    assert!(results.statistics().steps < 500, "{:?}", results.statistics());
    assert!(results.analyses()[0].signal("V(a,b)").unwrap().iter().all(|volts| volts.abs() < 1e-6));
}

#[test]
fn a_pfn_gives_its_stored_energy_to_its_resistors() {
    let cells: String =
        (0..12).map(|k| format!("L{k} n{k} n{0} 1u\nC{k} n{0} 0 10n IC=20k\n", k + 1)).collect();
    let left: Vec<String> = (0..12).map(|k| format!("0.5u*I(L{k})**2+5n*V(n{})**2", k + 1)).collect();
    let (left, power) = (format!("{{{}}}", left.join("+")), "{V(n0)**2/10}");
    let pulse = run(&format!("{cells}Rload n0 0 10\n.tran 0.5n 3u UIC\n.print tran {power} {left}"));
    assert_near(integral(&pulse, power) + pulse.signal(&left).unwrap().last().unwrap(), 24.0, 1e-5);
}

#[test]
fn integrals_and_derivatives_of_expressions_are_exact() {
    let calculus = run("V1 s 0 SIN(0 2 1k)\nB1 a 0 V=SDT(V(s)**2)\nB2 b 0 V=DDT(V(s)**2)\n.tran 10u 3m");
    let omega = TAU * 1e3;
    assert_follows(&calculus, "V(a)", |t| 2.0 * t - (2.0 * omega * t).sin() / omega);
    assert_follows(&calculus, "V(b)", |t| 4.0 * omega * (2.0 * omega * t).sin());
}

#[test]
fn the_print_step_never_limits_the_solver_and_tmax_does() {
    let steps =
        |tran: &str| results(&format!("C1 a 0 1u IC=1\nR1 a 0 1k\n.tran {tran} UIC")).statistics().steps;
    assert_eq!(steps("100n 5m"), steps("1m 5m"));
    assert!(steps("100n 5m") < 20);
    assert_eq!(steps("1m 5m 0 10u"), 500);
}

#[test]
fn rows_run_from_the_start_time_to_the_stop_time() {
    let late = run("C1 a 0 1u IC=1\nR1 a 0 1k\n.tran 0.3m 2m 1m UIC");
    assert_eq!(late.axis(), [1e-3, 1.3e-3, 1.6e-3, 1.9e-3, 2e-3]);
    assert_follows(&late, "V(a)", |t| (-t / 1e-3).exp());
}

#[test]
fn a_tighter_accuracy_is_met() {
    let tank = run("L1 a b 1u\nC1 a 0 1n IC=1k\nR1 b 0 1\n.options accuracy=1e-9\n.tran 1n 3u UIC");
    assert_within(&tank, "I(L1)", 1e-9, |t| discharge(1e3, [1.0, 1e-6, 1e-9], t));
}

#[test]
fn an_oscillation_grows_from_a_microvolt_on_a_large_bias() {
    let tank = "V1 s 0 10\nL1 s a 1u\nC1 a s 1u\nG1 s a VALUE={0.2*V(a,s)-1e-12*V(a,s)**3}";
    let run = run(&format!("{tank}\nI1 0 a PWL(0 0 1p 1 2p 0)\n.tran 0.1u 160u\n.print tran V(a)"));
    let rate = 0.99_f64.sqrt() * 1e6;
    assert_follows(&run, "V(a)", |time| {
        10.0 + 1e-6 * (1e5 * time).exp() * ((rate * time).cos() + 1e5 / rate * (rate * time).sin())
    });
    assert!(remarks(&format!("{tank}\n.tran 160u")).contains("stays there even if that is unstable"));
}

#[test]
fn a_current_that_is_only_rounding_does_not_stop_an_idle_circuit() {
    let mut netlist = kickspice::Netlist::load(repository().join("tests/stored/long.cir")).unwrap();
    netlist.set_parameter("stop", 160e-6).unwrap();
    netlist.set_probes(["I(R3)"]);
    let results = netlist.run().unwrap();
    assert!(results.analyses()[1].signal("I(R3)").unwrap()[..50].iter().all(|amperes| amperes.abs() < 1e-12));
}

#[test]
fn a_jumper_of_picoohms_carries_its_current_at_kilovolts() {
    for ohms in ["1n", "1p", "1f", "0"] {
        let results = results(&format!(
            "V1 a 0 SIN(50k 20 10k)\nR1 a b {ohms}\nC1 b 0 1n\n.tran 1u 1m 1u\n.print tran I(V1)"
        ));
        let omega = std::f64::consts::TAU * 1e4;
        assert_follows(&results.analyses()[0], "I(V1)", |time| -20e-9 * omega * (omega * time).cos());
        assert!(results.statistics().steps < 200, "{ohms}");
    }
}
