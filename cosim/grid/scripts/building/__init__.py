"""From statements about objects to lines of the flat script.

`editor` works out which object a statement is about, and `register` keeps a record of each object.
`properties` checks the statement's properties, with the help of `references` for those that name
other objects and of `sizes` for counts. `writer` then adds the statement to the `flat_circuit`,
which runs it in OpenDSS.
"""
