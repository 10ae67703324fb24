"""Readings that cannot be stored yet are set aside on disk, so that they can be confirmed without being lost.

`file` is the SQLite file that holds them, each with a reason. `overlap` finds the readings that must be set aside
because their timestamps are in doubt and collide with stored ones, and `undated` the messages whose age is unknown.
`retry` selects the entries whose reason may have gone away, and `storing.writer` then tries them again. A person
releases or discards the rest with `sunloop aside`.
"""
