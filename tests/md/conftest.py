from importlib.util import find_spec

import pytest


@pytest.fixture(autouse=True)
def needs_hoomd(request):
    if request.node.get_closest_marker("hoomd") and not find_spec("hoomd"):
        pytest.skip("HOOMD-blue is not installed: run `make test-hoomd`")
