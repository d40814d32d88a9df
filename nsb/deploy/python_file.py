"""A policy as one Python file: the source of `standalone`, followed by the policy's data."""

import base64
import io
import pprint
from importlib import resources
from typing import Any

import numpy as np

from nsb.deploy.portable import Portable


def python_source(policy: Portable) -> str:
    buffer = io.BytesIO()
    arrays: dict[str, Any] = policy.arrays
    np.savez_compressed(buffer, **arrays)
    packed = base64.encodebytes(buffer.getvalue()).decode()
    source = resources.files("nsb.deploy").joinpath("standalone.py").read_text("utf-8")
    # Names are written as literals, so no column name can become code.
    info = pprint.pformat(policy.info, width=100, sort_dicts=False)
    return (
        f'{source}\n\nINFO = {info}\n\n_ARRAYS = """\n{packed}"""\n\n'
        "policy = Policy(INFO, unpack(_ARRAYS))\n"
    )
