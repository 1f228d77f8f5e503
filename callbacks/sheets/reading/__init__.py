"""From the bytes of a sheet, as people save them, to what it says."""
