"""A linear detector of your own, beside VGaBP on the same samples."""

import numpy as np

from idlewave import blocks, flowgraphs


class LinearDetector(blocks.Detector):
    """Estimate every antenna's signal by LMMSE, then score each user's words by their distance."""

    def __init__(self, codebook, noise_variance):
        super().__init__(codebook)
        self.regulariser = noise_variance * codebook.antennas / codebook.active

    def work(self, received, csi):
        count, users, antennas, _ = csi.shape
        h = csi.swapaxes(1, 2).reshape(count, antennas, -1)
        gram = h @ h.conj().mT + self.regulariser * np.eye(antennas)
        x = (received @ np.linalg.solve(gram, h).conj()).reshape(*received.shape[:2], users, 1, -1)
        weight = np.exp(-10 * (abs(x - self.codebook.vectors) ** 2).sum(axis=-1))
        return weight / weight.sum(axis=-1, keepdims=True)


if __name__ == "__main__":
    scenario = flowgraphs.Scenario(users=8, ebn0=-4, uses=2000)
    graph = flowgraphs.uplink(scenario)
    print(f"BER {graph.run().ber:.1e} with VGaBP")
    graph.replace("bs.detector", LinearDetector(scenario.codebook, scenario.noise_variance))
    print(f"BER {graph.run().ber:.1e} with the linear detector")
