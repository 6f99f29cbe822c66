"""Fifteen unequal users train one classifier of digits, and the air averages their gradients.

It needs scikit-learn for the data. federated_digits.ipynb has the same steps, with explanations.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import softmax
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from idlewave import blocks, flowgraphs
from idlewave.blocks import phy

USERS, ROUNDS = 15, 40

images, labels = load_digits(return_X_y=True)
features = np.c_[(images - images.mean(axis=0)) / 16, np.ones(len(images))]
x, x_test, y, y_test = train_test_split(features, labels, stratify=labels, random_state=0)
shares = np.random.default_rng(0).permutation(np.linspace(1, 4, USERS))
shards = np.split(
    np.argsort(y, kind="stable"), (np.cumsum(shares)[:-1] / shares.sum() * len(y)).astype(int)
)
sizes = np.array([len(shard) for shard in shards])
print(f"Users have {sizes.min()} to {sizes.max()} images each, sorted by digit")


def gradient(model, shard):
    errors = softmax(x[shard] @ model, axis=1) - np.eye(10)[y[shard]]
    return x[shard].T @ errors / len(shard)


def train(mean):
    """The accuracy in percent after each round, with this way to take a weighted mean."""
    model, velocity, accuracy = np.zeros((x.shape[1], 10)), 0, []
    for _ in range(ROUNDS):
        velocity = 0.8 * velocity + mean([gradient(model, shard) for shard in shards], sizes)
        model -= 2 * velocity
        accuracy.append(100 * np.mean((x_test @ model).argmax(axis=1) == y_test))
    return accuracy


def over_the_air(**settings):
    """The channel uses so far and the accuracy, after each round."""
    with flowgraphs.aggregator(flowgraphs.Scenario(users=USERS, ebn0=0, **settings)) as air:
        accuracy = train(air.mean)
    return np.cumsum([report.uses for report in air.rounds]), accuracy


uses, accuracy = over_the_air(batch=330)
curves = {
    "noiseless averaging": (uses, train(lambda updates, weights: np.average(updates, 0, weights))),
    "over the air, the paper's receiver": (uses, accuracy),
}
curves["over the air, robust on low-cost radios"] = over_the_air(
    receiver="robust", hardware="low-cost"
)


def to_bits(update):
    """A scale as float32, and then each value in 8 bits."""
    scale = np.float32(abs(update).max() / 127)
    packet = scale.tobytes() + np.rint(update / scale).astype(np.int8).tobytes()
    return np.unpackbits(np.frombuffer(packet, np.uint8))


def from_bits(bits):
    packet = np.packbits(bits)
    return (packet[:4].view(np.float32) * packet[4:].view(np.int8)).reshape(-1, 10)


def as_coded_bits():
    """All users send at once, one codeword each, with all their power on the data."""
    code = {"code": "ldpc", "code_length": 5840, "code_rate": 0.9, "batch": 1460}
    scenario = flowgraphs.Scenario(users=USERS, ebn0=0, uses=0, scheme="data-only", **code)
    graph, rate = flowgraphs.uplink(scenario), blocks.Every(scenario.codeword_uses)
    inlets = [blocks.Inlet(np.uint8, (scenario.ldpc.message_bits,), rate=rate) for _ in shards]
    for user, inlet in enumerate(inlets):
        graph.replace(f"user{user}.message_source", inlet)
    messages, valid = (graph.add(blocks.Outlet(), items=s) for s in ("bs.message", "bs.valid"))

    def mean(updates, weights):
        for inlet, update in zip(inlets, updates, strict=True):
            inlet.push([phy.append_crc(to_bits(update))])
        (decoded,), (intact,) = messages.pull(1), valid.pull(1)
        heard = [from_bits(bits[: scenario.ldpc.payload_bits]) for bits in decoded[intact]]
        return np.average(heard, 0, weights[intact]) if heard else 0

    with graph.start():
        return scenario.codeword_uses * np.arange(1, ROUNDS + 1), train(mean)


curves["coded bits, 8 for each value"] = as_coded_bits()

figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
for (name, (uses, accuracy)), style in zip(curves.items(), ["k--", "C0", "C1", "C2"], strict=True):
    axes.semilogx(uses, accuracy, style, label=name)
    print(f"{accuracy[-1]:.1f}% after {uses[-1]:,} channel uses: {name}")
axes.set(xlabel="channel uses", ylabel="test accuracy (%)", ylim=(72, 100))
axes.grid(alpha=0.3)
axes.legend(loc="lower right")
figure.savefig("federated_digits.png", dpi=150)
print("Wrote federated_digits.png")
