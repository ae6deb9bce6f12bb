"""Kickspice: a SPICE-like circuit simulator for pulsed power.

>>> circuit = kickspice.load("modulator.cir")
>>> pulse = circuit.set(volts=40e3).run()
>>> pulse.axis, pulse["V(out)"]
"""

from ._circuit import Circuit, Optimum, load, parse
from ._fitting import Network, design_pfn, fit_impedance, fit_skin, fit_step, synthesize
from ._native import VERSION as __version__
from ._native import Error
from ._results import CircuitWarning, Results, Study, Waveforms

__all__ = [
    "Circuit",
    "CircuitWarning",
    "Error",
    "Network",
    "Optimum",
    "Results",
    "Study",
    "Waveforms",
    "__version__",
    "design_pfn",
    "fit_impedance",
    "fit_skin",
    "fit_step",
    "load",
    "parse",
    "synthesize",
]

# Pickles name a class by its module, and only this one is public.
for _class in (Circuit, CircuitWarning, Network, Optimum, Results, Study, Waveforms):
    _class.__module__ = __name__
