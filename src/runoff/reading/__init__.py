"""From text, workbooks, frames and transactions to triangles.

The data pass through the stages in this order, and no stage imports a later one:

    cells/         what a cell says, and the grids and listings that hold cells
    sources/       bytes and frames -> grids and listings
    layouts/       grids and listings -> a record for each cell
    triangles/     records -> triangles
    transactions/  listings of dated payments -> triangles

`source` takes one input through them, and `read`, `measures` and `lines` ask it for what they need.
`offers` says which amounts an input names and which are alike, `premiums` and `case_reserves` build on that, and
`sums` adds segments up.
`small_tables/` reads curves, correlations and draws with the first two stages.
"""
