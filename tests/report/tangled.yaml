title: Parallel trains, a bypass and two recycles
fluid: {phase: liquid, heat_capacity: 4 kJ/L/K}
reactions:
  main: {equation: A -> R, enthalpy: -20 kJ/mol, rate: {k: 0.2 1/s}}
flowsheet:
  fresh: {type: feed, volumetric_flow: 1 L/s, concentration: {A: 1 mol/L}, temperature: 20 degC}
  extra: {type: feed, volumetric_flow: 0.2 L/s, concentration: {A: 2 mol/L}, temperature: 30 degC}
  steam: {type: feed, volumetric_flow: 1 L/s, concentration: {W: 1 mol/L}, temperature: 90 degC}
  mix: {type: mixer, from: [fresh, extra, cooler, divide.back]}
  preheat: {type: exchanger, from: {cold: mix, hot: steam}, area: 2 m^2, U: 500 W/m^2/K}
  fork: {type: splitter, from: preheat.cold, fractions: {upper: 0.5, lower: 0.4, bypass: rest}}
  tube: {type: pfr, from: fork.upper, volume: 4 L}
  tank: {type: cstr, from: fork.lower, volume: 4 L}
  join: {type: mixer, from: [tube, tank, fork.bypass]}
  divide: {type: splitter, from: join, fractions: {back: 0.1, cooled: 0.2, product: rest}}
  cooler: {type: heater, from: divide.cooled, temperature: 20 degC}
