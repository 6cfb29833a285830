"""Work orders, and the lives that they cut a machine's readings into.

A file's columns are found (`columns`), and its rows become events (`orders`) of a few kinds
(`kinds`). The readings show when each was really done (`placing`), above all by a stop (`stops`).
Each machine's readings are then cut into lives (`lives`), filled in where only changes were
recorded (`holding`), and given an age where no event gives one (`unknown_ages`).
"""
