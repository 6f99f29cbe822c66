"""What is in a file of channels: the figures behind `idlewave inspect`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from idlewave.blocks import Array
from idlewave.emulator import Recording

from .pictures import COLOURS, save

_MOST_SAMPLED = 2000
_SINGULAR = 1e6


@dataclass(frozen=True)
class Survey:
    """An even sample of a recording's usable blocks, as scaled.

    Attributes:
        blocks: their numbers.
        power: (blocks, U), each user's mean power per entry.
        condition: (blocks,), the condition number of all users' channels side by side, N × U·M.
    """

    blocks: Array
    power: Array
    condition: Array

    @property
    def singular(self) -> Array:
        """Which blocks are singular, as far as float32 can tell."""
        return self.condition > _SINGULAR


def survey(recording: Recording) -> Survey:
    step = -(-recording.blocks // _MOST_SAMPLED)
    power, condition, seen = [], [], 0
    for slab in recording.slabs():
        sample = slab[-seen % step :: step].astype(complex)
        seen += len(slab)
        if len(sample):
            side_by_side = sample.swapaxes(1, 2).reshape(len(sample), recording.shape[1], -1)
            values = np.linalg.svd(side_by_side, compute_uv=False)
            condition.append(
                values[:, 0] / np.maximum(values[:, -1], 1e-12 * values[:, 0] + 1e-300)
            )
            power.append(np.mean(abs(sample) ** 2, axis=(2, 3)))
    return Survey(np.arange(0, seen, step), np.concatenate(power), np.concatenate(condition))


def decibels(power: Array) -> Array:
    """10 log₁₀, with −inf for 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(power))


def draw_survey(found: Survey, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    power, condition = figure.subplots(1, 2, width_ratios=(2, 1))
    users = found.power.shape[1]
    for user in range(users):
        look = {"color": COLOURS[user % len(COLOURS)], "linewidth": 0.7, "markersize": 2}
        power.plot(found.blocks, decibels(found.power[:, user]), ".-", label=f"user{user}", **look)
    power.set(xlabel="usable fading block", ylabel="power per entry, as scaled (dB)")
    if users <= len(COLOURS):
        power.legend(fontsize=8, ncols=4)
    condition.ecdf(found.condition, color=COLOURS[0])
    condition.set(xscale="log", xlabel="condition number", ylabel="share of blocks")
    condition.xaxis.set_minor_formatter("")
    for axes in (power, condition):
        axes.grid(alpha=0.3)
    figure.suptitle(title, fontsize=10, parse_math=False)
    save(figure, [path])
