"""Text, paths, and conversion between types."""

from datetime import datetime

from gridstore.rules.language import operators
from gridstore.rules.language.failures import failed
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, text

FAMILY = "Strings"

_TYPE_NAMES: dict[type, str] = {
    str: "STRING",
    int: "INTEGER",
    float: "DOUBLE",
    bool: "BOOLEAN",
    datetime: "DATETIME",
    list: "LIST",
    tuple: "TUPLE",
    dict: "KeyValPair_PI",
}


@microservice(FAMILY, name="str")
def to_text(run: Run, value: str) -> str:
    """Any value as text."""
    return value


@microservice(FAMILY, name="int")
def to_integer(run: Run, value: object) -> object:
    """Text, a number or a time as an integer. A fraction is dropped."""
    return operators.calculated(int, value)


@microservice(FAMILY, name="double")
def to_double(run: Run, value: object) -> object:
    """Text, a number or a time as a double."""
    return operators.calculated(float, value)


@microservice(FAMILY, name="bool")
def to_boolean(run: Run, value: object) -> bool:
    """`true`, `false` or a number as a boolean."""
    return operators.truth(value)


@microservice(FAMILY, name="type")
def type_of(run: Run, value: object) -> str:
    """The name of a value's type, such as `STRING` or `INTEGER`."""
    return _TYPE_NAMES.get(type(value), "OTHER")


@microservice(FAMILY)
def strlen(run: Run, string: str) -> int:
    """The number of characters."""
    return len(string)


@microservice(FAMILY)
def substr(run: Run, string: str, start: int, end: int) -> str:
    """The characters from `start` up to `end`, counted from 0."""
    if not 0 <= start <= end <= len(string):
        fault = f"a text of {len(string)} characters has none from {start} to {end}"
        raise failed("RE_RUNTIME_ERROR", fault)
    return string[start:end]


@microservice(FAMILY)
def split(run: Run, string: str, separators: str) -> list[str]:
    """The pieces between any of the separating characters, without empty ones."""
    if not separators:
        return [string] if string else []
    alike = string.translate(dict.fromkeys(map(ord, separators), separators[0]))
    return [each for each in alike.split(separators[0]) if each]


@microservice(FAMILY)
def triml(run: Run, string: str, mark: str) -> str:
    """What follows the first `mark`, or all if there is none."""
    return string.split(mark, 1)[-1] if mark else string


@microservice(FAMILY)
def trimr(run: Run, string: str, mark: str) -> str:
    """What precedes the last `mark`, or all if there is none."""
    return string.rsplit(mark, 1)[0] if mark else string


@microservice(FAMILY)
def msiStrlen(run: Run, string: str, length: Out) -> int:
    """Gives the number of characters."""
    length.value = str(len(string))
    return len(string)


@microservice(FAMILY)
def msiStrchop(run: Run, string: str, chopped: Out) -> None:
    """Drops the last character."""
    chopped.value = string[:-1]


@microservice(FAMILY)
def msiSubstr(run: Run, string: str, offset: int, length: str, part: Out) -> None:
    """Gives a part. A negative offset counts from the end; a negative or `null` length is all."""
    count = -1 if length in ("", "null") else int(operators.number(length))
    part.value = string[offset:] if count < 0 else string[offset:][:count]


@microservice(FAMILY)
def msiStrCat(run: Run, target: Out, more: str) -> None:
    """Adds text to the end of a variable."""
    target.value = text(target.value) + more


@microservice(FAMILY)
def msiStrToBytesBuf(run: Run, string: str, buffer: Out) -> None:
    """Encodes text as UTF-8."""
    buffer.value = string.encode(errors="replace")


@microservice(FAMILY)
def msiBytesBufToStr(run: Run, buffer: str, string: Out) -> None:
    """Decodes a buffer as UTF-8."""
    string.value = buffer


@microservice(FAMILY)
def msiString2StrArray(run: Run, string: str, items: Out) -> None:
    """Splits text at each `%`. `%%` stands for the sign itself."""
    items.value = percent_separated(string)


@microservice(FAMILY)
def msiStrArray2String(run: Run, items: object, string: Out) -> None:
    """Joins a list with `%`."""
    listed = items if isinstance(items, list) else [items]
    string.value = "%".join(text(each).replace("%", "%%") for each in listed)


def percent_separated(string: str) -> list[str]:
    pieces: list[list[str]] = [[]]
    for position, stretch in enumerate(string.split("%%")):
        first, *rest = stretch.split("%")
        pieces[-1].append(f"%{first}" if position else first)
        pieces += [[each] for each in rest]
    return ["".join(each) for each in pieces] if string else []


@microservice(FAMILY)
def msiGetTaggedValueFromString(run: Run, tag: str, string: str, value: Out) -> None:
    """Gives what stands between `<tag>` and `</tag>`, or empty text."""
    inside, closed, _ = string.partition(f"<{tag}>")[2].partition(f"</{tag}>")
    value.value = inside if closed else ""


@microservice(FAMILY)
def msiSplitPath(run: Run, path: str, parent: Out, name: Out) -> None:
    """Splits a path into its collection and its last name."""
    msiSplitPathByKey(run, path, "/", parent, name)


@microservice(FAMILY)
def msiSplitPathByKey(run: Run, path: str, key: str, before: Out, after: Out) -> None:
    """Splits text at the last `key`."""
    if not key or key not in path:
        raise failed("SYS_INVALID_INPUT_PARAM", f"there is no {key[:20]!r} in {path[:60]!r}")
    head, _, after.value = path.rpartition(key)
    before.value = head or key
