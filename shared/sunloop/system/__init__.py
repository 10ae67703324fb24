"""What sunloop needs from the machine that it runs on.

`clocks`, `disk` and `settings` ask the operating system and the environment. `process` has the worker threads of the
services. `files` replaces a file safely, and `sqlite_file` opens a versioned database.
"""
