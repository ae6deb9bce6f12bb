"""Raw files, as spicelib reads them."""

import numpy as np
import pytest
from spicelib import RawRead

DECK = "t\nV1 in 0 SIN(0 1 1k) AC 1\nR1 in out 1k\nC1 out 0 1u\n.op\n.tran 1m 5m\n.ac dec 5 1 1meg\n"


@pytest.mark.parametrize("flags", [[], ["--ascii"]])
def test_spicelib_reads_every_plot(tmp_path, command, flags):
    (tmp_path / "a.cir").write_text(DECK)
    command("-b", "-r", "out.raw", "a.cir", *flags)
    bias, transient, ac = RawRead(tmp_path / "out.raw").plots
    assert bias.get_trace("V(out)").get_wave()[0] == 0
    times, turn = np.linspace(0, 5e-3, 20001), 2 * np.pi
    found = np.interp(times, transient.get_wave("time"), transient.get_wave("V(out)"))
    exact = (np.sin(turn * 1e3 * times) - turn * (np.cos(turn * 1e3 * times) - np.exp(-1e3 * times))) / (
        1 + turn**2
    )
    assert np.abs(found - exact).max() < 1e-4 * np.abs(exact).max()
    np.testing.assert_allclose(
        ac.get_trace("V(out)").get_wave(), 1 / (1 + 1j * turn * 1e-3 * ac.get_wave("frequency").real)
    )
