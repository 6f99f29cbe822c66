"""From a finished graph to a plan for each process, with the last checks."""

from dataclasses import replace

from .errors import WiringError
from .graph.block import Context
from .graph.editing import Graph
from .graph.pacing import Pacing
from .graph.plan import Plan, divide
from .graph.topology import Topology
from .graph.type_inference import check_connected, check_gathered, port_types
from .graph.wiring import in_order
from .transport.wire import MAX_MESSAGE_BYTES


def make_plans(
    graph: Graph, context: Context, launcher: str, in_process: bool
) -> tuple[dict[str, Plan], Pacing]:
    """The plans by role. `context` has what is the same for all blocks."""
    if not graph._wired:
        raise WiringError("the graph has no blocks")
    blocks = in_order(graph._wired)
    for wired in blocks:
        check_connected(wired)
    for wired in blocks:
        if wired.block._runtime_delay and not graph.streams.keys() >= {*wired.outputs.values()}:
            raise WiringError(
                f"nothing tells the type of the cycle through {wired.name}: give the Delay a dtype "
                "and a shape"
            )
    pacing = Pacing(Topology(blocks), graph.streams, context.timing)
    looped = {name for loop in pacing.topology.loops for name in loop.names}
    tasks = []
    for wired in blocks:
        types = port_types(wired, graph.streams, graph._writers, graph.sizes)
        check_gathered(wired, types)
        own = replace(context, name=wired.name, types=types, in_loop=wired.name in looped)
        tasks.append((wired, own))
    plans = divide(tasks, graph.streams, pacing.paces, context.timing, launcher, in_process)
    for plan in plans.values():
        _check_chunk_sizes(plan)
    return plans, pacing


def _check_chunk_sizes(plan: Plan) -> None:
    timing = plan.timing
    for wired, _ in plan.tasks:
        pace = plan.paces[wired.name]
        uses = pace.grid.span if pace.grain else min(pace.grid.span, timing.uses or timing.batch)
        for stream in (*wired.reads, *wired.outputs.values()):
            kind = plan.types[stream]
            size = kind.item_bytes * -(-uses // timing.stride(kind.rate))
            if size > MAX_MESSAGE_BYTES and (pace.grain or stream in plan.destinations):
                long_items = pace.grain > timing.batch
                fix = "take shorter items" if long_items else f"lower batch from {timing.batch}"
                raise WiringError(
                    f"a message of {stream} would take {size >> 20} MiB, over the limit of "
                    f"{MAX_MESSAGE_BYTES >> 20} MiB: "
                    + ("make its frames smaller" if kind.item_bytes > MAX_MESSAGE_BYTES else fix)
                )
