# An ammonia loop: feed-effluent exchange, three radial beds with coolers between them,
# separation, purge and recycle. The design trades catalyst and exchanger area against the gas
# that is purged or circulated. The prices are examples.
#
# The rate is Dyson and Simon's (1968), halved for the equation as written. It is the intrinsic
# rate, so real pellets need larger beds. The heat capacities are those of the ideal gas.
title: Ammonia loop with three radial beds
parameters:
  hottest: 800 K
  catalyst_price: 0.0002 USD/s/m^3
  area_price: 0.00001 USD/s/m^2
  hydrogen_price: 0.003 USD/mol
  circulation_price: 0.00002 USD/mol
fluid: {phase: gas, viscosity: 2.5e-5 Pa*s}
species:
  N2: {molar_mass: 28.014 g/mol, cp: {polynomial: [27.32, 0.006226, -9.502e-07], unit: J/mol/K}}
  H2: {molar_mass: 2.016 g/mol, cp: {polynomial: [29.07, -0.0008363, 2.012e-06], unit: J/mol/K}}
  NH3: {molar_mass: 17.031 g/mol, cp: {polynomial: [25.89, 0.033, -3.046e-06], unit: J/mol/K}}
  Ar: {molar_mass: 39.948 g/mol, cp: 20.79 J/mol/K}
reactions:
  synthesis:
    equation: N2 + 3 H2 <=> 2 NH3
    enthalpy: -91.88 kJ/mol
    rate:
      formula: 0.5 * k * (Ka^2 * aN2 * aH2^1.5 / aNH3 - aNH3 / aH2^1.5)
      where:
        k: 1.7698e15 * exp(-40765 / (1.987 * T))
        Ka: 10^(2.6899 + 2001.6 / T - 2.691122 * log10(T) - 5.519265e-5 * T + 1.848863e-7 * T^2)
        aN2: p_N2 * (0.93431737 + 3.101804e-4 * T + 2.95896e-4 * P - 2.707279e-7 * T^2 + 4.775207e-7 * P^2)
        aNH3: p_NH3 * (0.1438996 + 2.028538e-3 * T - 4.487672e-4 * P - 1.142945e-6 * T^2 + 2.761216e-7 * P^2)
        aH2: >-
          p_H2 * exp(P * exp(0.541 - 3.8402 * T^0.125) - P^2 * exp(-15.98 - 0.1263 * T^0.5)
          + 300 * exp(-5.941 - 0.011901 * T) * (exp(-P / 300) - 1))
      units: {rate: kmol/m^3/h, p: atm}
flowsheet:
  feed:
    type: feed
    flow: {N2: 350 mol/s, H2: 1050 mol/s, Ar: 7 mol/s}
    temperature: 300 K
    pressure: 200 atm
  mix: {type: mixer, from: [feed, purge.back]}
  exchanger: {type: exchanger, from: {cold: mix, hot: bed3}, area: free, U: 500 W/m^2/K}
  bed1: &bed
    type: radial_bed
    from: exchanger.cold
    inner_diameter: 0.6 m
    outer_diameter: 2.4 m
    height: free
    direction: inward
    packing: {bulk_density: 2700 kg/m^3, voidage: 0.4, particle_diameter: 2 mm}
    min_temperature: 620 K
    max_temperature: hottest
  cooler1: {type: heater, from: bed1, temperature: {min: 620 K, max: hottest}}
  bed2: {<<: *bed, from: cooler1}
  cooler2: {type: heater, from: bed2, temperature: {min: 620 K, max: hottest}}
  bed3: {<<: *bed, from: cooler2}
  chiller: {type: heater, from: exchanger.hot, temperature: 270 K}
  condenser: {type: separator, from: chiller, remove: {NH3: 0.9}}
  purge: {type: splitter, from: condenser, fractions: {vent: {min: 0.002, max: 0.3}, back: rest}}
design:
  minimize: >-
    catalyst_price * (bed1.volume + bed2.volume + bed3.volume) + area_price * exchanger.area
    + hydrogen_price * purge.vent.flow.H2 + circulation_price * purge.back.flow
