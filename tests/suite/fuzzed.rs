//! What fuzzing has found.

use crate::support::*;

#[test]
fn an_error_may_point_at_any_character() {
    assert!(refusal("V1 a 0 1\n.ac dec 2 é 1g").contains("expected"));
    assert!(refusal("V1 a 0 1\n.ac dec 2 \u{fffd}\0 1g").contains("expected"));
}

#[test]
fn an_ac_response_that_overflows_is_an_error() {
    assert!(crate::support::refusal("V1 a 0 AC 1e300\nE1 b 0 a 0 1e20\n.ac list 1").contains("too large"));
}
