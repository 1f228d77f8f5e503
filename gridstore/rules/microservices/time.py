"""Time, always in UTC."""

import re
from datetime import UTC, datetime

from gridstore.rules.language.failures import failed
from gridstore.rules.language.operators import NUMBER, number
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import TIME_FORMAT, Out, Value, text

FAMILY = "Time"
HUMAN = "%Y-%m-%d.%H:%M:%S"


def _moment(value: Value, pattern: str | None = None) -> datetime:
    if isinstance(value, datetime):
        return value
    written = text(value).strip()
    try:
        if pattern is None and NUMBER.fullmatch(written):
            return datetime.fromtimestamp(number(written), UTC)
        if pattern is None and written[:4].isdecimal():
            found = datetime.fromisoformat(written)
        else:
            # Python matches the pattern as a regular expression, which must stay small.
            found = datetime.strptime(written[:200], (pattern or TIME_FORMAT)[:200])  # noqa: DTZ007
        return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)
    except (ValueError, OverflowError, OSError, re.error):
        form = f" of the form {pattern[:60]!r}" if pattern else ""
        raise failed("DATE_FORMAT_ERR", f"{written[:60]!r} is not a time{form}") from None


def _seconds(moment: datetime) -> str:
    return f"{int(moment.timestamp()):011d}"


@microservice(FAMILY, name="time")
def now(run: Run) -> datetime:
    """The present time."""
    return datetime.now(UTC).replace(microsecond=0)


@microservice(FAMILY, name="datetime")
def to_time(run: Run, value: object) -> datetime:
    """A time from seconds since 1970, `Jun 01 2015 16:12:13` or ISO 8601."""
    return _moment(value)


@microservice(FAMILY)
def datetimef(run: Run, string: str, pattern: str) -> datetime:
    """A time from text in a `strftime` pattern."""
    return _moment(string, pattern)


@microservice(FAMILY)
def timestr(run: Run, moment: object) -> str:
    """A time in the form `Jun 01 2015 16:12:13`."""
    return text(_moment(moment))


@microservice(FAMILY)
def timestrf(run: Run, moment: object, pattern: str) -> str:
    """A time in a `strftime` pattern."""
    found = _moment(moment)
    if len(pattern) > 1000 or not pattern.replace("\n", "").replace("\t", "").isprintable():
        raise failed("DATE_FORMAT_ERR", f"{pattern[:60]!r} is not a pattern for a time")
    # The C library would count %s in the server's own zone.
    seconds = str(int(found.timestamp()))
    return found.strftime(re.sub("%.", lambda at: seconds if at[0] == "%s" else at[0], pattern))


@microservice(FAMILY)
def msiGetSystemTime(run: Run, moment: Out, form: str = "") -> None:
    """Gives the time as seconds since 1970, or with `human` as `2015-06-01.16:12:13`."""
    found = datetime.now(UTC)
    moment.value = found.strftime(HUMAN) if form == "human" else _seconds(found)


@microservice(FAMILY)
def msiGetIcatTime(run: Run, moment: Out, form: str = "") -> None:
    """The same as `msiGetSystemTime`."""
    msiGetSystemTime(run, moment, form)


@microservice(FAMILY)
def msiGetFormattedSystemTime(run: Run, moment: Out, form: str, pattern: str) -> None:
    """With `human`, puts year, month, day, hour, minute and second in a pattern's `%d`s."""
    if form != "human" or pattern in ("", "null"):
        msiGetSystemTime(run, moment, form)
        return
    fields = iter(datetime.now(UTC).timetuple()[:6])
    moment.value = re.sub(r"%0?[0-9]?d", lambda at: at[0] % next(fields), pattern, count=6)


@microservice(FAMILY)
def msiGetDiffTime(run: Run, start: object, end: object, form: str, difference: Out) -> None:
    """Gives the seconds between two times, or with `human` a text like `1h 2m 3s`."""
    seconds = int((_moment(end) - _moment(start)).total_seconds())
    minutes, rest = divmod(abs(seconds), 60)
    spelled = f"{'-' * (seconds < 0)}{minutes // 60}h {minutes % 60}m {rest}s"
    difference.value = spelled if form == "human" else str(seconds)


@microservice(FAMILY)
def msiHumanToSystemTime(run: Run, written: str, seconds: Out) -> None:
    """Turns `2015-06-01.16:12:13` into seconds since 1970."""
    seconds.value = _seconds(_moment(written))
