"""Work orders, and the lives that they cut a machine's readings into.

Events come from a table of their own (`orders`), or from marks among the readings (`marks`). The
readings show when each was really done (`placing`), above all by a stop (`stops`). Each machine's
readings are then cut into lives (`lives`), filled in where only changes were recorded (`holding`),
and given an age where no event gives one (`unknown_ages`). `assembly` takes these steps.
"""
