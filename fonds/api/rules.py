"""Routes for rules."""

from fonds import messages
from fonds.api.routing import Api
from fonds.messages import LargeNumber, Page
from fonds.site import Site
from fonds.values.rules import DelayedRule, Rule, RuleResult, RulesInForce
from gridstore.access.model import Identity
from gridstore.timestamps import to_datetime


def add_routes(api: Api, site: Site) -> None:
    engine = site.rules

    @api.route("GET", "/rules")
    def list_rules_in_force(who: Identity) -> RulesInForce:
        """List the rules in force. Faults and warnings are for administrators"""
        who.require_signed_in("list the rules")
        base = engine.folder.in_force()
        rules = tuple(Rule(*each) for each in base.listing())
        if not who.is_admin:
            return RulesInForce(rules, None, ())
        return RulesInForce(rules, engine.folder.fault or None, tuple(base.warnings()))

    @api.route("POST", "/rule-runs")
    def run_rule(who: Identity, body: messages.RuleRun) -> RuleResult:
        """Run a script of the rule language, with the caller's rights

        A fault in its text is an error. A failure while it runs is in the answer, with its output.
        """
        stdout, stderr, outputs, failure = engine.run_script(
            who, body.text, body.source, body.inputs
        )
        return RuleResult(stdout, stderr, dict(outputs), str(failure) if failure else None)

    @api.route("POST", "/rule-checks")
    def check_rule(who: Identity, body: messages.RuleText) -> list[str]:
        """Check a script or a rule base without running it. The answer lists warnings"""
        return engine.check_file(who, body.text, body.source)

    @api.route("GET", "/delayed-rules")
    def list_delayed_rules(who: Identity, after: LargeNumber = 0) -> Page[DelayedRule]:
        """List the caller's delayed and periodic rules; for an administrator, everyone's"""
        found = engine.delays.waiting(who, after, limit := site.settings.max_page_size)
        items = [
            DelayedRule(
                e.id,
                e.user,
                e.name,
                to_datetime(e.due),
                e.every_ms // 1000 or None,
                e.error or None,
            )
            for e in found
        ]
        return Page(items, str(found[-1].id) if len(found) == limit else None)
