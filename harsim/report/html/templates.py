"""Fill this folder's HTML templates. Every value is escaped, since labels come from users."""

from base64 import b64encode
from collections.abc import Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined


def fill_template(name: str, parts: Mapping[str, object]) -> str:
    environment = Environment(
        loader=PackageLoader("harsim.report.html", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = _base64
    return environment.get_template(name).render(parts)


def _base64(content: bytes) -> str:
    return b64encode(content).decode()
