"""SRW: the same requests and responses, inside a SOAP 1.1 or 1.2 envelope."""

from dataclasses import dataclass

from lxml import etree

from oai.sru.parameters import Parameters
from oai.sru.responses import FIRST, SECOND
from schemas import xml

_RECIPIENTS = (
    None,
    "http://schemas.xmlsoap.org/soap/actor/next",
    "http://www.w3.org/2003/05/soap-envelope/role/next",
    "http://www.w3.org/2003/05/soap-envelope/role/ultimateReceiver",
)


@dataclass(frozen=True)
class Soap:
    namespace: str
    media_type: str

    def wrap(self, content: str) -> str:
        return (
            f'{xml.DECLARATION}<soap:Envelope xmlns:soap="{self.namespace}">'
            f"<soap:Body>{content}</soap:Body></soap:Envelope>"
        )


SOAP_11 = Soap("http://schemas.xmlsoap.org/soap/envelope/", "text/xml")
SOAP_12 = Soap("http://www.w3.org/2003/05/soap-envelope", "application/soap+xml")
_BY_ENVELOPE = {f"{{{each.namespace}}}Envelope": each for each in (SOAP_11, SOAP_12)}


class Fault(Exception):
    """For a message that is no request at all. A bad request gets a diagnostic."""

    def __init__(self, soap: Soap, reason: str, code: str = "") -> None:
        super().__init__(reason)
        self.soap = soap
        self.code = code or ("Client" if soap is SOAP_11 else "Sender")
        self.status = 400 if self.code == "Sender" else 500

    def render(self) -> str:
        reason = xml.text(str(self))
        if self.soap is SOAP_11:
            content = f"<faultcode>soap:{self.code}</faultcode><faultstring>{reason}</faultstring>"
        else:
            content = (
                f"<soap:Code><soap:Value>soap:{self.code}</soap:Value></soap:Code>"
                f'<soap:Reason><soap:Text xml:lang="en">{reason}</soap:Text></soap:Reason>'
            )
        return self.soap.wrap(f"<soap:Fault>{content}</soap:Fault>")


def read(message: bytes, expected: Soap) -> tuple[Soap, Parameters]:
    try:
        envelope = xml.parse(message)
    except xml.MalformedXml as error:
        raise Fault(expected, str(error)) from error
    if (soap := _BY_ENVELOPE.get(str(envelope.tag))) is None:
        raise Fault(expected, "this is no envelope of SOAP 1.1 or 1.2", "VersionMismatch")
    own = f"{{{soap.namespace}}}"
    for header in envelope.iterfind(f"{own}Header/*"):
        is_for_us = header.get(f"{own}actor", header.get(f"{own}role")) in _RECIPIENTS
        if is_for_us and header.get(f"{own}mustUnderstand") in ("1", "true"):
            raise Fault(soap, f"the header {header.tag!s} is not understood", "MustUnderstand")
    call = envelope.find(f"{own}Body/*")
    if call is None or not str(call.tag).startswith((f"{{{FIRST}}}", f"{{{SECOND}")):
        raise Fault(soap, "the body holds no SRU request")
    name = etree.QName(call)
    given = [(etree.QName(each).localname, xml.text_of(each)) for each in xml.children(call)]
    if name.namespace == FIRST and "version" not in dict(given):
        given.append(("version", "1.1"))
    given.append(("operation", name.localname.removesuffix("Request")))
    return soap, Parameters(given, is_soap=True)
