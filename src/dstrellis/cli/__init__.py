"""The command line. It reads arguments and prints results, and leaves all the work to the other packages.

Read `main.py` first. It lists the commands, and turns every expected error into one line with no traceback. Each
command is a file of the same name, with two functions: `add_arguments` declares its flags, and `run` acts on them.
`options.py` and `shot_options.py` have the flags that several commands share.

Results go to standard output. Progress, notes and warnings go to standard error.
"""
