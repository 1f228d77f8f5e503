"""What the responses of all operations share, and how it differs between versions."""

from dataclasses import dataclass

from oai.sru.diagnostics import Diagnostic
from oai.sru.markup import elements, group
from oai.sru.parameters import SCAN, Parameters
from schemas import xml

FIRST = "http://www.loc.gov/zing/srw/"
SECOND = "http://docs.oasis-open.org/ns/search-ws/"


@dataclass
class Response:
    """Filled in as an operation proceeds, so that a diagnostic finds the request echoed."""

    asked: Parameters
    body: str = ""
    echo: str = ""
    diagnostic: Diagnostic | None = None
    # What SRU 2.0 puts after the diagnostics.
    ending: str = ""

    @property
    def status(self) -> int:
        return self.diagnostic.status if self.diagnostic else 200

    def render(self) -> str:
        asked = self.asked
        name = f"{asked.operation}Response"
        namespace, version = FIRST, xml.element("version", asked.version)
        if asked.is_second:
            namespace = f"{SECOND}sruResponse"
            if asked.operation == SCAN:
                namespace, version = f"{SECOND}scan", ""
        content = version + self.body + self.echo + self._diagnostics() + self.ending
        return f'<{name} xmlns="{namespace}">{content}</{name}>'

    def _diagnostics(self) -> str:
        if not (found := self.diagnostic):
            return ""
        content = elements(uri=found.uri, details=found.details or None, message=found)
        namespace = f"{SECOND}diagnostic" if self.asked.is_second else f"{FIRST}diagnostic/"
        return group("diagnostics", group("diagnostic", content, xmlns=namespace))


def record(asked: Parameters, schema: str, data: str, position: int | None = None) -> str:
    return group(
        "record",
        elements(recordSchema=schema, **{asked.escaping_parameter: asked.escaping}),
        group("recordData", xml.text(data) if asked.escaping == "string" else data),
        elements(recordPosition=position),
    )


def echoed(asked: Parameters, *names: str) -> str:
    """Those of the parameters that were given. They must have been checked."""
    return elements(**{name: asked.values.get(name) for name in names})
