"""The manual's notebook runs in a real kernel, and shows what its stored outputs show.

After a change that alters those outputs, store them again with `python tests/test_notebook.py`.
"""

import re
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "docs" / "notebook.ipynb"


def executed(folder):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    resources = {"metadata": {"path": str(folder)}}
    NotebookClient(notebook, timeout=120, record_timing=False, resources=resources).execute()
    return notebook


def shown(notebook):
    """The kind of each output, its richer forms, and the decimals in its text."""
    return [
        (
            out.get("name", out.output_type),
            sorted(set(out.get("data", ())) - {"text/plain"}),
            re.findall(r"\d+\.\d+", out.get("text") or out.data["text/plain"]),
        )
        for cell in notebook.cells
        for out in cell.get("outputs", ())
    ]


def test_notebook(tmp_path):
    fresh = shown(executed(tmp_path))
    assert [forms for _, forms, _ in fresh if forms] == [["text/html"]] * 2 + [["image/png"]] * 2
    assert "stderr" not in [kind for kind, _, _ in fresh]
    assert fresh == shown(nbformat.read(NOTEBOOK, as_version=4)), f"Run python {__file__}"
    assert (tmp_path / "results/ar1/size.pdf").read_bytes().startswith(b"%PDF")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        nbformat.write(executed(scratch), NOTEBOOK)
