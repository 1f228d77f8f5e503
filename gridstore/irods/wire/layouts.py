"""The layout of every message, for both packings. Names lack iRODS's suffix `_PI`.

A message is a dict by field name. A field that is left out is zero, empty or, if a pointer, null.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

Message = dict[str, Any]

SUFFIX = "_PI"


class Malformed(Exception):
    """The peer does not speak the protocol, so the connection cannot go on."""


class Kind(Enum):
    INT = auto()
    LONG = auto()
    TEXT = auto()
    # Bytes. In XML the first is base64, and the second escaped text.
    BINARY = auto()
    CHARACTERS = auto()
    STRUCT = auto()
    # A struct of the layout that the field `type` names.
    TYPED = auto()


class Field(NamedTuple):
    name: str
    kind: Kind
    is_pointer: bool = False
    # Of items, or of bytes: a number, or the field that has it. That may be in an outer struct.
    length: int | str | None = None
    layout: str = ""
    # It was added at the end, so older clients' messages stop before it.
    is_recent: bool = False

    @property
    def is_list(self) -> bool:
        return self.length is not None and self.kind not in (Kind.BINARY, Kind.CHARACTERS)


Layout = tuple[Field, ...]


def _fields(kind: Kind, names: str, count: int | str | None = None) -> Layout:
    """A name that begins with `*` is a pointer."""
    return tuple(Field(each.lstrip("*"), kind, each[0] == "*", count) for each in names.split())


def _int(names: str, count: str | None = None) -> Layout:
    return _fields(Kind.INT, names, count)


def _long(names: str) -> Layout:
    return _fields(Kind.LONG, names)


def _text(names: str, count: str | None = None) -> Layout:
    return _fields(Kind.TEXT, names, count)


def _struct(name: str, layout: str, count: int | str | None = None) -> Layout:
    return (_fields(Kind.STRUCT, name, count)[0]._replace(layout=layout),)


def _arguments(first: int, last: int) -> Layout:
    return _text(" ".join(f"*arg{number}" for number in range(first, last + 1)))


RESULT_COLUMNS = 50

# This one layout is a plain dict of keywords, both when packed and when unpacked.
KEYWORDS = "KeyValPair"
_KEYWORDS = _struct("keywords", KEYWORDS)
_RECENT_KEYWORDS = (_KEYWORDS[0]._replace(is_recent=True),)
_SPECIAL = _struct("*special", "SpecColl")

LAYOUTS: dict[str, Layout] = {
    # Starting and signing in
    "MsgHeader": _text("type") + _int("msgLen errorLen bsLen intInfo"),
    "StartupPack": _int("irodsProt reconnFlag connectCnt")
    + _text("proxyUser proxyRcatZone clientUser clientRcatZone relVersion apiVersion option"),
    "CS_NEG": _int("status") + _text("result"),
    "Version": _int("status")
    + _text("relVersion apiVersion")
    + _int("reconnPort")
    + _text("reconnAddr")
    + _int("cookie"),
    "sslStartInp": _arguments(0, 0),
    "sslEndInp": _arguments(0, 0),
    "authRequestOut": _fields(Kind.BINARY, "*challenge", 64),
    "authResponseInp": _fields(Kind.BINARY, "*response", 16) + _text("*username"),
    "authPlugReqInp": _text("auth_scheme_ context_"),
    "authPlugReqOut": _text("result_"),
    "pamAuthRequestInp": _text("*pamUser *pamPassword") + _int("timeToLive"),
    "pamAuthRequestOut": _text("*irodsPamPassword"),
    "getTempPasswordOut": _text("stringToHashWith"),
    "getTempPasswordForOtherInp": _text("*targetUser *unused"),
    "getTempPasswordForOtherOut": _text("stringToHashWith"),
    "MiscSvrInfo": _int("serverType serverBootTime")
    + _text("relVersion apiVersion rodsZone")
    + _struct("certificate", "BinBytesBuf"),
    # Parts of many
    "STR": _text("myStr"),
    "INT": _int("myInt"),
    "BinBytesBuf": _int("buflen") + _fields(Kind.BINARY, "*buf", "buflen"),
    "BytesBuf": _int("buflen") + _fields(Kind.CHARACTERS, "*buf", "buflen"),
    KEYWORDS: _int("ssLen") + _text("*keyWord *svalue", "ssLen"),
    "RError": _int("count") + _struct("*errors", "RErrMsg", "count"),
    "RErrMsg": _int("status") + _text("msg"),
    # Collections and files
    "CollInpNew": _text("collName") + _int("flags oprType") + _KEYWORDS,
    "CollOprStat": _int("filesCnt totalFileCnt") + _long("bytesWritten") + _text("lastObjPath"),
    "SpecColl": _int("collClass type")
    + _text("collection objPath resource rescHier phyPath cacheDir")
    + _int("cacheDirty replNum"),
    "DataObjInp": _text("objPath")
    + _int("createMode openFlags")
    + _long("offset dataSize")
    + _int("numThreads oprType")
    + _SPECIAL
    + _KEYWORDS,
    "DataObjCopyInp": _struct("source", "DataObjInp") + _struct("target", "DataObjInp"),
    "OpenedDataObjInp": _int("l1descInx len whence oprType")
    + _long("offset bytesWritten")
    + _KEYWORDS,
    "fileLseekOut": _long("offset"),
    "RodsObjStat": _long("objSize")
    + _int("objType dataMode")
    + _text("dataId chksum ownerName ownerZone createTime modifyTime")
    + _SPECIAL,
    "TransferStat": _int("numThreads flags") + _long("bytesWritten"),
    "PortList": _int("portNum cookie sock windowSize") + _text("hostAddr"),
    "PortalOprOut": _int("status l1descInx numThreads")
    + _text("chksum")
    + _struct("ports", "PortList"),
    "DataObjInfo": _text("objPath rescName rescHier dataType")
    + _long("dataSize")
    + _text("chksum version filePath dataOwnerName dataOwnerZone")
    + _int("replNum replStatus")
    + _text("statusString")
    + _long("dataId collId")
    + _int("dataMapId flags")
    + _text("dataComments dataMode dataExpiry dataCreate dataModify dataAccess")
    + _int("dataAccessInx writeFlag")
    + _text("destRescName backupRescName subPath")
    + _int("*specColl regUid otherFlags")
    + _KEYWORDS
    + _text("in_pdmo")
    + _int("*next")
    + _long("rescId"),
    "ModDataObjMeta": _struct("*replica", "DataObjInfo") + _struct("*keywords", KEYWORDS),
    # Queries
    "InxIvalPair": _int("iiLen") + _int("*inx *ivalue", "iiLen"),
    "InxValPair": _int("isLen") + _int("*inx", "isLen") + _text("*svalue", "isLen"),
    "GenQueryInp": _int("maxRows continueInx partialStartIndex options")
    + _KEYWORDS
    + _struct("selected", "InxIvalPair")
    + _struct("conditions", "InxValPair"),
    "SqlResult": _int("attriInx reslen") + _text("*value", "rowCnt"),
    "GenQueryOut": _int("rowCnt attriCnt continueInx totalRowCount")
    + _struct("columns", "SqlResult", RESULT_COLUMNS),
    "Genquery2Input": _text("*query_string *zone") + _int("sql_only column_mappings"),
    "specificQueryInp": _text("*sql")
    + _arguments(1, 10)
    + _int("maxRows continueInx rowOffset options")
    + _KEYWORDS,
    # Metadata, access and administration
    "ModAVUMetadataInp": _arguments(0, 9) + _RECENT_KEYWORDS,
    "modAccessControlInp": _int("recursiveFlag") + _text("*accessLevel *userName *zone *path"),
    "generalAdminInp": _arguments(0, 9),
    "userAdminInp": _arguments(0, 9),
    "ticketAdminInp": _arguments(1, 6) + _RECENT_KEYWORDS,
    # Rules
    "RHostAddr": _text("hostAddr rodsZone") + _int("port dummyInt"),
    "MsParam": _text("*label *type")
    + _fields(Kind.TYPED, "*value")
    + _struct("*buffer", "BinBytesBuf"),
    "MsParamArray": _int("paramLen oprType") + _struct("*parameters", "MsParam", "paramLen"),
    "ExecMyRuleInp": _text("myRule")
    + _struct("host", "RHostAddr")
    + _KEYWORDS
    + _text("outParamDesc")
    + _struct("*inputs", "MsParamArray"),
    "ExecCmdOut": _struct("stdout", "BinBytesBuf")
    + _struct("stderr", "BinBytesBuf")
    + _int("status"),
    "RULE_EXEC_DEL_INP": _text("ruleExecId"),
}
