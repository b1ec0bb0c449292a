"""The command line, which only parses arguments and prints results.

Start with `cli.py`, which hands each subcommand to the module of its name, and `train` and
`evaluate` to `jobs.py`. `flags.py` holds the arguments that several commands share.
"""
