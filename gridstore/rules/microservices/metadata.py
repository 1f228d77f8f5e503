"""AVUs, and the expiry that one of them holds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from gridstore import timestamps
from gridstore.errors import InvalidInput, NotFound
from gridstore.query.columns import EXPIRY
from gridstore.query.services import Queries
from gridstore.query.subject_avus import Subject
from gridstore.rules.microservices.arguments import given, local_name, own_path, path_of, seconds
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Value, text
from gridstore.tree import media_types
from gridstore.tree.model import Avu
from schemas import xml

FAMILY = "AVUs"

_SUBJECTS = {"-u": Subject.USER, "-r": Subject.RESOURCE}
_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400, "y": 365 * 86_400}


@microservice(FAMILY, acts=True)
def msiAssociateKeyValuePairsToObj(run: Run, pairs: Value, name: Value, kind: str) -> None:
    """Adds each pair as an AVU. The kind is `-d` or `-C` for a path, `-u` for a user or group, or
    `-R` for a resource."""
    _change(run, name, kind, add=_avus(pairs))


@microservice(FAMILY, acts=True)
def msiSetKeyValuePairsToObj(run: Run, pairs: Value, name: Value, kind: str) -> None:
    """Makes each pair the only AVU of its attribute."""
    avus = _avus(pairs)
    _change(run, name, kind, clear=[each.attribute for each in avus], add=avus)


@microservice(FAMILY, acts=True)
def msiRemoveKeyValuePairsFromObj(run: Run, pairs: Value, name: Value, kind: str) -> None:
    """Removes the AVUs that have these attributes and values, whatever their units."""
    unwanted = _avus(pairs)
    found = [each for each in _held(run, name, kind) if Avu(*each[:2]) in unwanted]
    if absent := set(unwanted) - {Avu(*each[:2]) for each in found}:
        raise NotFound(f"{text(name)} has no AVU {' '.join(min(absent)).strip()}")
    _change(run, name, kind, remove=found)


@microservice(FAMILY, acts=True)
def msiModAVUMetadata(
    run: Run, kind: str, name: Value, operation: str, attribute: str, value: str, unit: str = ""
) -> None:
    """The operation is `add`, `set` or `rm`."""
    avu = Avu(attribute, value, unit)
    if operation == "rm":
        _change(run, name, kind, remove=[avu])
    elif operation in ("add", "set"):
        _change(run, name, kind, clear=[attribute] if operation == "set" else [], add=[avu])
    else:
        raise InvalidInput(f"the operation is add, set or rm, not '{operation}'")


@microservice(FAMILY, acts=True)
def msiCopyAVUMetadata(run: Run, source: Value, target: Value, status: Out) -> None:
    """Adds the source's AVUs to the target, apart from `PID` and `dsId`."""
    held = _held(run, source, "-d")
    _change(run, target, "-d", add=[e for e in held if e.attribute not in run.grid.avus.reserved])
    status.value = 0


@microservice(FAMILY)
def msiGetDataObjAVUs(run: Run, path: Value, buffer: Out) -> None:
    """Gives the AVUs as XML."""
    target = xml.element("Target", path_of(path))
    entries = "".join(
        f"  <AVU>{target}{''.join(map(xml.element, ('Attribute', 'Value', 'Unit'), each))}</AVU>\n"
        for each in _held(run, path, "-d")
    )
    buffer.value = f"{xml.DECLARATION}<metadata>\n{entries}</metadata>\n"


@microservice(FAMILY)
def msiGetDataObjPSmeta(run: Run, path: Value, buffer: Out) -> None:
    """Gives a line for each AVU: path, attribute, value and unit, with bars between."""
    lines = ("|".join(filter(None, (path_of(path), *each))) for each in _held(run, path, "-d"))
    buffer.value = "".join(f"{line}\n" for line in lines)


@microservice(FAMILY)
def msiGetCollectionPSmeta(run: Run, path: Value, buffer: Out) -> None:
    """The same, for a collection."""
    msiGetDataObjPSmeta.function(run, path, buffer)


@microservice(FAMILY, acts=True)
def msiSysMetaModify(run: Run, name: str, value: str, path: Value = None) -> None:
    """Sets something of `$objPath`: `expirytime` or `comment`, which are the AVUs `DATA_EXPIRY` and
    `DATA_COMMENTS` and are cleared by an empty value, or `datatype`, which is the media type."""
    target = path_of(path) if given(path) else own_path(run)
    match name.lower():
        case "expirytime" | "data_expiry":
            attribute, value = EXPIRY, given(value) and _expiry(given(value))
        case "comment":
            attribute = "DATA_COMMENTS"
        case "datatype":
            run.grid.history.retype(run.who, target, media_types.check(value))
            return
        case _:
            raise InvalidInput(f"'{name}' is not expirytime, comment or datatype")
    _change(run, target, "-d", clear=[attribute], add=[Avu(attribute, value)] if value else [])


def _expiry(said: str) -> str:
    if later := re.fullmatch(r"\+([0-9]{1,11})([smhdy]?)", said):
        due = seconds(timestamps.now() + int(later[1]) * _UNITS[later[2]] * 1000)
    elif re.fullmatch(r"[0-9]{9,11}|0", said):  # fewer digits are a year or a day, not seconds
        due = said.zfill(11)
    else:
        due = ""
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(re.sub(r"(?<=^.{10})\.", "T", said))
            due = seconds(timestamps.from_datetime(moment))
    if not re.fullmatch(r"[0-9]{11}", due):
        raise InvalidInput(
            f"'{said}' is no expiry: give seconds since 1970, 2030-01-31.12:00:00, or +30d"
        )
    return due


def _avus(pairs: Value) -> list[Avu]:
    if not isinstance(pairs, dict):
        raise InvalidInput(f"'{text(pairs)[:40]}' is not key-value pairs: see msiString2KeyValPair")
    return [Avu(key, text(value)) for key, value in pairs.items()]


def _held(run: Run, name: Value, kind: str) -> Sequence[Avu]:
    if subject := _subject(kind):
        return run.service(Queries).subject_avus.of(run.who, subject, local_name(run, name))
    return run.grid.browsing.details(run.who, path_of(name)).avus


def _change(
    run: Run,
    name: Value,
    kind: str,
    *,
    clear: Sequence[str] = (),
    remove: Sequence[Avu] = (),
    add: Sequence[Avu] = (),
) -> None:
    if subject := _subject(kind):
        run.service(Queries).subject_avus.change(
            run.who, subject, local_name(run, name), clear=clear, remove=remove, add=add
        )
    else:
        run.grid.avus.change(run.who, path_of(name), clear=clear, remove=remove, add=add)


def _subject(kind: str) -> Subject | None:
    if kind.lower() not in ("-d", "-c", *_SUBJECTS):
        raise InvalidInput(f"the kind is -d, -C, -u or -R, not '{kind}'")
    return _SUBJECTS.get(kind.lower())
