"""The hardware study's part on the waveform: clocks and delays, with and without the beacon."""

from itertools import product
from pathlib import Path

from ..pictures import FORMATS, save
from ..settings.scenario import Scenario
from ..text.tables import write_rows
from .figures import add_legend, style
from .impairment import Impairment
from .point import Point

_BASE = Scenario(waveform="ofdm", channel="tdl-a", receiver="robust", ebn0=10, coherence=100)
_SLOTS, _QUICK_SLOTS = 8, 2
_METRICS = ("nmse", "ber")
_CASES = {"free": "none", "locked": "beacon"}
_LABELS = {"free": "no beacon", "locked": "with the beacon"}
_IMPAIRMENTS = (
    Impairment("timing spread over ± samples", "timing_offset", (2, 4, 6, 10, 20)),
    Impairment("delay spread (ns)", "delay_spread", (50, 80, 120, 180, 300)),
    Impairment("crystals spread over ± ppm", "cfo_ppm", (0.01, 0.03, 0.1, 1, 40)),
)


def waveform_cases(quick: bool) -> dict[str, list[list[Scenario]]]:
    """For each case the ideal scenario, and then those of each impairment."""
    uses = (_QUICK_SLOTS if quick else _SLOTS) * _BASE.slot_uses
    starts = {case: _BASE.replace(sync=sync, uses=uses) for case, sync in _CASES.items()}
    return {
        case: [[start], *(impairment.scenarios(start) for impairment in _IMPAIRMENTS)]
        for case, start in starts.items()
    }


def write_waveform_study(
    folder: Path, series: dict[str, list[list[Point]]], ideal: dict[str, Point]
) -> list[Path]:
    """The levels at which NMSE is twice that of ideal clocks, and the curves."""
    from matplotlib.figure import Figure

    table, *pictures = (folder / f"waveform{suffix}" for suffix in (".csv", *FORMATS))
    rows = [["impairment", "setting", "nmse_doubles_at", "beacon_nmse_doubles_at"]]
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    looks = {
        (case, metric): style(index) | {"linestyle": "--" if case == "free" else "-"}
        for index, (case, metric) in enumerate(product(_CASES, _METRICS))
    }
    panels = figure.subplots(1, len(_IMPAIRMENTS), sharey=True)
    for index, (axes, impairment) in enumerate(zip(panels, _IMPAIRMENTS, strict=True)):
        limits = [impairment.doubling(series[c][index], ideal["free"], "nmse") for c in _CASES]
        rows.append([impairment.label, impairment.setting, *limits])
        for (case, metric), look in looks.items():
            impairment.draw(axes, series[case][index], metric, look)
        axes.axhline(2 * (ideal["free"].nmse or 0), color="0.3", linestyle=":", linewidth=1)
        impairment.finish(axes)
    named = {f"{metric.upper()}, {_LABELS[case]}": look for (case, metric), look in looks.items()}
    dotted = {"color": "0.3", "linestyle": ":", "marker": ""}
    add_legend(figure, named | {"twice the NMSE of ideal clocks": dotted}, 5)
    figure.suptitle(
        "OFDM on TDL-A, robust, N = 32, U = 15, Eb/N0 10 dB, 100 data symbols in a slot\n"
        "A BER is left out where no bit was wrong"
    )
    write_rows(table, rows)
    save(figure, pictures)
    return [table, *pictures]
