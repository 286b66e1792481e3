"""Fit a network of one hidden layer, as the arrays that `rerank.fitted` keeps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def fit(inputs: NDArray[Any], labels: NDArray[np.bool_], **settings: Any) -> dict[str, Any]:
    """Return the weights that give the log odds of a label. `settings` are scikit-learn's."""
    from sklearn.neural_network import MLPClassifier

    centre, spread = inputs.mean(axis=0, dtype=float), inputs.std(axis=0, dtype=float)
    network = MLPClassifier(learning_rate_init=3e-3, random_state=0, **settings)
    network.fit(((inputs - centre) / spread).astype(np.float32), labels)
    hidden = network.coefs_[0].T / spread
    return {
        "hidden": hidden,
        "hidden_bias": network.intercepts_[0] - hidden @ centre,
        "output": network.coefs_[1][:, 0].astype(float),
        "output_bias": network.intercepts_[1],
    }
