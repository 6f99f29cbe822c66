"""A Flower strategy whose mean goes through the air. It needs the extra `flower`."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

try:
    from flwr.app import Array, ArrayRecord, ConfigRecord, Message, MetricRecord
    from flwr.serverapp import Grid
    from flwr.serverapp.strategy import FedAvg
except ModuleNotFoundError as error:
    raise ImportError("AirFedAvg needs Flower: pip install 'idlewave[flower]'") from error

from idlewave import blocks
from idlewave.blocks import InputError

from .rounds import Aggregator

__all__ = ["AirFedAvg"]

_METRICS = ("nmse", "rmse", "ber", "uses")


class AirFedAvg(FedAvg):
    """`FedAvg`, with the weighted mean of the nodes' changes to the model taken over the air.

        with flowgraphs.aggregator(scenario) as air:
            result = AirFedAvg(air, fraction_evaluate=0).start(grid, arrays, num_rounds=10)

    The replies reach the server first, as always in Flower, and the air is emulated behind it. Each
    round's training metrics gain `air-nmse`, `air-rmse`, `air-ber` and `air-uses`.

    Args:
        air: it needs a user for each node that trains in a round. The others sit the round out.
        options: those of `FedAvg`.

    Attributes:
        nodes: for each user, the ID of the node that it last stood for.
    """

    def __init__(self, air: Aggregator, **options: Any) -> None:
        if not isinstance(air, Aggregator):
            raise InputError(f"air is a {type(air).__name__}: pass flowgraphs.aggregator(scenario)")
        super().__init__(**options)
        self.air = air
        self.nodes: list[int | None] = [None] * air.graph.scenario.users
        self._model: dict[str, blocks.Array] = {}

    def configure_train(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        self._model = {key: array.numpy() for key, array in arrays.items()}
        return super().configure_train(server_round, arrays, config, grid)

    def aggregate_train(
        self, server_round: int, replies: Iterable[Message]
    ) -> tuple[ArrayRecord | None, MetricRecord | None]:
        valid, _ = self._check_and_log_replies(replies, is_train=True)
        if not valid:
            return None, None
        contents = {reply.metadata.src_node_id: reply.content for reply in valid}
        self._assign_users(sorted(contents))
        changes: list[Any] = [None] * len(self.nodes)
        weights: list[Any] = [0] * len(self.nodes)
        for node, content in contents.items():
            (arrays,), (metrics,) = content.array_records.values(), content.metric_records.values()
            user = self.nodes.index(node)
            changes[user] = {key: self._moved(key, arrays[key].numpy(), -1) for key in arrays}
            weights[user] = metrics[self.weighted_by_key]
        try:
            mean = self.air.mean(changes, weights)
        except InputError as error:
            who = ", ".join(f"user{self.nodes.index(node)} is node {node}" for node in contents)
            raise InputError(f"{error} ({who})") from None

        model = ArrayRecord({key: Array(self._moved(key, mean[key], 1)) for key in mean})
        metrics = self.train_metrics_aggr_fn(list(contents.values()), self.weighted_by_key)
        report = asdict(self.air.rounds[-1])
        metrics.update({f"air-{k}": report[k] for k in _METRICS if report[k] is not None})
        return model, metrics

    def _assign_users(self, nodes: list[int]) -> None:
        """A node keeps its user, and so its radio, until another needs it while it is away."""
        if len(nodes) > len(self.nodes):
            raise InputError(
                f"{len(nodes)} nodes have trained, but the scenario has {len(self.nodes)} users: "
                "raise users, or lower fraction_train"
            )
        free = [user for user, node in enumerate(self.nodes) if node not in nodes]
        free.sort(key=lambda user: self.nodes[user] is not None)
        for node in (node for node in nodes if node not in self.nodes):
            self.nodes[free.pop(0)] = node

    def _moved(self, key: str, array: blocks.Array, sign: int) -> blocks.Array:
        """With the global model added or taken off. The noise grows with what is sent."""
        before = self._model.get(key)
        if before is None or before.shape != array.shape or before.dtype.kind not in "fc":
            return array
        return np.asarray(array + sign * before)
