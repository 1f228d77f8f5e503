"""Give every new file in the collections a replica on a second resource.

`fonds admin resource copies` does this without a rule, and keeps it so. Use this as the start of a
policy that depends on the file.
"""

from fonds import Context, rule

COLLECTION = "/fonds/collections"
RESOURCE = "second"


# As an administrator, since whoever may write a file need not own it.
@rule("acPostProcForPut", "acPostProcForCopy", as_admin=True)
def replicate(context: Context) -> None:
    if context.is_within(COLLECTION):
        context.call("msiDataObjRepl", context.path, f"destRescName={RESOURCE}")
