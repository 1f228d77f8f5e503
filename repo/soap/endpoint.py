"""One SOAP endpoint on spyne, bent to Fedora's wire format: only the wrapper has a namespace."""

import logging
from typing import Any

from lxml import etree
from spyne import Application, Fault, MethodContext, Service, rpc
from spyne.interface.wsdl import Wsdl11
from spyne.protocol.soap import Soap11
from spyne.server import ServerBase

from gridstore import paths
from gridstore.errors import FondsError, InvalidInput, PermissionDenied, SignInRequired
from repo.soap.operations import Operation, Operations
from schemas import xml

ENVELOPE = "http://schemas.xmlsoap.org/soap/envelope/"
MTOM_TYPES = "http://fedora-commons.org/2011/07/definitions/types/"

_ALWAYS_NEEDED = ("pid", "dsID")

# Spyne logs each fault with its traceback; ours are answers, not failures.
logging.getLogger("spyne.application.client").setLevel(logging.CRITICAL)


class _Server(ServerBase):  # type: ignore[misc]
    transport = "http://schemas.xmlsoap.org/soap/http"


class Endpoint:
    def __init__(self, name: str, operations: Operations, namespace: str) -> None:
        self.is_mtom = namespace == MTOM_TYPES
        methods = {each.name: _method(each) for each in operations.declared}
        application = Application(
            [type(Service)(name.replace("-", ""), (Service,), methods)],
            namespace,
            name,
            in_protocol=Soap11(huge_tree=True),
            out_protocol=Soap11(),
        )
        self._server = _Server(application)
        builder = Wsdl11(application.interface)
        builder.build_interface_document("ADDRESS")
        self._wsdl = builder.get_interface_document().replace(
            b'Default="qualified"', b'Default="unqualified"'
        )

    def wsdl(self, address: str) -> bytes:
        return bytes(self._wsdl.replace(b'"ADDRESS"', f'"{xml.attribute(address)}"'.encode()))

    def answer(self, call: object, envelope: xml.Element) -> xml.Element:
        """Raises a FondsError for whatever is the caller's to put right."""
        if envelope.find(f"{{{ENVELOPE}}}Body/*") is None:
            raise InvalidInput("the request is no SOAP 1.1 envelope with an operation in its body")
        server = self._server
        initial = MethodContext(server, MethodContext.SERVER)
        initial.in_string = [xml.serialize(envelope)]
        context = server.generate_contexts(initial)[0]
        context.udc = outcome = _Outcome(call)
        for step in (server.get_in_object, server.get_out_object):
            if not (context.in_error or context.out_error):
                step(context)
        if outcome.failure is not None:
            raise outcome.failure
        if fault := context.in_error or context.out_error:
            raise InvalidInput(f"the request cannot be read: {fault.faultstring}")
        server.app.out_protocol.serialize(context, message=Soap11.RESPONSE)
        reply: xml.Element = context.out_document
        for member in reply.iterfind(f"{{{ENVELOPE}}}Body/*//*"):
            member.tag = etree.QName(member).localname
        etree.cleanup_namespaces(reply)
        return reply


class _Outcome:
    """Carries a failure past spyne, which would hide its cause."""

    def __init__(self, call: object) -> None:
        self.call = call
        self.failure: Exception | None = None


def _method(operation: Operation) -> Any:
    def run(context: Any, *arguments: Any) -> Any:
        try:
            for name, value in zip(operation.parameters, arguments, strict=True):
                if (
                    name in _ALWAYS_NEEDED
                    and not value
                    and (operation.name, name) != ("addDatastream", "dsID")
                ):
                    raise InvalidInput(f"{operation.name} needs a {name}")
            return operation.run(context.udc.call, *arguments)
        except Exception as error:
            context.udc.failure = error
            raise Fault("Client") from error

    run.__name__ = operation.name
    declare = rpc(
        *operation.parameters.values(),
        _args=list(operation.parameters),
        _returns=operation.result_type,
        _out_variable_name=operation.result_name,
    )
    return declare(run)


def fault(error: FondsError, *, with_code: bool = False) -> bytes:
    code = "Authz" if isinstance(error, PermissionDenied | SignInRequired) else "Client"
    detail = f"<detail><code>{error.code}</code></detail>" if with_code else ""
    return (
        f'{xml.DECLARATION}<soap:Envelope xmlns:soap="{ENVELOPE}"><soap:Body><soap:Fault>'
        f"<faultcode>soap:{code}</faultcode>"
        f"{xml.element('faultstring', paths.printable(str(error)))}"
        f"{detail}</soap:Fault></soap:Body></soap:Envelope>"
    ).encode()
