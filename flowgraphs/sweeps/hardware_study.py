"""How good the radios must be: BER and NMSE against each impairment, with each receiver."""

import os
from itertools import product
from pathlib import Path

from ..pictures import FORMATS, save
from ..settings.scenario import Scenario
from ..text.tables import write_rows
from .engine import Progress, sweep
from .figures import add_legend, style
from .impairment import Impairment
from .paper import make_folder
from .point import Point
from .waveform_study import waveform_cases, write_waveform_study

_BASE = Scenario(ebn0=10, coherence=100, tolerance=1e-3, uses=40_000)
_QUICK_USES = 2000
_METRICS = ("nmse", "ber")
_RECEIVERS = {"paper": "the paper's receiver", "robust": "robust"}
_COLUMNS = {
    "nmse_doubles_at": ("paper", "nmse", "paper"),
    "ber_doubles_at": ("paper", "ber", "paper"),
    "robust_nmse_doubles_at": ("robust", "nmse", "robust"),
    "robust_nmse_as_high_at": ("robust", "nmse", "paper"),
    "robust_ber_as_high_at": ("robust", "ber", "paper"),
}
"""A receiver, a metric, and the receiver whose value on ideal hardware is doubled for the limit."""


_LINEAR = {"pa_backoff": 8}
_IMPAIRMENTS = (
    Impairment("Rician K (dB)", "k_factor", (-10, -5, 0, 5, 10), True, {"channel": "rician"}),
    Impairment("correlation at the BS", "rx_correlation", (0.2, 0.4, 0.6, 0.8, 0.9), True),
    Impairment("correlation at a user", "tx_correlation", (0.2, 0.4, 0.6, 0.8, 0.9), True),
    Impairment("spread of path losses (dB)", "path_loss", (1, 3, 6, 9, 12), True),
    Impairment("Doppler shift (Hz)", "doppler", (30, 100, 200, 400, 1000)),
    Impairment("peak power limit (dB)", "peak_power", (3, 1, 0.5, 0.2, 0, -0.2), True),
    Impairment("DAC bits", "dac_bits", (8, 7, 6, 5, 4, 3), True),
    Impairment("IQ gain imbalance (dB)", "iq_gain", (0.1, 0.3, 0.6, 1.2, 3)),
    Impairment("IQ phase imbalance (°)", "iq_phase", (1, 2, 4, 8, 20)),
    Impairment("DC offset (dB)", "dc_offset", (-45, -37, -29, -20, -10), True),
    Impairment("amplifier back-off (dB)", "pa_backoff", (12, 8, 5, 3, 1, -2), True),
    Impairment("AM/PM at 8 dB back-off (°)", "pa_am_pm", (2, 5, 12, 30, 80), False, _LINEAR),
    Impairment("frequency offset (Hz)", "cfo", (20, 60, 120, 250, 600, 6000)),
    Impairment("offsets spread over ± ppm", "cfo_ppm", (0.03, 0.1, 0.3, 1, 3)),
    Impairment("phase noise linewidth (Hz)", "linewidth", (0.5, 2, 6, 20, 100, 400)),
    Impairment("ADC bits", "adc_bits", (9, 8, 7, 6, 5, 4, 3), True),
    Impairment("pilot boost (dB)", "pilot_boost", (10, 3, -3, -9, -15), True, {"csi": "pilots"}),
    Impairment("calibration gain error (dB)", "calibration_gain", (0.3, 1, 2, 3, 5)),
    Impairment("calibration phase error (°)", "calibration_phase", (2, 5, 10, 20, 45)),
    Impairment("bits for η", "eta_bits", (8, 6, 5, 4, 3, 2), True),
    Impairment("probability of losing η", "eta_loss", (0.003, 0.01, 0.03, 0.1, 0.3)),
)


def study_hardware(
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Write a figure of every impairment, and a table of the levels that each receiver bears.

    A second figure and table do so for a waveform's clocks and delays, with and without the
    beacon. The arguments and the result are those of `reproduce`.
    """
    folder = make_folder(out)
    base = _BASE.replace(uses=_QUICK_USES) if quick else _BASE
    cases = {
        receiver: [[start], *(impairment.scenarios(start) for impairment in _IMPAIRMENTS)]
        for receiver, start in {"paper": base, "robust": _robust(base)}.items()
    }
    cases |= waveform_cases(quick)
    points = iter(
        sweep(
            [scenario for curves in cases.values() for curve in curves for scenario in curve],
            out=folder / "sweep.csv",
            errors=0,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    )
    ideal, series = {}, {}
    for case, curves in cases.items():
        (ideal[case],), *series[case] = ([next(points) for _ in curve] for curve in curves)
    rows = [
        [
            impairment.label,
            impairment.setting,
            *(
                impairment.doubling(series[receiver][index], ideal[reference], metric)
                for receiver, metric, reference in _COLUMNS.values()
            ),
        ]
        for index, impairment in enumerate(_IMPAIRMENTS)
    ]
    table, *pictures = (folder / f"hardware{suffix}" for suffix in (".csv", *FORMATS))
    write_rows(table, [["impairment", "setting", *_COLUMNS], *rows])
    _draw(series, ideal["paper"], pictures)
    return [table, *pictures, *write_waveform_study(folder, series, ideal)]


def _robust(base: Scenario) -> Scenario:
    return base.replace(receiver="robust", tolerance=0)


def _draw(series: dict[str, list[list[Point]]], ideal: Point, paths: list[Path]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 15), layout="constrained")
    looks = {
        (metric, receiver): style(index) | {"linestyle": "--" if receiver == "paper" else "-"}
        for index, (receiver, metric) in enumerate(product(_RECEIVERS, _METRICS))
    }
    panels = figure.subplots(7, 3, sharey=True).flat
    for index, (axes, impairment) in enumerate(zip(panels, _IMPAIRMENTS, strict=True)):
        for (metric, receiver), look in looks.items():
            impairment.draw(axes, series[receiver][index], metric, look)
            if receiver == "paper" and (doubled := 2 * getattr(ideal, metric)):
                axes.axhline(doubled, color=look["color"], linestyle=":", linewidth=1)
        impairment.finish(axes)
    dotted = {"color": "0.3", "linestyle": ":", "marker": ""}
    named = {f"{m.upper()}, {_RECEIVERS[receiver]}": look for (m, receiver), look in looks.items()}
    add_legend(figure, named | {"twice the paper's with ideal hardware": dotted}, 3)
    figure.suptitle(
        "N = 32, U = 15, k = 1, Eb/N0 10 dB, blocks of 100 uses at 1 MHz; harsher to the right\n"
        "A BER is left out where no bit was wrong"
    )
    save(figure, paths)
