import matplotlib
import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def figures(monkeypatch):
    """No window opens, no plot may call show(), and every figure must render."""
    matplotlib.use("Agg")
    pyplot.close("all")  # tests elsewhere may have left some
    monkeypatch.setattr(pyplot, "show", lambda *_, **__: pytest.fail("show() was called"))
    yield
    try:
        for number in pyplot.get_fignums():
            pyplot.figure(number).draw_without_rendering()
    finally:
        pyplot.close("all")


@pytest.fixture
def drawn():
    """The (x, y) of each line of one kind on some axes."""
    return lambda ax, kind: [line.get_xydata().T for line in ax.lines if line.get_gid() == kind]


@pytest.fixture
def entries():
    """The texts of a legend."""
    return lambda ax: [text.get_text() for text in ax.get_legend().get_texts()]
