"""The solver of the support vector regressions, against scikit-learn's."""

import numpy as np
import pytest
from sklearn.svm import SVR

from onboard.methods.rdt.support_vectors import SvrSettings, TrainedSvr


@pytest.mark.parametrize("gamma", [None, 0.03, 0.5])
@pytest.mark.parametrize(("penalty", "epsilon"), [(0.3, 0.003), (10.0, 0.05), (1.0, 9.0)])
def test_it_predicts_what_scikit_learn_does(penalty, epsilon, gamma):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(80, 2))
    inputs[1] = inputs[0]
    output = np.sin(inputs[:, 0]) + 0.5 * inputs[:, 1] + 0.3 + rng.normal(0, 0.1, 80)
    settings = SvrSettings(penalty, epsilon, gamma)
    kernel = settings.kernel(inputs)
    model = TrainedSvr.fit(kernel, output, settings)
    shape = {"kernel": "linear"} if gamma is None else {"gamma": gamma}
    peer = SVR(C=penalty, epsilon=epsilon, **shape).fit(inputs, output)
    assert kernel @ model.weights + model.intercept == pytest.approx(peer.predict(inputs), abs=3e-3)


def test_samples_that_are_not_numbers_are_refused():
    with pytest.raises(ValueError, match="not finite"):
        TrainedSvr.fit(np.eye(2), np.array([1.0, np.nan]), SvrSettings(1.0, 0.1))
