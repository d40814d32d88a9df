_target_: nsb.bridge.grid.direct.Grid
