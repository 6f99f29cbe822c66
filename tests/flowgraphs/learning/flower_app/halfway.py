"""A Flower app in which node n, with n examples, moves the model halfway to 1000 + n."""

import json
from pathlib import Path

import numpy as np
from flwr.app import Array, ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp import ServerApp

from idlewave import flowgraphs
from idlewave.flowgraphs.learning.flower import AirFedAvg

client = ClientApp()
server = ServerApp()


@client.train()
def train(message, context):
    number, model = context.node_config["number"], message.content["arrays"]
    weights, steps = model["weights"].numpy(), model["steps"].numpy()
    arrays = {"weights": Array((weights + 1000 + number) / 2), "steps": Array(steps + 1)}
    metrics = MetricRecord({"num-examples": number, "loss": float(number)})
    content = RecordDict({"arrays": ArrayRecord(arrays), "metrics": metrics})
    return Message(content, reply_to=message)


@server.main()
def main(grid, context):
    start = {"weights": Array(np.full(200, 1000, np.float32)), "steps": Array(np.zeros(1, int))}
    with flowgraphs.aggregator(flowgraphs.Scenario(users=3, antennas=10, ebn0=20)) as air:
        strategy = AirFedAvg(air, fraction_evaluate=0)
        result = strategy.start(grid, ArrayRecord(start), num_rounds=2)
    outcome = {key: array.numpy().tolist() for key, array in result.arrays.items()}
    outcome["metrics"] = dict(result.train_metrics_clientapp[2])
    Path(context.run_config["out"]).write_text(json.dumps(outcome))
