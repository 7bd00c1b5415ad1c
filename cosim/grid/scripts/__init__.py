"""Reading a user's OpenDSS model into one flat script that only builds the circuit.

`flatten.flatten` is the way in. A script passes through the modules in this order:

1. `isolation` starts a child process, so that a crash of OpenDSS cannot end the program.
2. `parsing/` decodes each file, splits its lines into words, writes out variables and expands
   abbreviated names.
3. `flatten` decides what to do with each command, and `set_options` with each option of `Set`.
   Both leave out whatever `permitted` does not list.
4. `files/` finds the files that a statement names, and reads their numbers into the statement.
5. `building/` checks the statement's objects and properties, runs the statement in OpenDSS, and
   adds it to the flat script.

Every step reports its errors and notes through `diagnostics`.
"""
