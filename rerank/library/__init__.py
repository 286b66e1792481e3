"""The references: where their audio is, their profiles, and what the cache knows of them.

A search sees a `library`, or several `joined` as one. Behind it, the `resolver` finds each track's
audio (`paths`), checks it against the database (`validation`) and keeps its profile in the
`profile_store`. `sync` keeps a folder's `listing` in step with its files (`ingest`, `absences`,
`locks`), and `indexing` keeps the `stored_index` in step with the tracks. All small records, `tags`
among them, are in the `catalog`.
"""
