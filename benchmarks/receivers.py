"""What tracking gains and costs: `robust` beside `joint` and the vector readout without it."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from idlewave.flowgraphs import Scenario, uplink

from measuring import Row, interleaved, ratio
from memory import peaks

ROBUST = Scenario(receiver="robust", ebn0=10, coherence=100, uses=10_000)
SPREAD = np.linspace(-1, 1, ROBUST.users)
RADIOS = {
    "ideal radios": ({}, 1.1),
    "offsets spread over ± 500 Hz": ({"cfo": 500 * SPREAD}, 1.5),
    "offsets spread over ± 2,400 Hz": ({"cfo": 2400 * SPREAD}, 2.5),
    "a linewidth of 50 Hz": ({"linewidth": 50}, 2.2),
    "IQ imbalance of 2 dB and 10°": ({"iq_gain": 2, "iq_phase": 10}, 2),
}


def tracking() -> Iterator[Row]:
    """The runs are seeded, so one round is enough."""
    ideal = _run(ROBUST.replace(tracking=False)).nmse
    for title, (radios, most) in RADIOS.items():
        report = _run(ROBUST.replace(**radios))
        detail = f"{report.nmse:.3g} against {ideal:.3g}, with {report.bit_errors} bit errors"
        yield Row(f"NMSE with {title} / untracked on ideal", report.nmse / ideal, detail, most=most)
    cheap = ROBUST.replace(hardware="low-cost", coherence=500)
    errors = [_run(cheap.replace(tracking=on)).nmse for on in (True, False)]
    yield ratio("NMSE with low-cost radios / untracked", *errors, "", most=0.5)


def receivers() -> Iterator[Row]:
    short = ROBUST.replace(uses=3000)
    _rate(short.replace(uses=100))  # Compiles, if need be.
    cases = {"joint": short.replace(tracking=False), "ideal": short}
    cases |= {name: short.replace(hardware=name, coherence=500) for name in ("lab-sdr", "low-cost")}
    rates = interleaved(**{name: partial(_rate, case) for name, case in cases.items()})
    untracked = rates.pop("joint")
    for name, rate in rates.items():
        title = f"robust on {name} radios / joint and vector on ideal"
        yield ratio(title, rate, untracked, "uses/s", least=0.4)

    if sys.platform == "linux":
        static = "--receiver", "robust", "--ebn0", 10, "--csi", "pilots", "--coherence", 10**9
        sizes = [peaks(*static, "--uses", uses)["bs"] for uses in (60_000, 6000)]
        yield ratio("its memory on a static channel, ten times as long", *sizes, "MB", most=1.1)


def _run(scenario: Scenario):
    return uplink(scenario).run(in_process=True, threads=1)


def _rate(scenario: Scenario) -> float:
    """Channel uses for each CPU second of the base station's blocks."""
    costs = _run(scenario).profile
    return scenario.uses / sum(c.cpu_seconds for name, c in costs.items() if name.startswith("bs."))
