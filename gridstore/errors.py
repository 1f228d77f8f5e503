"""The one error hierarchy. Each class is named for what the caller has to do next."""


class FondsError(Exception):
    """An expected failure. Its message names the cause and is fit to show to a user."""

    code = "error"


class InvalidInput(FondsError):
    """The request is wrong, and will fail again unless it is changed."""

    code = "invalid-input"


class TooLarge(InvalidInput):
    """The request is past a limit that a setting states."""

    code = "too-large"


class IncompleteUpload(InvalidInput):
    """The bytes ended early. Nothing was stored; send them again."""

    code = "incomplete-upload"


class ChecksumMismatch(InvalidInput):
    """The bytes differ from the checksum that came with them. Nothing was stored."""

    code = "checksum-mismatch"


class NotFound(FondsError):
    """There is no such thing, or the caller may not know that there is."""

    code = "not-found"


class SignInRequired(FondsError):
    """Credentials are missing or wrong."""

    code = "sign-in-required"


class TooManyAttempts(SignInRequired):
    """Too many wrong passwords came before this one, so it was not looked at. Wait."""

    code = "too-many-attempts"


class PermissionDenied(FondsError):
    """The caller is known, and lacks the right."""

    code = "permission-denied"


class Refused(PermissionDenied):
    """A rule of the site forbids it. The message is the rule's own."""

    code = "refused"


class RuleFailed(FondsError):
    """A rule did not reach its end. `number` is iRODS's code for the cause, and is negative."""

    code = "rule-failed"

    def __init__(self, message: str, number: int = -1) -> None:
        super().__init__(message)
        self.number = number


class Conflict(FondsError):
    """The present state of the site rules the request out."""

    code = "conflict"


class AlreadyExists(Conflict):
    """The name is taken."""

    code = "already-exists"


class StillHoldsFiles(Conflict):
    """It cannot be removed until its files have gone."""


class StaleRevision(Conflict):
    """Someone else changed it first. Read it again, then decide."""

    code = "stale-revision"


class Unavailable(FondsError):
    """Something that the site needs is not answering. Try again later."""

    code = "unavailable"


class StorageFull(Unavailable):
    """A disk has no room left."""

    code = "storage-full"


class QuotaExceeded(FondsError):
    """It would take a user, a group or a collection past its limit. Nothing was stored."""

    code = "quota-exceeded"


class DamagedContent(FondsError):
    """Stored bytes are missing, or differ from the checksum taken when they came in."""

    code = "damaged-content"


def error_for_code(code: str, message: str) -> FondsError:
    """Rebuild an error that crossed the wire as a code and a message."""
    candidates: list[type[FondsError]] = [FondsError]
    for candidate in candidates:
        if candidate.code == code:
            return candidate(message)
        candidates.extend(candidate.__subclasses__())
    return FondsError(message)


def root_cause(error: BaseException) -> str:
    """Libraries wrap a failed connection several times, in words that help nobody."""
    while cause := error.__cause__ or error.__context__:
        error = cause
    return getattr(error, "strerror", None) or str(error)
