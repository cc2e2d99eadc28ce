import pytest

from adiabat import Feed, Flowsheet, Liquid, PowerLaw, Reaction


@pytest.fixture(scope="session")
def isomerisation():
    """Makes a flowsheet for first-order A <=> R, with `reactor` named `beds`."""

    def make(reactor=None, equation="A <=> R", enthalpy="-75.3 kJ/mol", k=300, **keys):
        rate = PowerLaw(k="3.4e7 1/min", activation_energy="48.9 kJ/mol")
        reaction = Reaction(equation, enthalpy=enthalpy, K=k, rate=rate)
        plant = Flowsheet(Liquid(heat_capacity="4.184 kJ/L/K"), [reaction], **keys)
        feed = Feed(
            volumetric_flow="250 L/min", concentration={"A": "4 mol/L"}, temperature="25 degC"
        )
        plant.add("feed", feed)
        if reactor is not None:
            plant.add("beds", reactor, source="feed")
        return plant

    return make
