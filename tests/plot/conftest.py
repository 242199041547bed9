import io

import pytest


@pytest.fixture(autouse=True)
def _draw_and_close():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(io.BytesIO(), dpi=20)
    pyplot.close("all")
