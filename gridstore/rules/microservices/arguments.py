"""The spellings in which iRODS's microservices take paths and options."""

from collections.abc import Collection

from gridstore import paths
from gridstore.errors import InvalidInput
from gridstore.rules.run import Run
from gridstore.rules.values import Value, text

# They tune a transfer or widen an administrator's rights, and neither is needed here.
_WITHOUT_EFFECT = ("numThreads", "irodsAdmin", "createMode", "dataSize", "dataType", "oprType")


def given(value: Value) -> str:
    """Rules write null for an argument that they leave out."""
    return "" if (said := text(value).strip()) == "null" else said


def is_set(value: Value) -> bool:
    return given(value).lower() not in ("", "0", "false")


def options(value: Value, known: Collection[str], plain: str = "") -> dict[str, str]:
    """Of `key=value++++key=value`. A word alone is a known flag, or else the value of `plain`."""
    if isinstance(value, dict):
        pairs = [*value.items()]
    else:
        pairs = []
        for part in filter(None, (given(value) and text(value)).split("++++")):
            key, equals, rest = part.partition("=")
            is_key = equals or key.strip() in (*known, *_WITHOUT_EFFECT) or not plain
            pairs.append((key.strip(), rest) if is_key else (plain, part.strip()))
    for key, _ in pairs:
        if key not in known and key not in _WITHOUT_EFFECT:
            raise InvalidInput(f"'{paths.printable(key)}' is not one of: {', '.join(known)}")
    return {key: "" if each == "null" else each for key, each in pairs}


def path_with(value: Value, known: Collection[str] = ()) -> tuple[str, dict[str, str]]:
    """From a path, a query's row or `objPath=...++++...`. A path is taken whole, ++++ and all."""
    if isinstance(value, dict) and "objPath" not in value:
        if "COLL_NAME" not in value:
            raise InvalidInput("a row stands for a path only if it has COLL_NAME")
        folder, name = value["COLL_NAME"], value.get("DATA_NAME")
        return paths.parse(paths.join(folder, name) if name else folder), {}
    if text(value).startswith("/") or "=" not in text(value):
        return paths.parse(text(value)), {}
    found = options(value, ("objPath", *known), "objPath")
    return paths.parse(found.pop("objPath", "")), found


def path_of(value: Value) -> str:
    return path_with(value)[0]


def own_path(run: Run) -> str:
    """What the operation that set the rule off was about."""
    if not (path := text(run.session.get("objPath"))):
        raise InvalidInput("there is no $objPath: this rule was not set off by an operation")
    return path


def local_name(run: Run, user: Value) -> str:
    return text(user).removesuffix(f"#{run.grid.zone.name}")


def seconds(milliseconds: int) -> str:
    """As iRODS writes a time."""
    return f"{milliseconds // 1000:011}"
