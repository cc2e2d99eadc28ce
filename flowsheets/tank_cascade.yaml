# Three stirred tanks, each at its own temperature. Every tank sits on the locus of maximum rates,
# so the temperatures fall from one to the next. The chemistry is that of optimal_progression.yaml,
# whose tube bounds the volume from below.
title: Three tanks at falling temperatures
fluid: {phase: liquid, heat_capacity: 4.184 kJ/L/K}
reactions:
  main:
    equation: A <=> R
    enthalpy: -75.3 kJ/mol
    gibbs_energy: -14.13 kJ/mol
    reference_temperature: 298 K
    rate: {k: 3.39364e+07 1/min, activation_energy: 48.9 kJ/mol}
flowsheet:
  feed: {type: feed, volumetric_flow: 0.25 m^3/min, concentration: {A: 4 mol/L}, temperature: 25 degC}
  tanks:
    type: stages
    from: feed
    reactor: cstr
    count: 3
    min_temperature: 5 degC
    max_temperature: 95 degC
design:
  minimize: tanks.volume
  subject_to:
    - tanks.conversion.A >= 0.8
