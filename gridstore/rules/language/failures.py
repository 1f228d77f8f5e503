"""How an action fails, and the numbers that iRODS gives the causes."""

from gridstore import errors
from gridstore.errors import FondsError, RuleFailed

NUMBERS = {
    "SYS_NO_API_PRIV": -13000,
    "SYS_DELETE_DISALLOWED": -41000,
    "SYS_NOT_SUPPORTED": -66000,
    "SYS_RESC_DOES_NOT_EXIST": -78000,
    "SYS_RESC_IS_DOWN": -105000,
    "SYS_RESC_QUOTA_EXCEEDED": -110000,
    "SYS_INVALID_INPUT_PARAM": -130000,
    "SYS_INTERNAL_ERR": -154000,
    "SYS_NO_GOOD_REPLICA": -166000,
    "SYS_NOT_ALLOWED": -169000,
    "USER_FILE_DOES_NOT_EXIST": -310000,
    "OVERWRITE_WITHOUT_FORCE_FLAG": -312000,
    "UNMATCHED_KEY_OR_INDEX": -313000,
    "USER_CHKSUM_MISMATCH": -314000,
    "OBJ_PATH_DOES_NOT_EXIST": -358000,
    "USER_INCOMPATIBLE_PARAMS": -402000,
    "CAT_NO_ROWS_FOUND": -808000,
    "CATALOG_ALREADY_HAS_ITEM_BY_THAT_NAME": -809000,
    "CAT_UNKNOWN_COLLECTION": -814000,
    "CAT_INVALID_ARGUMENT": -816000,
    "CAT_UNKNOWN_FILE": -817000,
    "CAT_NO_ACCESS_PERMISSION": -818000,
    "CAT_COLLECTION_NOT_EMPTY": -821000,
    "CAT_INVALID_AUTHENTICATION": -826000,
    "CAT_INVALID_USER": -827000,
    "CAT_INSUFFICIENT_PRIVILEGE_LEVEL": -830000,
    "NO_RULE_FOUND_ERR": -1017000,
    "ACTION_FAILED_ERR": -1090000,
    "FAIL_ACTION_ENCOUNTERED_ERR": -1091000,
    "NO_RULE_OR_MSI_FUNCTION_FOUND_ERR": -1097000,
    "DATE_FORMAT_ERR": -1100000,
    "RE_RUNTIME_ERROR": -1205000,
    "RE_DIVISION_BY_ZERO": -1206000,
    "RE_UNABLE_TO_READ_LOCAL_VAR": -1211000,
    "RE_UNABLE_TO_READ_SESSION_VAR": -1213000,
    "RE_PATTERN_NOT_MATCHED": -1216000,
    "RE_DYNAMIC_TYPE_ERROR": -1232000,
    "RE_PACKING_ERROR": -1234000,
    "RULE_ENGINE_CONTINUE": 5000000,
}

CAUSES: dict[type, str] = {
    errors.ChecksumMismatch: "USER_CHKSUM_MISMATCH",
    errors.DamagedContent: "USER_CHKSUM_MISMATCH",
    errors.InvalidInput: "SYS_INVALID_INPUT_PARAM",
    errors.NotFound: "OBJ_PATH_DOES_NOT_EXIST",
    errors.SignInRequired: "CAT_INVALID_AUTHENTICATION",
    errors.Refused: "SYS_NOT_ALLOWED",
    errors.PermissionDenied: "CAT_NO_ACCESS_PERMISSION",
    errors.AlreadyExists: "CATALOG_ALREADY_HAS_ITEM_BY_THAT_NAME",
    errors.Conflict: "SYS_NOT_ALLOWED",
    errors.Unavailable: "SYS_RESC_IS_DOWN",
    errors.QuotaExceeded: "SYS_RESC_QUOTA_EXCEEDED",
    FondsError: "ACTION_FAILED_ERR",
}


class Objection(RuleFailed):
    """The rule failed on purpose. At a policy enforcement point, that is a refusal."""


class Failure(Exception):
    """An error on its way through the rules, which may catch it, with where it arose."""

    def __init__(self, error: FondsError, source: str, line: int) -> None:
        self.error, self.source, self.line = error, source, line

    @property
    def number(self) -> int:
        if isinstance(self.error, RuleFailed):
            return self.error.number
        return NUMBERS[next(CAUSES[each] for each in type(self.error).__mro__ if each in CAUSES)]

    def outcome(self, *, may_refuse: bool) -> FondsError:
        if isinstance(self.error, errors.Unavailable | errors.Refused):
            return self.error
        if may_refuse and isinstance(self.error, Objection):
            return errors.Refused(str(self.error))
        kind = RuleFailed if isinstance(self.error, Objection) else type(self.error)
        message = f"{self.source}, line {self.line}: {self.error}"
        return (kind if issubclass(kind, RuleFailed) else RuleFailed)(message, self.number)


def failed(cause: str, message: str) -> RuleFailed:
    return RuleFailed(message, NUMBERS[cause])


def wrong_type(wanted: str, shown: str) -> RuleFailed:
    return failed("RE_DYNAMIC_TYPE_ERROR", f"expected {wanted}, not {shown[:40]!r}")
