# The least volume that reaches 80 % when only so much cooling water is to be had. With less
# cooling between the beds, the feed must enter colder and the first bed grows. Sweep
# water_supply to see what a larger supply would save.
title: Three beds under a cap on cooling water
parameters: {water_supply: 5 kg/s}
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
  beds:
    type: stages
    from: feed
    count: 3
    min_temperature: 5 degC
    max_temperature: {boiling: 95 degC, seals: 120 degC}
    utility:
      inlet_temperature: 20 degC
      outlet_temperature: 40 degC
      cp: 4.184 kJ/kg/K
      U: 800 W/m^2/K
      min_approach: 10 K
design:
  minimize: beds.volume
  subject_to:
    - beds.conversion.A >= 0.8
    - beds.utility_flow <= water_supply
