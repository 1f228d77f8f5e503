# Verify a collection every week, and mail the names of the files that fail.
#   fonds rule run periodic_checksums.r '*Collection=/fonds/collections/maps' '*To=you@example.org'
periodicChecksums {
    if (*Collection like "*/") {
        *Collection = trimr(*Collection, "/");
    }
    requireCollection(*Collection);
    delay("<PLUSET>1s</PLUSET><EF>7d</EF>") {
        requireCollection(*Collection);
        *failed = "";
        *below = *Collection ++ "/%";
        foreach (*row in SELECT COLL_NAME, DATA_NAME WHERE COLL_NAME = *Collection || like *below) {
            *path = *row.COLL_NAME ++ "/" ++ *row.DATA_NAME;
            if (errorcode(msiDataObjChksum(*path, "verifyChksum=", *sum)) < 0) {
                *failed = *failed ++ *path ++ "\n";
            }
        }
        if (*failed != "") {
            msiSendMail(*To, "Files that failed their checksum", *failed);
        }
    }
}

# A query finds nothing under a path that is mistyped or has moved, and that would pass for health.
requireCollection(*path) {
    msiObjStat(*path, *stat);
    if (*stat.objType != "2") {
        failmsg(-1, "*path is no collection");
    }
}
INPUT *Collection="/fonds/collections", *To="admin@fonds.invalid"
OUTPUT ruleExecOut
