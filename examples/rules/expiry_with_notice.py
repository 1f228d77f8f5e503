"""Move files to the trash once they have expired, but never without notice.

A file expires at the time in its AVU DATA_EXPIRY, in seconds since 1970 and with 11 digits.
"""

import time

from fonds import Context, Refused, periodic

NOTIFY = "curators@example.org"
NOTICE_DAYS = 14
# Holds the expiry that notice was given of, and when.
NOTICE = "expiry-notice"


@periodic("1d")
def expire(context: Context) -> None:
    now, lead = int(time.time()), NOTICE_DAYS * 86_400
    soon = "select COLL_NAME, DATA_NAME, DATA_EXPIRY where DATA_EXPIRY < ?"
    unannounced = {}
    for row in list(context.query(soon, f"{now + lead:011}")):
        path, expiry = f"{row['COLL_NAME']}/{row['DATA_NAME']}", row["DATA_EXPIRY"]
        of, _, given = context.avus(path).get(NOTICE, [""])[0].partition(" at ")
        if of != expiry or not (given.isdecimal() and expiry.isdecimal()):
            unannounced[path] = expiry
        elif now >= max(int(expiry), int(given) + lead):
            try:
                context.call("msiDataObjUnlink", path)
            except Refused as refusal:  # a file that another rule keeps must not hold up the rest
                context.log(f"{path} has expired, but stays: {refusal}")
    if unannounced:
        subject = f"These files go to the trash in {NOTICE_DAYS} days"
        context.call("msiSendMail", NOTIFY, subject, "\n".join(unannounced))
    for path, expiry in unannounced.items():
        context.set_avu(NOTICE, f"{expiry} at {now}", path=path)
