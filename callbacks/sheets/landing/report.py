"""The HTML page that tells a depositor what became of a folder."""

from functools import cache
from typing import TYPE_CHECKING

from callbacks.sheets import headings
from callbacks.sheets.landing.model import RDF_NAME, Deposit, Verdict
from gridstore import paths, timestamps

if TYPE_CHECKING:
    from jinja2 import Template


def render(deposit: Deposit, verdict: Verdict) -> bytes:
    page = _template().render(
        deposit=deposit,
        verdict=verdict,
        problems=[*dict.fromkeys(verdict.problems)],
        time=timestamps.to_iso(timestamps.now()),
        heading=headings.spell,
        rdf_name=RDF_NAME,
    )
    return page.encode()


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined  # slow to import

    environment = Environment(
        loader=PackageLoader("callbacks.sheets.landing"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = paths.printable
    return environment.get_template("report.html")
