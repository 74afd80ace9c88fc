"""Ordinary text, lists and paths that also know how to show themselves in a notebook."""

from base64 import b64encode
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Before Python 3.12, only the system's own kind of path can be subclassed.
if TYPE_CHECKING:
    _SystemPath = Path
else:
    _SystemPath = type(Path())


class _Printer(Protocol):
    """What IPython passes to `_repr_pretty_`."""

    def text(self, text: str) -> None: ...


class TableText(str):
    """A table as text, shown with its line breaks and without quotes."""

    def _repr_pretty_(self, printer: _Printer, cycle: bool) -> None:
        printer.text(str(self))


class MarkdownText(TableText):
    def _repr_markdown_(self) -> str:
        return str(self)


class Figures(list["Figure"]):
    """A list of figures, shown as they are now, after any editing."""

    def _repr_html_(self) -> str:
        from harsim.report.figures.sheet import notebook_png

        html = ""
        for figure in self:
            png = b64encode(notebook_png(figure)).decode()
            html += f'<img alt="Figure" src="data:image/png;base64,{png}">'
        return html


class ReportPath(_SystemPath):
    """The path of a report, shown as the report itself."""

    def _repr_html_(self) -> str | None:
        if self.suffix.lower() not in (".html", ".htm") or not self.is_file():
            return None
        # Within a frame, a link to a section would otherwise lead to the notebook's own address.
        page = self.read_text("utf-8").replace('<a href="#', '<a href="about:srcdoc#')
        size = 'width="100%" height="600"'
        return f'<iframe title="harsim report" sandbox {size} srcdoc="{escape(page)}"></iframe>'
