"""A change to a policy's torch code reaches both exports, or is refused."""

import numpy as np
import onnx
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


def test_the_onnx_file_avoids_what_older_runtimes_cannot_load(problem):
    """Up to 1.25 they fuse Transpose and MatMul in float32 only, and 1.20 needs nodes' names."""
    law = Law(
        lambda z: (
            (z.new_tensor([[1.0, 2], [3, 4]]) @ z.T).T + (z > 0).T.T.double() @ z.new_ones(2, 2)
        )
    )
    content, x = onnx_bytes(make_portable(problem, law)), np.array([[0.1, 0.2], [0.5, -1], [0, 1]])
    nodes = onnx.load_from_string(content).graph.node
    assert "Transpose" not in {node.op_type for node in nodes}
    assert len({node.name for node in nodes} - {""}) == len(nodes)
    found = onnxruntime.InferenceSession(content).run(None, {"t": np.array(0.5), "x": x})[0]
    np.testing.assert_allclose(found, law.act(0.5, torch.tensor(x)).numpy())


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
