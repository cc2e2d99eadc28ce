# R decays five times faster than it forms, so one pass turns at most 13 % of A into R. Converting
# little per pass, taking the products out and returning A gives far more. The single pass runs
# beside the loop for comparison; a limit on the recycle keeps the loop finite.
title: A fragile intermediate, with recycle and without
fluid: {phase: gas}
reactions:
  wanted: {equation: A -> R, rate: {k: 0.1 1/s}}
  decay: {equation: R -> S, rate: {k: 0.5 1/s}}
flowsheet:
  feed1: &feed {type: feed, flow: {A: 10 mol/s}, temperature: 500 K, pressure: 2 bar}
  single_pass: {type: pfr, from: feed1, volume: free, temperature: 500 K}
  feed2: *feed
  mix: {type: mixer, from: [feed2, column.removed]}
  looped: {type: pfr, from: mix, volume: free, temperature: 500 K}
  column: {type: separator, from: looped, remove: {A: 1}}
design:
  maximize: single_pass.outlet.flow.R + column.outlet.flow.R
  subject_to:
    - column.removed.flow.A <= 20 * feed2.outlet.flow.A
