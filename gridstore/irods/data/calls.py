"""The calls on collections, files and replicas, assembled."""

from gridstore.irods.data import files, replicas, status, tree
from gridstore.irods.data.transfers import Transfers
from gridstore.irods.routing import Calls
from gridstore.irods.services import Services


def add_calls(calls: Calls, services: Services) -> None:
    transfers = Transfers()
    files.add_calls(calls, services, transfers)
    status.add_calls(calls, services, transfers)
    tree.add_calls(calls, services)
    replicas.add_calls(calls, services)
