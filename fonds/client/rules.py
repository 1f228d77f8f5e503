"""The calls about rules."""

from collections.abc import Iterator, Mapping

from fonds import messages
from fonds.client.transport import Connection
from fonds.values.rules import DelayedRule, RuleResult, RulesInForce


class RuleCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def run(
        self, text: str, inputs: Mapping[str, str] | None = None, *, source: str = "the rule"
    ) -> RuleResult:
        """A fault in the text is raised. A failure while it runs is in the result."""
        request = messages.RuleRun(text, source, dict(inputs or {}))
        return self._connection.call("POST", "/rule-runs", RuleResult, request)

    def check(self, text: str, *, source: str = "the rule") -> list[str]:
        """Return warnings, and raise a fault. A source in .re or .irb is a rule base."""
        return self._connection.call(
            "POST", "/rule-checks", list[str], messages.RuleText(text, source)
        )

    def in_force(self) -> RulesInForce:
        return self._connection.call("GET", "/rules", RulesInForce)

    def delayed(self) -> Iterator[DelayedRule]:
        return self._connection.pages("/delayed-rules", messages.Page[DelayedRule])
