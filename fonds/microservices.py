"""The microservices of a site, and what they work with.

`python -m fonds.microservices` renews their tables in docs/microservices.md.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import callbacks.microservices
import repo.microservices
from gridstore.bulk.archives import Archives
from gridstore.mailing import Mailer
from gridstore.query.services import Queries
from gridstore.rules.folder import Folder
from gridstore.rules.listing import Listing
from gridstore.rules.microservices import (
    access,
    audit,
    basic,
    commands,
    mail,
    metadata,
    open_files,
    policy,
    queries,
    replicas,
    rule_files,
    tree,
)
from gridstore.rules.registry import Microservice, Registry, collect
from gridstore.rules.values import Out
from repo.models.transforms import Transforms
from repo.text import encodings

if TYPE_CHECKING:
    from fonds.site import Site

_OF_THE_GRID = (
    tree,
    open_files,
    replicas,
    metadata,
    access,
    queries,
    policy,
    rule_files,
    audit,
    basic,
    mail,
    commands,
)
_TABLES_BEGIN = "<!-- What follows is written by `python -m fonds.microservices`. -->\n"


@dataclass(frozen=True)
class _InForce:
    folder: Folder

    def text(self) -> str:
        files = self.folder.in_force().files
        return "".join(f"# {name}\n{text.rstrip()}\n\n" for name, text in files.items())


def registry(more: Iterable[Microservice] = ()) -> Registry:
    return collect(
        [*basic.MODULES, *_OF_THE_GRID, repo.microservices, callbacks.microservices], more
    )


def services(site: "Site") -> dict[type, Any]:
    return {
        Archives: site.bulk.archives,
        commands.Commands: commands.Commands(site.home.commands_folder),
        Listing: _InForce(site.rules.folder),
        Mailer: Mailer(site.settings.smtp_url, site.settings.admin_email),
        open_files.OpenFiles: open_files.OpenFiles(),
        Queries: site.queries,
        rule_files.RuleFiles: rule_files.RuleFiles(
            site.home.rules_folder, encodings.decode, site.rules.check_file
        ),
        Transforms: site.repository.transforms,
    }


def renewed(page: str) -> str:
    families = defaultdict(list)
    for each in registry().values():
        summary = each.summary.replace("|", "\\|")
        families[each.family].append(f"| `{_call(each)}` | {'yes' * each.acts} | {summary} |\n")
    tables = (
        f"\n### {family}\n\n| Microservice | Acts | What it does |\n|---|---|---|\n{''.join(rows)}"
        for family, rows in families.items()
    )
    return page.partition(_TABLES_BEGIN)[0] + _TABLES_BEGIN + "".join(tables)


def _call(microservice: Microservice) -> str:
    names = [
        f"{'*' * (each.type is Out)}{each.name}{'' if each.is_required else '?'}"
        for each in microservice.parameters
    ]
    return f"{microservice.name}({', '.join(names + ['...'] * bool(microservice.rest))})"


if __name__ == "__main__":
    manual = Path("docs/microservices.md")
    manual.write_text(renewed(manual.read_text()))
