"""The numbers by which GenQuery names its columns."""

from gridstore.irods.routing import Fault

# From each of these numbers on. A dash stands for a number that has no column.
_RUNS = {
    101: "ZONE_ID ZONE_NAME ZONE_TYPE ZONE_CONNECTION ZONE_COMMENT ZONE_CREATE_TIME"
    " ZONE_MODIFY_TIME",
    201: "USER_ID USER_NAME USER_TYPE USER_ZONE - USER_INFO USER_COMMENT USER_CREATE_TIME"
    " USER_MODIFY_TIME",
    301: "RESC_ID RESC_NAME RESC_ZONE_NAME RESC_TYPE_NAME RESC_CLASS_NAME RESC_LOC RESC_VAULT_PATH"
    " RESC_FREE_SPACE RESC_INFO RESC_COMMENT RESC_CREATE_TIME RESC_MODIFY_TIME RESC_STATUS"
    " RESC_FREE_SPACE_TIME RESC_CHILDREN RESC_CONTEXT RESC_PARENT RESC_PARENT_CONTEXT",
    401: "DATA_ID DATA_COLL_ID DATA_NAME DATA_REPL_NUM DATA_VERSION DATA_TYPE_NAME DATA_SIZE -"
    " DATA_RESC_NAME DATA_PATH DATA_OWNER_NAME DATA_OWNER_ZONE DATA_REPL_STATUS DATA_STATUS"
    " DATA_SHA2 DATA_EXPIRY DATA_MAP_ID DATA_COMMENTS DATA_CREATE_TIME DATA_MODIFY_TIME DATA_MODE"
    " DATA_RESC_HIER DATA_RESC_ID",
    500: "COLL_ID COLL_NAME COLL_PARENT_NAME COLL_OWNER_NAME COLL_OWNER_ZONE COLL_MAP_ID"
    " COLL_INHERITANCE COLL_COMMENTS COLL_CREATE_TIME COLL_MODIFY_TIME COLL_TYPE COLL_INFO1"
    " COLL_INFO2",
    **{
        first: f"META_{of}_ATTR_NAME META_{of}_ATTR_VALUE META_{of}_ATTR_UNITS META_{of}_ATTR_ID"
        f" META_{of}_CREATE_TIME META_{of}_MODIFY_TIME"
        for first, of in {600: "DATA", 610: "COLL", 630: "RESC", 640: "USER"}.items()
    },
    **{
        first: f"{of}_ACCESS_TYPE {of}_ACCESS_NAME {of}_TOKEN_NAMESPACE {of}_ACCESS_USER_ID"
        f" {of}_ACCESS_{of}_ID"
        for first, of in {700: "DATA", 710: "COLL"}.items()
    },
    900: "USER_GROUP_ID USER_GROUP_NAME",
    1300: "COLL_USER_NAME COLL_USER_ZONE",
    1310: "DATA_USER_NAME DATA_USER_ZONE",
}

NAMES = {
    number: name
    for first, run in _RUNS.items()
    for number, name in enumerate(run.split(), first)
    if name != "-"
}


def name_of(number: int) -> str:
    if number not in NAMES:
        raise Fault("CAT_INVALID_ARGUMENT", f"fonds has no column with the number {number}")
    return NAMES[number]
