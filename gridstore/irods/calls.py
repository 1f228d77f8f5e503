"""Every call that is answered."""

from gridstore.irods import about, rules, signing_in, tickets
from gridstore.irods.admin import administration, permissions
from gridstore.irods.catalog import genquery, metadata, specific
from gridstore.irods.data import calls as data
from gridstore.irods.routing import Calls
from gridstore.irods.services import Services

_SUBJECTS = (
    rules,
    signing_in,
    about,
    administration,
    permissions,
    genquery,
    specific,
    metadata,
    tickets,
    data,
)


def every_call(services: Services) -> Calls:
    calls = Calls()
    for subject in _SUBJECTS:
        subject.add_calls(calls, services)
    return calls
