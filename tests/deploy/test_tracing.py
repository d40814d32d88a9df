"""A change to a policy's torch code reaches both exports, or is refused."""

import numpy as np
import onnxruntime
import pytest
import torch
from torch.nn import functional

from nsb.deploy.onnx_file import onnx_bytes
from nsb.deploy.portable import make_portable
from nsb.deploy.python_file import python_source
from nsb.errors import DataError
from support import experiment

ACTIVATIONS = "silu tanh relu gelu elu selu softplus mish leaky_relu hardtanh softsign sigmoid"
FEATURES = {name: getattr(functional, name) for name in ACTIVATIONS.split()} | {
    "fourier": lambda z: torch.cat([z.sin(), z.cos()], 1)[:, 1::2],
    "acos": lambda z: z.clamp(-1, 1).acos(),
    "norm": lambda z: z / (1 + z.square().mean(1, keepdim=True)).sqrt(),
    "in place": lambda z: z.clone().mul_(2).sigmoid_() + z.new_ones(len(z), 2),
}


class Law:
    def __init__(self, feature):
        self.feature = feature

    def act(self, t, x):
        return self.feature(x @ x.new_tensor([[9.0, -2.0], [-8.0, 3.0]]) - t)


@pytest.fixture(scope="module")
def problem():
    return experiment("gaussian", "problem.domain={low:[-5,-5],high:[5,5]}")[0]


@pytest.mark.parametrize("name", FEATURES)
def test_both_exports_follow_another_activation_or_feature(problem, name):
    law, module = Law(FEATURES[name]), {}
    portable, x = make_portable(problem, law), np.random.default_rng(0).uniform(-1, 1, (200, 2))
    exec(python_source(portable), module)
    session = onnxruntime.InferenceSession(onnx_bytes(portable))
    expected = law.act(0.5, torch.tensor(x)).numpy()
    np.testing.assert_allclose(module["policy"](0.5, x), expected, rtol=0, atol=1e-12)
    by_onnx = session.run(None, {"t": np.array(0.5), "x": x})[0]
    np.testing.assert_allclose(by_onnx, expected, rtol=0, atol=1e-6 if name == "gelu" else 1e-12)


@pytest.mark.parametrize(
    ("feature", "message"),
    [
        (lambda z: z.sort(1)[0], "aten.sort"),
        (lambda z: z if z.sum() > 0 else -z, "cannot be exported"),
        (lambda z: z + z.numpy().max(), "torch alone"),
    ],
)
def test_what_a_trace_cannot_follow_is_refused(problem, feature, message):
    with pytest.raises(DataError, match=message):
        python_source(make_portable(problem, Law(feature)))
