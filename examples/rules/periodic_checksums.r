# Verify a collection every week, and mail the names of the files that fail.
#   fonds rule run periodic_checksums.r '*Collection=/fonds/collections/maps' '*To=you@example.org'
periodicChecksums {
    delay("<PLUSET>1s</PLUSET><EF>7d</EF>") {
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
INPUT *Collection="/fonds/collections", *To="admin@fonds.invalid"
OUTPUT ruleExecOut
