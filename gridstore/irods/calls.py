"""Every call that is answered."""

from gridstore.irods import about, rules, signing_in, tickets
from gridstore.irods.admin import administration, permissions
from gridstore.irods.catalog import genquery, metadata, specific
from gridstore.irods.data import files, replicas, status, tree
from gridstore.irods.data.transfers import Transfers
from gridstore.irods.routing import Calls
from gridstore.irods.services import Services


def every_call(services: Services) -> Calls:
    calls, transfers = Calls(), Transfers()
    for subject in (about, signing_in, rules, tree, replicas):
        subject.add_calls(calls, services)
    for subject in (administration, permissions, metadata, specific):
        subject.add_calls(calls, services)
    for add_calls in (files.add_calls, status.add_calls, genquery.add_calls, tickets.add_calls):
        add_calls(calls, services, transfers)
    return calls
