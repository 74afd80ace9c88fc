"""Fill this folder's HTML templates. Every value is escaped, since labels come from users."""

from base64 import b64encode
from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def fill_template(name: str, parts: Mapping[str, Any]) -> str:
    environment = Environment(
        loader=PackageLoader("harsim.report.html", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    return environment.get_template(name).render(parts)
