"""PIDs as setSpecs, in which a colon separates levels and a percent sign is not allowed."""

from gridstore.errors import InvalidInput
from oai.pmh.arguments import ProtocolError
from repo import identifiers
from repo.harvest.model import Lineage


def of(lineage: Lineage) -> str:
    # A PID's namespace never holds an underscore, and no part of it an exclamation mark.
    return ":".join([pid.replace(":", "_") for pid in lineage]).replace("%", "!")


def pid_in(set_spec: str) -> str:
    """The last level decides, so that a harvester goes on finding a set that has been moved."""
    last = set_spec.rpartition(":")[2]
    try:
        return identifiers.parse_pid(last.replace("_", ":", 1).replace("!", "%"))
    except InvalidInput as error:
        raise ProtocolError("noRecordsMatch", "there is no such set") from error
