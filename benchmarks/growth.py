"""Whether time and memory grow faster than the work does, at ten times the usual size."""

import time
from collections.abc import Iterator
from functools import partial

from idlewave.flowgraphs import Scenario, uplink

from measuring import Row, interleaved, ratio
from memory import peaks

USUAL = Scenario(uses=4000)
LARGER = {"uses": {"uses": 40_000}, "users": {"users": 150}, "antennas": {"antennas": 320}}


def building() -> Iterator[Row]:
    cases = {users: Scenario(users=users, hardware="low-cost") for users in (15, 50, 150)}
    times = interleaved(**{str(n): partial(_microseconds_a_block, s) for n, s in cases.items()})
    least = times.pop("15")
    for users, each in times.items():
        title = f"building and planning low-cost radios, for each block: {users} users / 15"
        yield ratio(title, each, least, "µs", most=1.5)


def growth() -> Iterator[Row]:
    """The arithmetic is in proportion to each of the three, so no ratio should be above 10.

    The Eb/N0 is so low that VGaBP weighs every word at any size.
    """
    usual = USUAL.replace(ebn0=-30)
    cases = {"usual": usual} | {name: usual.replace(**more) for name, more in LARGER.items()}
    _cpu_seconds(usual.replace(uses=10))  # Loads the kernel.
    times = interleaved(**{name: partial(_cpu_seconds, s) for name, s in cases.items()})
    memory = {
        name: peaks("--uses", s.uses, "--users", s.users, "--antennas", s.antennas)["all"]
        for name, s in cases.items()
    }
    for name in LARGER:
        title = f"at ten times the {name} / at the usual"
        yield ratio(f"CPU time {title}", times[name], times["usual"], "s", most=11)
        yield ratio(f"memory {title}", memory[name], memory["usual"], "MB", most=10)


def _microseconds_a_block(scenario: Scenario) -> float:
    began = time.perf_counter()
    graph = uplink(scenario)
    graph._plans(in_process=False, threads=None)
    return 1e6 * (time.perf_counter() - began) / len(graph.blocks)


def _cpu_seconds(scenario: Scenario) -> float:
    began = time.process_time()
    uplink(scenario).run(in_process=True, threads=1)
    return time.process_time() - began
