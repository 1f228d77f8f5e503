"""Nobody deletes a file that has the AVU `protected`, and only administrators take that off."""

from fonds import Context, Refused, rule

ATTRIBUTE = "protected"


@rule("acDataDeletePolicy", as_admin=True)
def keep(context: Context) -> None:
    if reasons := context.avus().get(ATTRIBUTE):
        raise Refused(f"{context.name} is protected from deletion: {reasons[0]}")


@rule("acPreProcForModifyAVUMetadata")
def keep_the_mark(context: Context) -> None:
    facts = context.facts
    if (facts["option"], facts["attributeName"]) == ("rm", ATTRIBUTE) and not context.is_admin:
        raise Refused(f"only an administrator can end the protection of {context.name}")
