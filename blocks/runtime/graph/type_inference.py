"""Working out the type of every stream, and checking that each fits the ports that read it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from ..errors import WiringError
from .ports import Input, Output
from .stream_type import PER_USE, StreamType, format_shape
from .topology import Loop, Topology
from .wiring import WiredBlock


def infer_types(
    blocks: Sequence[WiredBlock],
    streams: dict[str, StreamType],
    writers: Mapping[str, str],
    graph_sizes: Mapping[str, int],
) -> None:
    """Add to `streams` the types that these blocks write, as far as they can be known.

    In a cycle every type waits for another. There one is guessed, and checked when it comes round.
    """

    def learn(wired: WiredBlock, *, guess: bool = False) -> None:
        types = port_types(wired, streams, writers, graph_sizes, guess=guess)
        for port in wired.outputs.keys() & types.keys():
            stream = wired.outputs[port]
            if streams.setdefault(stream, types[port]) != types[port]:
                raise WiringError(
                    f"the cycle through {wired.name} turns {streams[stream]} into {types[port]}"
                )

    def make_a_guess() -> None:
        loops = [loop for loop in Topology(blocks).loops if _is_fed(loop, streams)]
        looped = [wired for loop in loops for wired in loop.members]
        for wired in looped:
            with suppress(WiringError):
                learn(wired, guess=True)
        if len(streams) == known:
            for delay in (wired for wired in looped if wired.block._runtime_delay):
                streams.update(_declared_type(delay, looped, streams))

    known = -1
    while len(streams) > known:
        known = len(streams)
        for wired in blocks:
            learn(wired)
        if not any(wired.block._runtime_delay for wired in blocks):
            return
        if len(streams) == known:
            make_a_guess()


def _is_fed(loop: Loop, known: Mapping[str, StreamType]) -> bool:
    """Whether all its inputs are connected, and those from outside have their types."""
    own = {stream for wired in loop.members for stream in wired.outputs.values()}
    reads = [read for wired in loop.members for read in wired.inputs.values()]
    return all(read and set(read) - own <= known.keys() for read in reads)


def _declared_type(
    delay: WiredBlock, looped: Sequence[WiredBlock], known: Mapping[str, StreamType]
) -> dict[str, StreamType]:
    """The type of a delay's output by what it declares, or else by what its readers do."""
    ((output, stream),) = delay.outputs.items()
    ports = [delay.block.ports[output]] + [
        port
        for wired in looped
        for name, read in wired.inputs.items()
        if stream in read and isinstance(port := wired.block.ports[name], Input) and not port.gather
    ]
    dtypes = [port.dtype for port in ports if port.dtype is not None]
    shapes = [port.shape for port in ports if port.shape is not None] or [()]
    rates = [port.rate for port in ports if port.rate] or [PER_USE]
    shape = tuple(size for size in shapes[0] if not isinstance(size, str))
    if stream in known or not dtypes or shape != shapes[0]:
        return {}
    return {stream: StreamType(dtypes[0], shape, rates[0])}


def port_types(
    wired: WiredBlock,
    streams: Mapping[str, StreamType],
    writers: Mapping[str, str],
    graph_sizes: Mapping[str, int],
    *,
    guess: bool = False,
) -> dict[str, StreamType]:
    """Check a block's inputs, and work out the type at each port, as far as it is known yet.

    `streams` holds the types known so far, and `writers` names the port behind each stream. To
    `guess` is to type the outputs although some inputs have no type yet.
    """
    sizes = dict(wired.block.sizes)
    types: dict[str, StreamType] = {}
    for name, read in wired.inputs.items():
        if not read or not all(stream in streams for stream in read):
            continue
        port = wired.block.ports[name]
        assert isinstance(port, Input)
        first = streams[read[0]]
        types[name] = replace(first, shape=(len(read), *first.shape)) if port.gather else first
        for stream in read:
            if streams[stream] != first:
                mismatch = f"the port already gathers {first}"
            else:
                mismatch = _mismatch(port, types[name], sizes)
            if mismatch:
                raise WiringError(
                    f"cannot connect {writers[stream]} [{streams[stream]}] "
                    f"to {wired.name}.{name} [{port}]: {mismatch}"
                )

    if guess or len(types) == len(wired.inputs):
        first_input = next(iter(wired.inputs), "")
        template = _template(wired, types[first_input]) if first_input in types else None
        for name in wired.outputs:
            output = wired.block.ports[name]
            assert isinstance(output, Output)
            types[name] = _output_type(wired.name, output, template, {**graph_sizes, **sizes})
    return types


def _template(wired: WiredBlock, given: StreamType) -> StreamType:
    try:
        return wired.block._runtime_template(given)
    except ValueError as error:
        stream = wired.reads[0]
        raise WiringError(f"cannot connect {stream} [{given}] to {wired.name}: {error}") from None


def _mismatch(port: Input, given: StreamType, sizes: dict[str, int]) -> str:
    """Why a stream does not fit a port, or "". Adds the sizes that it learns to `sizes`."""
    if port.dtype is not None and port.dtype != given.dtype:
        return "the dtypes differ"
    if port.rate is not None and port.rate != given.rate:
        return "the rates differ"
    if port.shape is None:
        return ""
    if len(port.shape) != len(given.shape):
        return "the shapes differ"
    for axis, (wanted, found) in enumerate(zip(port.shape, given.shape, strict=True)):
        if port.gather and axis == 0 and isinstance(wanted, str) and wanted in sizes:
            continue  # More streams may yet be connected; `check_gathered` counts them.
        if isinstance(wanted, str) and sizes.setdefault(wanted, found) != found:
            return f"the shapes differ, since {wanted} is {sizes[wanted]} for this block"
        if not isinstance(wanted, str) and wanted != found:
            return "the shapes differ"
    return ""


def _output_type(
    block: str, port: Output, template: StreamType | None, sizes: Mapping[str, int]
) -> StreamType:
    shape = None
    if port.shape is not None:
        if missing := [size for size in port.shape if isinstance(size, str) and size not in sizes]:
            raise WiringError(
                f"{block}.{port.name} has the shape {format_shape(port.shape)}, but no input tells "
                f"what {missing[0]} is: set self.sizes = {{{missing[0]!r}: …}} in the block"
            )
        shape = tuple(int(sizes[size] if isinstance(size, str) else size) for size in port.shape)
        if min(shape, default=1) < 1:
            raise WiringError(f"{block}.{port.name} has the empty shape {shape}")
    declared = {"dtype": port.dtype, "shape": shape, "rate": port.rate}
    fields = {key: getattr(template, key, None) if v is None else v for key, v in declared.items()}
    if any(value is None for value in fields.values()):
        raise WiringError(f"{block}.{port.name} takes its type from an input, but there is none")
    return StreamType(**fields)  # type: ignore[arg-type]


def check_connected(wired: WiredBlock) -> None:
    for name, read in wired.inputs.items():
        if not read:
            raise WiringError(f"{wired.name}.{name} [{wired.block.ports[name]}] is not connected")


def check_gathered(wired: WiredBlock, types: Mapping[str, StreamType]) -> None:
    """Each input that gathers has as many streams as the others imply."""
    sizes = dict(wired.block.sizes)
    for name in wired.inputs:
        for size, found in zip(
            wired.block.ports[name].shape or (), types[name].shape, strict=False
        ):
            if isinstance(size, str) and sizes.setdefault(size, found) != found:
                raise WiringError(
                    f"{wired.name}.{name} gathers {found} streams, but {size} is {sizes[size]}"
                )
