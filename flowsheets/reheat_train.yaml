# An endothermic reaction in adiabatic beds, as in a catalytic reformer. Heat helps both rate and
# equilibrium, so each furnace takes the gas back to the lowest of the named limits. Species data
# come from the database. The rate constants and the limits are synthetic.
title: Reheat train for methylcyclohexane
fluid: {phase: gas}
species:
  MCH: {lookup: methylcyclohexane}
  toluene: lookup
  H2: lookup
reactions:
  dehydrogenation:
    equation: MCH <=> toluene + 3 H2
    rate: {k: 5 mol/kg/h/bar, at: 400 degC, activation_energy: 100 kJ/mol}
flowsheet:
  feed: {type: feed, flow: {MCH: 10 mol/s, H2: 60 mol/s}, temperature: 400 degC, pressure: 15 bar}
  beds:
    type: stages
    from: feed
    count: 4
    max_temperature: {cracking: 500 degC, catalyst: 530 degC}
design:
  minimize: beds.catalyst_mass
  subject_to:
    - beds.conversion.MCH >= 0.9
