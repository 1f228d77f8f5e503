"""The microservices for XML, which work in a child process with caps."""

from collections.abc import Iterable
from contextlib import closing

from gridstore import paths
from gridstore.errors import NotFound, RuleFailed
from gridstore.rules.microservices.arguments import path_of
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Value
from repo.models.transforms import Transforms

FAMILY = "XML"


@microservice(FAMILY, acts=True)
def msiXsltApply(run: Run, stylesheet: Value, document: Value, buffer: Out) -> None:
    """Gives the result of an XSLT 1.0 stylesheet, which can read no other file."""
    inputs = {"style": _chunks(run, path_of(stylesheet)), "source": _chunks(run, path_of(document))}
    size, chunks = run.service(Transforms).apply("xslt", inputs, {})[1:]
    with closing(chunks):
        run.require_size(size or 0)
        buffer.value = b"".join(chunks)


@microservice(FAMILY, acts=True)
def msiXmlDocSchemaValidate(run: Run, document: Value, schema: Value, status: Out) -> None:
    """Gives 0, or fails with the reason why the document is not valid. A schema finds those that it
    imports or includes by name, in its own collection."""
    path, (folder, name) = path_of(document), paths.split(path_of(schema))

    def load(wanted: str) -> Iterable[bytes] | None:
        run.step()
        try:
            return _chunks(run, paths.join(folder, wanted))
        except NotFound:
            if wanted == name:
                raise
            return None

    if fault := run.service(Transforms).schema_fault(_chunks(run, path), name, load):
        raise RuleFailed(f"{path} is not valid by {fault}")
    status.value = 0


def _chunks(run: Run, path: str) -> Iterable[bytes]:
    return run.grid.browsing.open(run.who, path)[1].chunks()
