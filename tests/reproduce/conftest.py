import pytest

from harsim.reproduce import driver


@pytest.fixture
def unsaved_figures(monkeypatch):
    """Skip the saving of figures, which is slow. The test of every experiment saves them all."""
    monkeypatch.setattr(driver, "save_figure", lambda *_: None)
