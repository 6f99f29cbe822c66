"""A report, for people to read."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Group
from rich.table import Table

from idlewave.blocks.runtime.graph.changes import values_of
from idlewave.blocks.runtime.names import listed
from idlewave.emulator.waveform.profiles import PROFILES

from ..link.report import Interval, Report
from ..payloads.computation import Computed
from ..settings.base import shown
from ..settings.scenario import Scenario

_MOST_LISTED = 4


def headline(scenario: Scenario) -> str:
    receiver: str = scenario.scheme if scenario.genie else scenario.detector
    if scenario.scheme != "aligned" and not scenario.genie:
        receiver += f" {scenario.scheme}"
    receiver += " with tracking" if scenario.tracking else ""
    link = (
        f"{_plural(scenario.users, 'user')} with {scenario.active} of {scenario.user_antennas} "
        f"antennas on {scenario.constellation.upper()} → {_plural(scenario.antennas, 'antenna')}, "
        f"{receiver}, {scenario.channel}, Eb/N0 {scenario.ebn0:g} dB"
    )
    return link + _code(scenario) + _waveform(scenario) + _hardware(scenario)


def _waveform(s: Scenario) -> str:
    if not s.ofdm:
        return ""
    spread = f", delay spread {s.delay_spread:g} ns" if s.channel in PROFILES else ""
    return (
        f"\nOFDM: {s.subcarriers} of {s.fft_size} subcarriers, prefix {s.prefix}, "
        f"{s.sample_rate / 1e6:g} MHz; slots of {s.ofdm.symbols:,} symbols and "
        f"{s.ofdm.uses:,} uses{spread}, {'with' if s.ofdm.beacon else 'no'} beacon"
    )


def _code(s: Scenario) -> str:
    if not s.coded:
        return ""
    return (
        f"\nLDPC code: {s.ldpc.message_bits:,} bits in {s.code_length:,}, over "
        f"{_plural(s.codeword_uses, 'use')}; at most {_plural(s.turbo, 'round')} and "
        f"{_plural(s.retransmissions, 'repeat')}"
    )


def _hardware(scenario: Scenario) -> str:
    values = ", ".join(f"{name} {shown(value)}" for name, value in scenario.impairments.items())
    preset = "" if scenario.hardware == "ideal" else f" ({scenario.hardware}, illustrative)"
    return f"\nHardware{preset}: coherence {scenario.coherence}, {values}" if values else ""


def results(report: Report) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(no_wrap=True)
    table.add_column(style="dim", overflow="fold")
    if report.partial:
        table.add_row("Partial", "stopped", f"after {_plural(report.uses, 'use')}")
    if not report.uses:
        return table
    if report.ber is None:
        table.add_row("BER", "–", "not measured")
    else:
        interval = _interval(report.ber_interval, ".2e")
        table.add_row("BER", f"{report.ber:.2e}" if report.ber else "0", interval)
        table.add_row("", "", f"{_plural(report.bit_errors or 0, 'error')} in {report.bits:,} bits")
    if report.raw_ber is not None:
        _add_code_rows(table, report)
    if report.nmse is None:
        table.add_row("NMSE", "–", "not measured")
    else:
        table.add_row("NMSE", f"{report.nmse:.4g}", _interval(report.nmse_interval, ".4g"))
    for name, meter in (report.meters or {}).items():
        table.add_row(name, f"{meter['mean']:.4g}", _interval(meter["interval"], ".4g"))
    if report.conditional:
        table.add_row("", "", "intervals are conditional on the channels that were used")
    table.add_row("Mean η", f"{report.eta_mean:.4g}")
    for number, change in enumerate(report.changes):
        values = ", ".join(f"{name} {shown(value)}" for name, value in values_of(change).items())
        table.add_row("" if number else "Changed", f"at use {change['use']:,}", values)
    if report.changes:
        table.add_row("", "", "the results are over the whole run")
    if report.suspect is not None:
        remark = "flagged in bs.suspect"
        if report.suspect > report.uses / 10:
            remark += "; so many that its noise model does not fit"
        table.add_row("Suspect", _plural(report.suspect, "use"), remark)
    if report.power:
        means, peaks = ([user[key] for user in report.power.values()] for key in ("mean", "peak"))
        table.add_row(
            "User power",
            f"{min(means):.3g} to {max(means):.3g}",
            f"of a budget of {report.settings.power:g}; peaks {min(peaks):.3g} to {max(peaks):.3g}",
        )
    if report.pilot_overhead is not None:
        table.add_row("Pilots", f"{report.pilot_overhead:.1%}", "of the air time")
    if report.overhead is not None:
        table.add_row("Overhead", f"{report.overhead:.1%}", "of the air time is not data")
    if report.clock_errors:
        _add_clock_rows(table, report.clock_errors)
    if report.late is not None:
        rate = report.settings.uses_a_second
        table.add_row("Late", _plural(report.late, "use"), f"at {rate:,.0f} uses/s")
    if file := report.recording:
        low, high = (f"{pick(file['scale']):.4g}" for pick in (min, max))
        table.add_row(
            "Channels",
            _plural(file["blocks"], "block"),
            f"{file['skipped']:,} skipped; scaled by {low if low == high else f'{low} to {high}'}"
            + ("; looped" if file["looped"] else ""),
        )
    for user, sent in (report.files or {}).items():
        table.add_row(f"File of {user}", "intact" if sent["intact"] else "DAMAGED", _file(sent))
    processes = _plural(len(set(report.processes.values())), "process")
    table.add_row(
        "Throughput",
        f"{report.uses_per_second:,.0f} uses/s",
        f"{_plural(report.uses, 'use')} in {report.seconds:.1f} s with start-up; {processes}",
    )
    table.add_row("Digest", "", report.digest)
    return table


def _add_code_rows(table: Table, report: Report) -> None:
    if report.bler is None:
        table.add_row("BLER", "–", "no codeword came to its end")
    else:
        interval, tally = _interval(report.bler_interval, ".2e"), report.tallies["bler"]
        table.add_row("BLER", f"{report.bler:.2e}" if report.bler else "0", interval)
        table.add_row("", "", f"{int(tally.x):,} lost of {_plural(int(tally.m), 'codeword')}")
    if tail := report.uses % report.settings.codeword_uses:
        table.add_row("", "", f"the last {_plural(tail, 'use')} held no whole codeword")
    if report.goodput is not None:
        table.add_row("Goodput", f"{report.goodput:.4g}", "payload bits for each user and use")
    remark, notes = "before decoding", report.notes.get("bs.decoder", {})
    if notes.get("slots"):
        remark += f", which took {notes['rounds'] / notes['slots']:.2f} rounds on average"
    table.add_row("Raw BER", f"{report.raw_ber:.2e}" if report.raw_ber else "0", remark)


def _add_clock_rows(table: Table, errors: Mapping[str, Mapping[str, float]]) -> None:
    for title, name, unit in (("Timing", "timing", "samples"), ("Frequency", "frequency", "Hz")):
        left = [float(f"{user[name]:.2g}") for user in errors.values()]
        if any(left):
            listing = "/".join(f"{x:,g}" for x in left)
            text = listing if len(left) <= _MOST_LISTED else f"{min(left):,g} to {max(left):,g}"
            table.add_row(title, text, f"{unit} RMS are left of each user's error")


def _file(notes: Mapping[str, Any]) -> str:
    faults = [f"{notes[fault]:,} {fault}" for fault in ("damaged", "missing") if notes[fault]]
    packets = f" of {_plural(notes['packets'], 'packet')}" if notes["packets"] else " packets"
    text = os.path.relpath(str(notes["path"]))
    if faults:
        text += f"; {' and '.join(faults)}{packets}"
    if lost := notes.get("given_up"):
        spans = ", ".join(f"{first} to {last}" for first, last in notes["first_given_up"][:3])
        text += f"; {_plural(lost, 'codeword')} given up: bytes {spans}{', …' if lost > 3 else ''}"
    return text


def computed(result: Computed) -> Group:
    """The first rows of a function of real readings, and its error over all of them."""
    facts = result.to_dict()
    table = Table("row", "exact", "estimate", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row, exact, estimate in zip(
        result.readings.rows[:5], result.exact, result.estimate, strict=False
    ):
        table.add_row(str(row), f"{exact:.6g}", f"{estimate:.6g}")
    lines = [
        f"Offset {result.offset:.6g} and scale {result.scale:.6g}; "
        f"{facts['rows']:,} of {facts['rows_in_table']:,} rows computed"
    ]
    if facts["rows"]:
        lines.append(f"RMS error {facts['rms_error']:.3g}, bias {facts['bias']:+.2g}")
    return Group(f"\nThe {result.function} of {listed(facts['columns'])}:", table, *lines)


def profile(report: Report) -> Table:
    """Each block's share of the time that all blocks took. The users' are added together."""
    cpu: dict[str, float] = defaultdict(float)
    clock: dict[str, float] = defaultdict(float)
    for name, cost in report.profile.items():
        shared = re.sub(r"user\d+", "user*", name)
        cpu[shared] += cost.cpu_seconds
        clock[shared] += cost.seconds
    table = Table("block", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("share", "CPU seconds", "clock seconds"):
        table.add_column(heading, justify="right")
    total = sum(cpu.values()) or 1
    for name in sorted(cpu, key=cpu.__getitem__, reverse=True):
        table.add_row(name, f"{cpu[name] / total:.1%}", f"{cpu[name]:.3f}", f"{clock[name]:.3f}")
    return table


def _interval(interval: Interval | None, form: str) -> str:
    if interval is None:
        return "too few uses for an interval"
    low, high = interval
    return f"95%: {low:{form}} to {high:{form}}" if low else f"95%: below {high:{form}}"


def _plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"
