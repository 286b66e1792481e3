"""The monitor as a station runs it: unattended, on several streams, into a log.

`listening` gives the rows of recordings and of live streams. `log` keeps them in SQLite under its
`schema`, and `reports` reads that. `airings` tells from their `origins` which rows are one play.
"""
