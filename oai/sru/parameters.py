"""A request's version, operation and parameters, by whichever binding they came."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from oai.sru.diagnostics import Code, Diagnostic
from oai.sru.markup import is_uri

VERSIONS = ("1.1", "1.2", "2.0")
EXPLAIN, SEARCH, SCAN = "explain", "searchRetrieve", "scan"

_ALWAYS = ("operation", "version", "stylesheet", "extraRequestData")
_OF_OPERATION = {
    EXPLAIN: ("recordPacking",),
    SCAN: ("scanClause", "responsePosition", "maximumTerms"),
    SEARCH: (
        *("query", "startRecord", "maximumRecords", "recordPacking", "recordSchema"),
        *("recordXPath", "resultSetTTL", "sortKeys"),
    ),
}
_ADDED_IN_SECOND = {
    EXPLAIN: ("httpAccept", "recordXMLEscaping"),
    SCAN: ("httpAccept",),
    SEARCH: (
        *("httpAccept", "recordXMLEscaping", "queryType", "renderedBy"),
        *("facetLimit", "facetStart", "facetSort"),
    ),
}
_FOR_ONE_FACET = ("facetLimit:", "facetStart:", "facetSort:")


@dataclass(frozen=True)
class Parameters:
    """The version and the operation can be read even of a bad request, so as to answer it."""

    given: Sequence[tuple[str, str]]
    is_soap: bool = False

    @cached_property
    def values(self) -> dict[str, str]:
        """Without the fields that a form left blank."""
        return {name: value for name, value in self.given if value.strip()}

    @cached_property
    def version(self) -> str:
        return self._agreed_version() or VERSIONS[0]

    @property
    def is_second(self) -> bool:
        return self.version == "2.0"

    @cached_property
    def operation(self) -> str:
        if named := self.values.get("operation"):
            return named if named in _OF_OPERATION else EXPLAIN
        names = {name for name, _ in self.given}
        if names & {"query", "queryType"}:
            return SEARCH
        return SCAN if "scanClause" in names else EXPLAIN

    @property
    def stylesheet(self) -> str | None:
        url = self.values.get("stylesheet")
        return url if url and is_uri(url) and not self.is_soap else None

    @property
    def escaping_parameter(self) -> str:
        return "recordXMLEscaping" if self.is_second else "recordPacking"

    @property
    def escaping(self) -> str:
        return "string" if self.values.get(self.escaping_parameter) == "string" else "xml"

    def check(self) -> None:
        if not self._agreed_version():
            raise Diagnostic(Code.UNSUPPORTED_VERSION, VERSIONS[-1])
        if self.values.get("operation", self.operation) != self.operation:
            raise Diagnostic(Code.UNSUPPORTED_OPERATION, self.values["operation"])
        if not self.is_second and self.operation != EXPLAIN:
            self.required("operation")
        self._check_names()
        if "stylesheet" in self.values and not self.stylesheet:
            if self.is_soap:
                raise Diagnostic(Code.STYLESHEETS_NOT_SUPPORTED, cause="SOAP does not allow them")
            raise Diagnostic(Code.UNSUPPORTED_STYLESHEET, self.values["stylesheet"])
        if self.values.get(self.escaping_parameter, "xml") != self.escaping:
            raise Diagnostic(Code.UNSUPPORTED_RECORD_PACKING, self.values[self.escaping_parameter])
        if self.is_second:
            self.choice("recordPacking", "packed", "unpacked")
            self.choice("renderedBy", "client")

    def required(self, name: str) -> str:
        if name not in self.values:
            raise Diagnostic(Code.MANDATORY_PARAMETER_NOT_SUPPLIED, name)
        return self.values[name]

    def choice(self, name: str, default: str, *others: str) -> str:
        if (value := self.values.get(name, default)) not in (default, *others):
            cause = f"{name} must be {' or '.join((default, *others))}"
            raise Diagnostic(Code.UNSUPPORTED_PARAMETER_VALUE, name, cause)
        return value

    def number(self, name: str, default: int, least: int | None) -> int:
        return whole_number(name, self.values[name], least) if name in self.values else default

    def _check_names(self) -> None:
        known = {*_ALWAYS, *_OF_OPERATION[self.operation]}
        if self.is_second:
            known.update(_ADDED_IN_SECOND[self.operation])
        for name, value in self.given:
            # The standard has a server ignore the extensions that it does not know.
            if name.startswith("x-") or not value.strip():
                continue
            if name not in known and not (
                "facetLimit" in known and name.startswith(_FOR_ONE_FACET)
            ):
                raise Diagnostic(Code.UNSUPPORTED_PARAMETER, name)
            if value != self.values[name]:
                raise Diagnostic(Code.UNSUPPORTED_PARAMETER_VALUE, name, "it has two values")

    def _agreed_version(self) -> str | None:
        """A client names the highest version that it reads. SRU 2.0 names none."""
        asked = self.values.get("version", VERSIONS[-1]).strip()
        if not re.fullmatch(r"[0-9]{1,3}\.[0-9]{1,3}", asked):
            return None
        return max((each for each in VERSIONS if _parts(each) <= _parts(asked)), default=None)


def whole_number(name: str, text: str, least: int | None) -> int:
    if re.fullmatch(r" *[+-]?[0-9]{1,18} *", text) and (least is None or int(text) >= least):
        return int(text)
    cause = f"{name} must be a whole number" + ("" if least is None else f", at least {least}")
    raise Diagnostic(Code.UNSUPPORTED_PARAMETER_VALUE, name, cause)


def _parts(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]
