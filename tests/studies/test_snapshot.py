"""One period of a stored run, as the circuit that `cosim optimise` works on."""

from cosim.studies.snapshot import read_snapshot


def test_a_period_of_a_run_still_says_that_its_ratings_are_estimated(run, street):
    extra = "New Line.bc bus1=b bus2=c r1=0.32 x1=0.075 r0=1.1 x0=0.09 length=0.01 units=km"
    results = run(feeders=[{"source": str(street(extra)), "ratings": "estimate"}])
    (note,) = read_snapshot(str(results.path), period=3, feeder=None).model.notes
    assert note.startswith("Line ratings are estimated from resistance for 1 of 2 lines")
