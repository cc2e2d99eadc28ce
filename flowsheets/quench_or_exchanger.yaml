# Cold shots against indirect cooling, side by side on equal feeds. A cold shot needs no
# exchanger, but it dilutes the product with fresh feed, so the beds must be larger.
title: Quench against indirect cooling
fluid: {phase: liquid, heat_capacity: 4.184 kJ/L/K}
reactions:
  main:
    equation: A <=> R
    enthalpy: -75.3 kJ/mol
    gibbs_energy: -14.13 kJ/mol
    reference_temperature: 298 K
    rate: {k: 3.39364e+07 1/min, activation_energy: 48.9 kJ/mol}
flowsheet:
  feed1: &feed {type: feed, volumetric_flow: 0.25 m^3/min, concentration: {A: 4 mol/L}, temperature: 5 degC}
  quenched: {type: stages, from: feed1, count: 3, between: quench, max_temperature: 95 degC}
  feed2: *feed
  cooled: {type: stages, from: feed2, count: 3, max_temperature: 95 degC}
design:
  minimize: quenched.volume + cooled.volume
  subject_to:
    - quenched.conversion.A >= 0.75
    - cooled.conversion.A >= 0.75
