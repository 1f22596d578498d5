"""Read tables, sensor logs, recordings and configurations, in the forms that people save them.

`source` is the entry. `detect` tells the kind of file. Each table format (`delimited`, `openfoam`,
`workbook`, `matlab`, `tdms`) opens as a `sheet.Sheet`, whose columns `choice` assigns to channels
and `table` converts to SI units. `logs` decodes a sensor's bytes.
A campaign takes from a folder only the files whose endings `onboard.tank.manifest` lists.
"""
