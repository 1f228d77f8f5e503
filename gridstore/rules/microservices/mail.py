"""Mail. Whoever could send any text to any address in the site's name would have a relay."""

import re

from gridstore.errors import InvalidInput
from gridstore.mailing import Mailer
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run

FAMILY = "Mail"
MOST_RECIPIENTS = 20

_ADDRESS = re.compile(r"[\w+'-]+(\.[\w+'-]+)*@[\w-]+(\.[\w-]+)*", re.ASCII)


@microservice(FAMILY, acts=True)
def msiSendMail(run: Run, to: str, subject: str, body: str) -> None:
    """Sends plain text, to addresses with commas between."""
    if not run.is_installed:
        run.who.require_admin("send mail from a script: only the site's own rules may")
    recipients = [each.strip() for each in re.split("[,;]", to) if each.strip()]
    if not 1 <= len(recipients) <= MOST_RECIPIENTS:
        raise InvalidInput(f"a mail needs from 1 to {MOST_RECIPIENTS} addresses")
    for each in recipients:
        if len(each) > 254 or not _ADDRESS.fullmatch(each):
            raise InvalidInput(f"{each[:80]!r} is not a mail address, such as name@example.org")
    run.service(Mailer).send(recipients, subject, body)


@microservice(FAMILY, acts=True)
def sendStdoutAsEmail(run: Run, to: str, subject: str) -> None:
    """Sends what the rule has written to stdout."""
    msiSendMail.function(run, to, subject, run.written("stdout"))


@microservice(FAMILY, acts=True)
def msiSendStdoutAsEmail(run: Run, to: str, subject: str) -> None:
    """The newer name of `sendStdoutAsEmail`."""
    sendStdoutAsEmail.function(run, to, subject)
