"""Access control lists."""

from gridstore.access.model import Grade, Level, level_named
from gridstore.errors import InvalidInput, NotFound
from gridstore.rules.microservices.arguments import given, local_name, own_path, path_of
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Value

FAMILY = "Access"


@microservice(FAMILY, acts=True)
def msiSetACL(run: Run, scope: str, level: str, user: str, path: Value) -> None:
    """The scope is `default` or `recursive`. The level is `null`, `read`, `write`, `own`, `inherit`
    or `noinherit`."""
    if given(scope) not in ("", "default", "recursive"):
        raise InvalidInput(f"the scope is default or recursive, not '{scope}'")
    sharing, target, recursive = run.grid.sharing, path_of(path), given(scope) == "recursive"
    if (level := level.removeprefix("admin:")) in ("inherit", "noinherit"):
        sharing.set_inheritance(run.who, target, level == "inherit", recursive=recursive)
        return
    name = local_name(run, user)
    if skipped := sharing.grant(run.who, target, name, level_named(level), recursive=recursive):
        run.write(
            "stderr", f"{skipped} of the things in {target} are others', and stay as they are\n"
        )


@microservice(FAMILY)
def msiCheckAccess(run: Run, path: Value, level: str, result: Out) -> None:
    """Gives 1 if the caller has that level, else 0."""
    result.value = int(_has(run, path_of(path), level_named(level)))


@microservice(FAMILY)
def msiCheckPermission(run: Run, level: str) -> None:
    """Fails unless the caller has that level on `$objPath`."""
    if not _has(run, own_path(run), level_named(level)):
        raise run.who.refusal(f"do that without the level '{level}' on {own_path(run)}")


@microservice(FAMILY)
def msiCheckOwner(run: Run) -> None:
    """Fails unless the caller made `$objPath`."""
    if run.grid.browsing.find(run.who, own_path(run)).owner_id != run.who.id:
        raise run.who.refusal(f"do that, not being the owner of {own_path(run)}")


@microservice(FAMILY)
def msiGetDataObjACL(run: Run, path: Value, buffer: Out) -> None:
    """Gives a line for each grant: path, user and level, with bars between."""
    details = run.grid.browsing.details(run.who, path_of(path))
    if details.level < Level.WRITE and not run.who.is_admin:
        raise run.who.refusal(f"see who has access to {details.node.path}")
    buffer.value = "".join(
        f"{details.node.path}|{each.principal}|{each.level.name.lower()}\n"
        for each in details.grants
    )


@microservice(FAMILY)
def msiGetCollectionACL(run: Run, path: Value, scope: str, buffer: Out) -> None:
    """The same, for a collection itself. The scope is null."""
    if given(scope) not in ("", "default"):
        raise InvalidInput("only the collection's own ACL is given: query for those within")
    msiGetDataObjACL.function(run, path, buffer)


def _has(run: Run, path: str, level: Level | Grade) -> bool:
    try:
        node = run.grid.browsing.find(run.who, path)
    except NotFound:
        return False
    return run.grid.browsing.levels(run.who, [node])[0] >= level
