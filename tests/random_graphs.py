"""Random graphs with rates, cycles, placements and early ends, beside what they must give.

Each block has a twin here that gives one frame from the frames before it, and knows nothing of
chunks. All frames are whole numbers, so the two must be equal.
"""

import functools
import random
from dataclasses import dataclass
from math import inf

import numpy as np

from idlewave import blocks
from idlewave.blocks import PER_BLOCK, PER_USE, Every, Input, InputError, Output

PRIME = 10_007


class Count(blocks.Block):
    def __init__(self, rate, factor):
        self.out = Output(np.int64, (), rate)
        self.factor = factor

    def work(self):
        return (1 + self.factor * self.chunk.indices(self.out.rate)) % PRIME


class Mix(blocks.Block):
    a = Input(np.int64, (), None)
    b = Input(np.int64, (), None)
    out = Output.like_input()
    weight = 2

    def work(self, a, b):
        return (self.weight * a + 3 * b) % PRIME


class Decimate(blocks.Block):
    """The sum of each k uses, each times the frame of its fading block."""

    items = Input(np.int64)
    gain = Input(np.int64, rate=PER_BLOCK)

    def __init__(self, k):
        self.out = Output(np.int64, (), Every(k))

    def work(self, items, gain):
        return (items * gain[:, None]).reshape(-1, self.out.rate.k).sum(axis=1) % PRIME


class First(blocks.Block):
    """The first frame of each fading block."""

    items = Input(np.int64)
    out = Output(np.int64, rate=PER_BLOCK)

    def work(self, items):
        return items[:, 0]


@dataclass
class Signal:
    """A stream, with its twin: `at(i)` is frame i, and `length()` the uses that it lasts."""

    name: str
    rate: object
    at: object
    length: object


class RandomGraph:
    """`build` raises WiringError for a cycle that could hang."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.uses = rng.choice([0, 0, rng.randint(1, 400)])
        self.coherence = rng.choice([1, 1, 3, 10, 70])
        batch = rng.choice([1, 2, 7, 16, 50, 1000])
        self.graph = blocks.Flowgraph(self.uses, coherence=self.coherence, batch=batch)
        self.signals = []

    def build(self):
        self.source(PER_USE)
        steps = [self.source, self.mix, self.mix, self.regroup, self.decimate, self.hold]
        steps += [self.first, self.delay, self.head, self.cycle, self.cycle]
        for _ in range(self.rng.randint(2, 9)):
            self.rng.choice(steps)()
        # Every stream is read through a head of its own, so that endless ones are abandoned.
        self.ends = [self.head(signal) for signal in list(self.signals)]
        self.taps = [self.graph.tap(end.name) for end in self.ends]
        return self.graph

    def run(self, **options):
        self.graph.run(**options)

    def expected(self, end):
        return [end.at(i) for i in range(-(-end.length() // self.stride(end.rate)))]

    def assert_right(self):
        for end, tap in zip(self.ends, self.taps, strict=True):
            assert tap.array.tolist() == self.expected(end), end.name

    def stride(self, rate):
        return {PER_USE: 1, PER_BLOCK: self.coherence}.get(rate) or rate.k

    def pick(self, rate=None):
        fitting = [signal for signal in self.signals if rate in (None, signal.rate)]
        return self.rng.choice(fitting[-4:]) if fitting else self.source(rate)

    def place(self, block, **streams):
        name = f"b{len(self.graph.blocks)}"
        process = self.rng.choice([None, "p", "q", "r"])
        self.graph.add(
            block, name, process=None if block.stays_with_launcher else process, **streams
        )
        return name

    def add(self, block, rate, at, length, **inputs):
        @functools.cache
        def whole_length():
            uses = min(length(), self.uses or inf)
            ends_in_a_block = rate is PER_BLOCK and uses < inf
            return -(-uses // self.coherence) * self.coherence if ends_in_a_block else uses

        name = self.place(block, **{port: signal.name for port, signal in inputs.items()})
        self.signals.append(Signal(f"{name}.out", rate, functools.cache(at), whole_length))
        return self.signals[-1]

    def source(self, rate=None):
        rate = rate or self.rng.choice([PER_USE, PER_BLOCK, Every(self.rng.randint(1, 40))])
        factor = self.rng.randrange(PRIME)
        return self.add(Count(rate, factor), rate, lambda i: (1 + factor * i) % PRIME, lambda: inf)

    def mix(self, a=None, b=None):
        a = a or self.pick()
        b = b or self.pick(a.rate)
        use, stride = self.rng.randrange(self.uses or 300), self.stride(a.rate)

        def at(i):
            return ((5 if i * stride >= use else 2) * a.at(i) + 3 * b.at(i)) % PRIME

        out = self.add(Mix(), a.rate, at, lambda: min(a.length(), b.length()), a=a, b=b)
        self.graph.schedule(use, {out.name.replace(".out", ".weight"): 5})
        return out

    def regroup(self, x=None):
        x, k = x or self.pick(PER_USE), self.rng.choice([1, 2, 5, 12, 64, 150])
        group = self.place(blocks.Group(k), items=x.name)
        grouped = Signal(f"{group}.out", Every(k), None, None)
        return self.add(blocks.Ungroup(), PER_USE, x.at, x.length, items=grouped)

    def decimate(self, x=None):
        x, gain, k = (
            x or self.pick(PER_USE),
            self.source(PER_BLOCK),
            self.rng.choice([2, 3, 25, 90]),
        )

        def at(i):
            uses = range(i * k, min(i * k + k, x.length()))
            return sum(x.at(t) * gain.at(t // self.coherence) for t in uses) % PRIME

        return self.add(Decimate(k), Every(k), at, x.length, items=x, gain=gain)

    def hold(self, x=None):
        x = x or self.pick()
        stride = self.stride(x.rate)
        return self.add(blocks.Hold(), PER_USE, lambda t: x.at(t // stride), x.length, items=x)

    def first(self, x=None):
        x = x or self.pick(PER_USE)
        return self.add(First(), PER_BLOCK, lambda i: x.at(i * self.coherence), x.length, items=x)

    def delay(self, x=None):
        x = x or self.pick()
        frames = self.rng.choice([0, 1, 4, 30, 200])
        uses = frames * self.stride(x.rate)

        def at(i):
            return x.at(i - frames) if i >= frames else 0

        return self.add(blocks.Delay(uses), x.rate, at, lambda: x.length() + uses, items=x)

    def head(self, x=None):
        x = x or self.pick()
        frames = self.rng.randint(0, 500 // self.stride(x.rate) + 1)
        uses = frames * self.stride(x.rate)
        return self.add(blocks.Head(frames), x.rate, x.at, lambda: min(x.length(), uses), items=x)

    def cycle(self, x=None):
        """A mixer that is fed back, perhaps by way of other rates and of a second cycle."""
        x, uses = x or self.pick(PER_USE), self.rng.choice([1, 2, 5, 12, 13, 64, 100, 300, 2000])
        name = self.place(delay := blocks.Delay(uses))
        back = Signal(f"{name}.out", PER_USE, None, lambda: inf)  # It outlasts x.
        back.at = lambda t: last.at(t - uses) if t >= uses else 0
        last = self.mix(x, back)
        if self.rng.random() < 0.3:
            last = self.cycle(last)
        for _ in range(self.rng.randint(0, 3)):
            step = self.rng.choice([self.regroup, self.decimate, self.first, self.mix, self.delay])
            last = step(last, x) if step == self.mix else step(last)
            last = last if last.rate is PER_USE else self.hold(last)
        self.graph.connect(last.name, delay)
        return last


class FedGraph(RandomGraph):
    """Some of its sources are inlets, and one of its ends also has an outlet."""

    def __init__(self, seed):
        super().__init__(seed)
        self.unsent = {}

    def build(self):
        super().build()
        self.pulled = self.rng.choice(self.ends)
        self.outlet = self.graph.add(blocks.Outlet(), items=self.pulled.name)
        return self.graph

    def source(self, rate=None):
        if rate is PER_BLOCK or (self.unsent and self.rng.random() < 0.5):
            return super().source(rate)
        rate = rate or self.rng.choice([PER_USE, Every(self.rng.randint(1, 40))])
        count = self.rng.randint(1, 600 // self.stride(rate))
        frames = [self.rng.randrange(PRIME) for _ in range(count)]
        self.unsent[inlet := blocks.Inlet(np.int64, rate=rate)] = frames
        return self.add(inlet, rate, frames.__getitem__, lambda: count * self.stride(rate))

    def run(self, **options):
        """Push to the inlets in pieces and in any order, and pull in pieces, at times too early."""
        expected, unsent = self.expected(self.pulled), dict(self.unsent)
        with self.graph.start(**options) as running:
            while unsent:
                inlet, size = self.rng.choice(list(unsent)), self.rng.choice([1, 3, 20, 200])
                frames = unsent.pop(inlet)
                try:
                    inlet.push(frames[:size])
                except InputError as error:
                    if "its stream has ended" not in str(error):
                        raise
                    continue
                if frames[size:]:
                    unsent[inlet] = frames[size:]
                else:
                    inlet.close()
                if self.rng.random() < 0.05:
                    expected = self.pull_all_that_can_come(expected)
            while expected:
                size = self.rng.randint(1, len(expected))
                assert self.outlet.pull(size).tolist() == expected[:size], self.pulled.name
                expected = expected[size:]
            running.wait()

    def pull_all_that_can_come(self, expected):
        """Returns the rest. No frame may leave its pull waiting: it comes, or it is refused."""
        for number, frame in enumerate(expected):
            try:
                assert self.outlet.pull(1).tolist() == [frame], self.pulled.name
            except InputError as error:
                if "would wait for ever" not in str(error):
                    raise
                return expected[number:]
        return []
