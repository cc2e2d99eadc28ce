# The smallest possible reactor for a reversible exothermic reaction: a tube whose temperature is
# free all along it. It starts at the lower of the two named limits, then cools along the locus of
# maximum rates. The chemistry is that of examples 9.2 to 9.5 in Levenspiel's Chemical Reaction
# Engineering; the reasons for the limits are invented.
title: Optimal temperature progression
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
  tube:
    type: pfr
    from: feed
    volume: free
    temperature: profile
    min_temperature: 5 degC
    max_temperature: {boiling: 95 degC, materials: 110 degC}
design:
  minimize: tube.volume
  subject_to:
    - tube.conversion.A >= 0.8
