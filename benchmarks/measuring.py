"""Comparing rates: side by side and interleaved, so that a noisy machine slows all alike."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

ROUNDS = int(os.environ.get("ROUNDS", 5))

Rate = Callable[[], float]
"""Does some work once, and returns how much of it was done in a second."""


@dataclass(frozen=True)
class Row:
    """A line of the table: a figure from each round, and what it should reach.

    It shows the `middle`, by default their median, with the lowest and the highest.
    """

    title: str
    figures: ArrayLike
    detail: str
    unit: str = "×"
    least: float | None = None
    most: float | None = None
    middle: float | None = None

    @property
    def cells(self) -> list[str]:
        if not np.size(self.figures):
            return [self.title, "–", self._target, "", self.detail]
        low, median, high = np.percentile(self.figures, [0, 50, 100])
        median = median if self.middle is None else self.middle
        spread = f" ({_short(low)} to {_short(high)})" if np.size(self.figures) > 1 else ""
        met = (self.least or 0) <= median <= (self.most or np.inf)
        verdict = "" if not self._target else "met" if met else "MISSED"
        return [self.title, _short(median) + self.unit + spread, self._target, verdict, self.detail]

    @property
    def _target(self) -> str:
        bounds = {"≥": self.least, "≤": self.most}
        return "".join(f"{sign} {x:g}{self.unit}" for sign, x in bounds.items() if x is not None)


def ratio(title: str, ours: ArrayLike, theirs: ArrayLike, unit: str, **target: float | None) -> Row:
    """That of the two medians, so that it agrees with the figures beside it."""
    top, bottom = np.median(ours), np.median(theirs)
    detail = f"{_short(top)} against {_short(bottom)} {unit}"
    return Row(title, np.divide(ours, theirs), detail, middle=top / bottom, **target)


def interleaved(**contenders: Rate) -> dict[str, list[float]]:
    """Each contender's figure in each round. Every other round runs in reverse."""
    figures = {name: [] for name in contenders}
    for number in range(ROUNDS):
        for name in reversed(contenders) if number % 2 else contenders:
            figures[name].append(contenders[name]())
    return figures


def at_its_best(rate: Callable[..., float], settings: Iterable[object]) -> Rate:
    """The rate with the setting under which it is highest."""
    trials = [partial(rate, setting) for setting in settings]
    return max(trials, key=lambda trial: max(trial(), trial()))


def per_second(count: int, work: Callable[..., object], *arguments, **options) -> float:
    began = time.perf_counter()
    work(*arguments, **options)
    return count / (time.perf_counter() - began)


@contextmanager
def peer(python: str, script: str) -> Iterator[Callable[..., float] | None]:
    """A function that has a script in peers/ measure something, or None if it cannot start.

    The script says that it is ready, and then answers each line of arguments with a rate.
    """
    command = [python, "-u", str(Path(__file__).parent / "peers" / script)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    try:
        process = subprocess.Popen(command, text=True, **pipes)
    except FileNotFoundError:
        yield None
        return

    def ask(*arguments: object) -> float:
        print(json.dumps(arguments), file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with process:
        yield ask if process.stdout.readline() == "ready\n" else None


def _short(number: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{number:.3g}'):,.10g}"
