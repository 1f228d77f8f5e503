"""Child processes with caps on time and memory, for whatever parses the files of users."""
