"""The kinds of background job that a change to the repository calls for."""

INDEX = "index"
# As INDEX, for changes that may take something out of someone's sight.
INDEX_ACCESS = "index-access"
# As INDEX, but the text is read again even if the file is the same.
REINDEX = "reindex"
# Queues one of those for everything.
SURVEY = "index-survey"
WRITE_FOXML = "foxml"

# An object that is still being filled is written once it has been quiet for this long.
FOXML_DELAY_MS = 5000

# One job, with the subject 0, stands for all the messages that the broker has yet to get.
SEND_MESSAGES = "messages"
