"""The envelope of an OAI-PMH answer."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass

from gridstore.access.model import Identity
from oai.formats import sending
from oai.formats.offered import Format
from oai.formats.publisher import Publisher, datestamp
from oai.pmh import arguments
from oai.pmh.arguments import ProtocolError
from oai.pmh.verbs import OAI, Verbs
from repo.formats.streaming import Spooled
from repo.harvest.records import Harvest
from repo.repository import Description
from schemas import xml


@dataclass(frozen=True)
class Provider:
    harvest: Harvest
    about: Description
    formats: Mapping[str, Format]
    page_size: int

    def answer(
        self, who: Identity, site_url: str, base_url: str, given: Mapping[str, Sequence[str]]
    ) -> Spooled:
        # Taken before the reading, so that a harvest from this time misses nothing.
        answered = self.harvest.complete_until()
        publisher = Publisher(self.about, site_url)
        verbs = Verbs(self.harvest, publisher, self.formats, self.page_size, who, base_url)
        echoed: dict[str, str] = {}

        def envelope(content: Iterable[str]) -> Generator[str, None, None]:
            yield (
                f'{xml.DECLARATION}<OAI-PMH xmlns="{OAI}" xmlns:xsi="{xml.XSI}" '
                f'xsi:schemaLocation="{OAI} {OAI}OAI-PMH.xsd">'
                f"<responseDate>{datestamp(answered)}</responseDate>"
                f"<request{xml.attributes(**echoed)}>{xml.text(base_url)}</request>"
            )
            yield from content
            yield "</OAI-PMH>"

        try:
            echoed = arguments.validate(given)
            return sending.spool(envelope(verbs.answer(echoed)))
        except ProtocolError as error:
            if error.code == "badArgument":
                echoed = {}
            fault = f'<error code="{error.code}">{xml.text(str(error))}</error>'
            return sending.spool(envelope([fault]))
