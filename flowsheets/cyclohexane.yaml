# The data are SYNTHETIC: a surface-controlled law plus 2 % noise, not a measurement.
# Each step is tried as the controlling one, and the best law sizes the bed.
title: From laboratory rates to a sized bed (synthetic data)
fluid: {phase: gas}
reactions:
  main:
    equation: C <=> B + 3 H2  # cyclohexane to benzene
    enthalpy: 217 kJ/mol
    K: 200
    reference_temperature: 600 K
    rate:
      mechanism:
        adsorption: C + * <=> C*
        surface: C* <=> B* + 3 H2
        desorption: B* <=> B + *
      controlling: any
      units: {rate: mol/kg/s, p: bar}
fit:
  data: ../data/cyclohexane_synthetic.csv
  errors: relative
flowsheet:
  feed: {type: feed, flow: {C: 10 mol/s, H2: 10 mol/s}, temperature: 600 K, pressure: 2 bar}
  bed: {type: pfr, from: feed, catalyst_mass: free, temperature: 600 K}
design:
  minimize: bed.catalyst_mass
  subject_to:
    - bed.conversion.C >= 0.9
