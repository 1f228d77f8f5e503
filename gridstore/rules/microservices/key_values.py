"""Key-value pairs. A row of a query is such pairs too."""

from gridstore.rules.language.failures import failed, wrong_type
from gridstore.rules.microservices.strings import percent_separated
from gridstore.rules.microservices.workflow import write
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Rows, Value, text

FAMILY = "Key-value pairs"


def _pairs(value: Value) -> dict[str, str]:
    if isinstance(value, Rows):
        return next(iter(value), {})
    if value is None or value == "":
        return {}
    if not isinstance(value, dict):
        raise wrong_type("key-value pairs", text(value))
    return value


@microservice(FAMILY)
def msiGetValByKey(run: Run, pairs: object, key: str, value: Out) -> None:
    """Gives the value of a key, or of a column in a row."""
    if key not in (found := _pairs(pairs)):
        raise failed("UNMATCHED_KEY_OR_INDEX", f"there is no key {key[:60]!r}")
    value.value = found[key]


@microservice(FAMILY)
def msiAddKeyVal(run: Run, pairs: Out, key: str, value: str) -> None:
    """Sets a key, and makes the pairs if there are none yet."""
    pairs.value = _pairs(pairs.value) | {key: value}


@microservice(FAMILY)
def msiString2KeyValPair(run: Run, string: str, pairs: Out) -> None:
    """Reads `a=1%b=2`. `%%` stands for the sign itself."""
    pieces = (each.partition("=") for each in percent_separated(string) if each)
    pairs.value = {key: value for key, _, value in pieces}


@microservice(FAMILY)
def msiPrintKeyValPair(run: Run, stream: str, pairs: object) -> None:
    """Writes a line `key = value` for each pair."""
    writeKeyValPairs(run, stream, pairs, " = ")


@microservice(FAMILY)
def writeKeyValPairs(run: Run, stream: str, pairs: object, separator: str) -> None:
    """Writes a line for each pair, with the separator between key and value."""
    for key, value in _pairs(pairs).items():
        write(run, stream, f"{key}{separator}{value}\n")


@microservice(FAMILY)
def msiAddKeyValToMspStr(run: Run, key: str, value: str, options: Out) -> None:
    """Adds to options of the form `a=1++++b=2`."""
    before, added = text(options.value), f"{key}={value}" if key else value
    options.value = f"{before}++++{added}" if before else added


@microservice(FAMILY)
def msiPropertiesNew(run: Run, pairs: Out) -> None:
    """Makes empty pairs."""
    pairs.value = {}


@microservice(FAMILY)
def msiPropertiesClear(run: Run, pairs: Out) -> None:
    """Removes every key."""
    pairs.value = {}


@microservice(FAMILY)
def msiPropertiesClone(run: Run, pairs: object, copy: Out) -> None:
    """Copies pairs."""
    copy.value = dict(_pairs(pairs))


@microservice(FAMILY)
def msiPropertiesAdd(run: Run, pairs: Out, key: str, value: str) -> None:
    """The same as `msiAddKeyVal`."""
    msiAddKeyVal(run, pairs, key, value)


@microservice(FAMILY)
def msiPropertiesSet(run: Run, pairs: Out, key: str, value: str) -> None:
    """The same as `msiAddKeyVal`."""
    msiAddKeyVal(run, pairs, key, value)


@microservice(FAMILY)
def msiPropertiesGet(run: Run, pairs: object, key: str, value: Out) -> None:
    """Gives the value of a key, or empty text."""
    value.value = _pairs(pairs).get(key, "")


@microservice(FAMILY)
def msiPropertiesExists(run: Run, pairs: object, key: str, exists: Out) -> None:
    """Gives 1 if the key is there, and otherwise 0."""
    exists.value = int(key in _pairs(pairs))


@microservice(FAMILY)
def msiPropertiesRemove(run: Run, pairs: Out, key: str) -> None:
    """Removes a key."""
    pairs.value = {name: each for name, each in _pairs(pairs.value).items() if name != key}
