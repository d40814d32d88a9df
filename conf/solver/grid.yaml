_target_: nsb.bridge.direct.Grid
