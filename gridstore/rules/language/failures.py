"""How an action fails."""

from gridstore import errors
from gridstore.error_numbers import NUMBERS, number_of
from gridstore.errors import FondsError, RuleFailed


class Objection(RuleFailed):
    """The rule failed on purpose. At a policy enforcement point, that is a refusal."""


class Failure(Exception):
    """An error on its way through the rules, which may catch it, with where it arose."""

    def __init__(self, error: FondsError, source: str, line: int) -> None:
        self.error, self.source, self.line = error, source, line

    @property
    def number(self) -> int:
        return number_of(self.error)

    def outcome(self, *, may_refuse: bool) -> FondsError:
        if isinstance(self.error, errors.Unavailable | errors.Refused):
            return self.error
        if may_refuse and isinstance(self.error, Objection):
            return errors.Refused(str(self.error))
        kind = RuleFailed if isinstance(self.error, Objection) else type(self.error)
        message = f"{self.source}, line {self.line}: {self.error}"
        return (kind if issubclass(kind, RuleFailed) else RuleFailed)(message, self.number)


def failed(cause: str, message: str) -> RuleFailed:
    return RuleFailed(message, NUMBERS[cause])


def wrong_type(wanted: str, shown: str) -> RuleFailed:
    return failed("RE_DYNAMIC_TYPE_ERROR", f"expected {wanted}, not {shown[:40]!r}")
